import { api } from "../api.js";
import { fill, h } from "../dom.js";
import { clock, count, duration, protocolOf, protocols } from "../format.js";
import { live } from "../live.js";
import { button, empty, header, matches, report, searchBox, statusBadge } from "../parts.js";
import { closeLink, split } from "../split.js";
import { callDetail } from "./call-detail.js";

/** They outlast a visit to another view. */
const filters = { query: "", protocol: "", outcome: "" };
const outcomes = { ok: "Succeeded", errors: "Errors", running: "Running" };

/** A busy stream changes all the time, and details that are redrawn as often could not be clicked. */
const reloadMs = 600;

function isWanted(call) {
  const outcome = call.outcome === "failed" || call.outcome === "refused" ? "errors" : call.outcome;
  return (
    ["", protocolOf(call)].includes(filters.protocol) &&
    ["", outcomes[outcome]].includes(filters.outcome) &&
    matches(filters.query, call.name, call.request, call.status, call.traceId)
  );
}

function cells(call) {
  const slash = call.kind === "rpc" ? call.name.indexOf("/") + 1 : 0;
  const where = call.kind === "rpc" ? (call.request ?? call.name.slice(0, slash - 1)) : undefined;
  return [
    h("span.title", { title: call.name }, call.name.slice(slash)),
    h("span.sub", h("span.via", protocolOf(call)), where),
    h("span.status", statusBadge(call)),
    h("span.when", h("span.took", duration(call.durationMs)), h("time", clock(call.startMs))),
  ];
}

export function calls(main, signal) {
  const { element, list, aside, detail, mark, open } = split("calls", signal);
  const tally = h("span");
  const rows = new Map();
  let openId;
  let shown;
  let reload;
  const turns = { asked: 0, drawn: 0 };

  const draw = () => {
    for (const [id, { row }] of rows) if (!live.calls.has(id) && rows.delete(id)) row.remove();
    for (const call of live.calls.values()) {
      const known = rows.get(call.id);
      const row = known?.row ?? h("a.row", { href: `#/calls/${call.id}`, "data-key": call.id });
      if (!known) list.prepend(row);
      if (known?.call !== call) fill(row, cells(call));
      row.hidden = !isWanted(call);
      rows.set(call.id, { row, call });
    }
    const wanted = list.querySelectorAll(".row:not([hidden])").length;
    tally.textContent = `${wanted === rows.size ? "" : `${wanted} of `}${count(rows.size, "call")}, newest first`;
    const none = empty("No calls yet", "RPCs, web requests and workers' cycles appear here as they happen.");
    fill(aside, rows.size === 0 ? none : wanted === 0 && empty("No call matches", "Try other words or filters."));
    mark();
    if (openId && live.calls.get(openId) !== shown) reload ??= setTimeout(load, reloadMs);
  };

  const load = async () => {
    clearTimeout(reload);
    reload = undefined;
    const [id, turn] = [openId, ++turns.asked];
    if (!id) return fill(detail);
    shown = live.calls.get(id);
    const content = await api(`calls/${id}`).then(callDetail, (error) => [
      h(".heading", h("div"), closeLink("calls")),
      empty("This call is gone", error.status ? "It was cleared, or newer calls took its place." : error.message),
    ]);
    if (id !== openId || turn < turns.drawn) return;
    turns.drawn = turn;
    fill(detail, content);
  };

  const set = (name) => (event) => {
    filters[name] = event.target.value;
    draw();
  };
  const select = (name, label, all, choices) => {
    const options = choices.map((choice) => h("option", { selected: filters[name] === choice }, choice));
    return h("select", { "aria-label": label, onchange: set(name) }, h("option", { value: "" }, all), options);
  };
  const clear = () => {
    location.hash = "#/calls";
    report(api("calls", "DELETE"), "Calls cleared");
  };

  const tools = [
    searchBox("Filter calls", set("query"), filters.query),
    select("protocol", "Protocol", "All protocols", [...Object.values(protocols), "Worker"]),
    select("outcome", "Outcome", "All outcomes", Object.values(outcomes)),
    button("Clear", clear),
  ];
  main.append(header("Calls", tally, tools), element);
  live.addEventListener("calls", draw, { signal });
  draw();
  return (id) => {
    openId = id;
    open(id);
    load();
  };
}
