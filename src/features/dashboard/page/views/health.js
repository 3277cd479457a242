import { watch } from "../api.js";
import { fill, h } from "../dom.js";
import { badge, empty, header, table } from "../parts.js";

const everyMs = 5000;

export function health(main, signal) {
  const body = h(".page");
  main.append(header("Health", "What the probes answer. The checks run every five seconds while you look"), body);

  const draw = ({ ready, checks }) => {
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
  watch("health", signal, draw, everyMs);
}

function probe(title, path, ok, word) {
  return h(`.card.stat.${ok ? "ok" : "failed"}`, h("span", title, h("code", path)), h("strong", word));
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
