import { fill, h } from "../dom.js";
import { live } from "../live.js";
import { badge, empty, header, table } from "../parts.js";
import { watch } from "../watch.js";

const everyMs = 5000;

export function health(main, signal) {
  const body = h(".page");
  main.append(header("Health", "What the probes answer. The checks run every five seconds while you look"), body);

  let latest;
  const draw = () => {
    if (!latest) return;
    const { ready, checks } = latest;
    const alive = checks.every(({ liveness, failure }) => !liveness || failure === undefined);
    const none = empty(
      "No health checks",
      "Add one for each thing that the app cannot serve without.",
      'app.healthCheck("database", () => pool.query("select 1"));',
    );
    fill(
      body,
      h(
        ".probes",
        probe("Liveness", "/healthcheck", alive, alive ? "Alive" : "Failing"),
        probe("Readiness", "/readycheck", ready, ready ? "Ready" : "Not ready"),
      ),
      checks.length > 0 ? h(".card", table(["Check", "State", "Affects", "Reason"], checks.map(row))) : none,
    );
  };
  const show = (answer) => {
    latest = answer;
    draw();
  };
  live.addEventListener("status", draw, { signal });
  watch("health", signal, show, everyMs);
}

function probe(title, path, ok, word) {
  const [tone, label] = live.online ? [ok ? "ok" : "failed", word] : ["", "No answer"];
  return h(`.card.stat.${tone}`, h("span", title, h("code", path)), h("strong", label));
}

function row({ name, liveness, failure }) {
  return h(
    "tr",
    h("th", { scope: "row" }, name),
    h("td", failure === undefined ? badge("Passing", "ok") : badge("Failing", "failed")),
    h("td", liveness ? "Liveness and readiness" : "Readiness"),
    h("td.error", failure),
  );
}
