import { fill, h } from "../dom.js";
import { attemptOf, clock, duration } from "../format.js";
import { live } from "../live.js";
import { badge, callLink, empty, header, table } from "../parts.js";
import { watch } from "../watch.js";

const tones = { running: "running", waiting: "ok", restarting: "refused", failed: "failed" };
const headings = ["Worker", "State", "Last run", "Runs", "Failures", "Restarts", "Last failure"];
const shownFailures = 20;

export function workers(main, signal) {
  const body = h(".page");
  let tree;
  let shown;
  main.append(header("Workers", "Background work in this process, each worker with its children"), body);

  const draw = () => {
    const cycles = [...live.calls.values()].filter(({ kind, status }) => kind === "worker" && status);
    const failed = cycles.filter(({ outcome }) => outcome === "failed").slice(-shownFailures);
    const lastCycles = new Map(cycles.map((cycle) => [cycle.name, cycle]));
    const failing = new Map([...lastCycles].filter(([, { outcome }]) => outcome === "failed"));
    // Redrawing at every call would take a link from under the pointer.
    const state = JSON.stringify([tree, failed, [...failing.keys()]]);
    if (!tree || state === shown) return;
    shown = state;
    const none = empty(
      "No workers",
      "A worker runs on a schedule, or for as long as the app does.",
      'app.worker({ name: "sweep", everyMs: 60_000, async run(call) {} });',
    );
    const all = tree.map((worker) => rows(worker, 0, failing));
    fill(body, tree.length > 0 ? h(".card", table(headings, all)) : none, failed.length > 0 && failedAttempts(failed));
  };
  live.addEventListener("calls", draw, { signal });
  watch("workers", signal, (answer) => {
    tree = answer;
    draw();
  });
}

function failedAttempts(cycles) {
  const row = (cycle) =>
    h(
      "tr",
      h("td", callLink(cycle, clock(cycle.startMs))),
      h("td", cycle.name, h("p.dim", attemptOf(cycle))),
      h("td.error", cycle.reason),
    );
  const list = table(["Started", "Worker", "Reason"], cycles.toReversed().map(row));
  return h("section", { "aria-label": "Failed attempts" }, h("h2", "Latest failed attempts"), h(".card", list));
}

/** `failing` has the last cycle of each worker whose last cycle failed. */
function rows(worker, depth, failing) {
  const { name, kind, singleton, ready, state, lastRunMs, lastDurationMs, failures } = worker;
  const isFailing = failing.has(name) && state !== "failed";
  const traits = [kind, singleton && "singleton", !ready && "not ready"].filter(Boolean).join(" · ");
  const lastRun = lastRunMs ? [clock(lastRunMs), h("p.dim", duration(lastDurationMs))] : h("span.dim", "None yet");
  const label = h(`.worker.${depth > 0 ? "child" : ""}`, { style: { "--depth": depth } }, name, h("p.dim", traits));
  return [
    h(
      "tr",
      h("th", { scope: "row" }, label),
      h("td", isFailing ? badge(`${state}, last attempt failed`, "failed") : badge(state, tones[state])),
      h("td", lastRun),
      h("td", worker.runs),
      h(failures > 0 ? "td.error" : "td", failures),
      h("td", worker.restarts),
      h("td.error", failing.get(name)?.reason ?? worker.lastError),
    ),
    worker.children.map((child) => rows(child, depth + 1, failing)),
  ];
}
