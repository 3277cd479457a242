import { watch } from "../api.js";
import { fill, h } from "../dom.js";
import { clock, duration } from "../format.js";
import { badge, empty, header, table } from "../parts.js";

const tones = { running: "running", waiting: "ok", restarting: "refused", failed: "failed" };
const headings = ["Worker", "State", "Last run", "Runs", "Failures", "Restarts", "Last failure"];

export function workers(main, signal) {
  const body = h(".page");
  main.append(header("Workers", "Background work in this process, each worker with its children"), body);
  watch("workers", signal, (tree) => {
    const none = empty(
      "No workers",
      "A worker runs on a schedule, or for as long as the app does.",
      'app.worker({ name: "sweep", everyMs: 60_000, async run(call) {} });',
    );
    const all = tree.map((worker) => rows(worker, 0));
    fill(body, tree.length > 0 ? h(".card", table(headings, all)) : none);
  });
}

function rows(worker, depth) {
  const { name, kind, singleton, ready, state, lastRunMs, lastDurationMs, failures } = worker;
  const traits = [kind, singleton && "singleton", !ready && "not ready"].filter(Boolean).join(" · ");
  const lastRun = lastRunMs ? [clock(lastRunMs), h("p.dim", duration(lastDurationMs))] : h("span.dim", "None yet");
  const label = h(`.worker.${depth > 0 ? "child" : ""}`, { style: { "--depth": depth } }, name, h("p.dim", traits));
  return [
    h(
      "tr",
      h("th", { scope: "row" }, label),
      h("td", badge(state, tones[state])),
      h("td", lastRun),
      h("td", worker.runs),
      h(failures > 0 ? "td.error" : "td", failures),
      h("td", worker.restarts),
      h("td.error", worker.lastError),
    ),
    worker.children.map((child) => rows(child, depth + 1)),
  ];
}
