import { api } from "../api.js";
import { fill, h } from "../dom.js";
import { filterValue, searchBox, selectBox, wordsOf } from "../filters.js";
import { attemptOf, clock, count, cycleKinds, duration, protocolOf, protocols } from "../format.js";
import { live } from "../live.js";
import { button, empty, header, report, statusBadge } from "../parts.js";
import { closeLink, split } from "../split.js";
import { callDetail } from "./call-detail.js";

const outcomes = { ok: "Succeeded", errors: "Errors", running: "Running" };

/** A busy stream changes all the time, and details that are redrawn as often could not be clicked. */
const reloadMs = 600;
const searchMs = 200;

/** `mentions` has, for each word, the calls whose messages, errors or log lines hold it. */
function filterOf(mentions) {
  const [protocol, wantedOutcome, words] = [
    filterValue("protocol"),
    filterValue("outcome"),
    wordsOf(filterValue("calls")),
  ];
  return (call) => {
    const outcome = call.outcome === "failed" || call.outcome === "refused" ? "errors" : call.outcome;
    const { name, request, status = "Running", httpStatus, reason, traceId, handles } = call;
    const fields = [name, protocolOf(call), request, status, httpStatus, reason, attemptOf(call) || ""];
    // A short word, such as 503, would match random IDs by chance.
    const isId = (word) =>
      [traceId, handles?.id].some((id) => (word.length < 6 ? id === word : id?.toLowerCase().startsWith(word)));
    const text = fields.join(" ").toLowerCase();
    return (
      ["", protocolOf(call)].includes(protocol) &&
      ["", outcomes[outcome]].includes(wantedOutcome) &&
      words.every((word) => text.includes(word) || isId(word) || mentions.get(word)?.includes(call.id))
    );
  };
}

function cells(call) {
  const slash = call.kind === "rpc" ? call.name.indexOf("/") + 1 : 0;
  const where = call.kind === "rpc" ? (call.request ?? call.name.slice(0, slash - 1)) : attemptOf(call);
  const http = call.kind === "rpc" && call.httpStatus && ` → ${call.httpStatus}`;
  return [
    h("span.title", { title: call.name }, call.name.slice(slash)),
    h(
      "span.sub",
      { title: call.reason },
      h("span.via", protocolOf(call)),
      where,
      http,
      call.reason && h("span.reason", call.reason),
    ),
    h("span.status", statusBadge(call)),
    h("span.when", h("span.took", duration(call.durationMs)), h("time", clock(call.startMs))),
  ];
}

/** Changes when a call does, or another in its trace, since a call's details list the cycles that it caused. */
function versionOf(id) {
  const traceId = live.calls.get(id)?.traceId;
  return JSON.stringify([...live.calls.values()].filter((call) => call.traceId === traceId));
}

export function calls(main, signal) {
  const { element, list, aside, detail, mark, open } = split("calls", signal);
  const total = h("span");
  const rows = new Map();
  let openId;
  let shown;
  let loaded;
  let reload;
  let isSearching = false;
  let mentions = new Map();
  const loads = { started: 0, drawn: 0 };

  const draw = () => {
    const isWanted = filterOf(mentions);
    for (const [id, { row }] of rows) if (!live.calls.has(id) && rows.delete(id)) row.remove();
    for (const call of live.calls.values()) {
      const known = rows.get(call.id);
      const row = known?.row ?? h("a.row", { href: `#/calls/${call.id}`, "data-key": call.id });
      if (!known) list.prepend(row);
      if (known?.call !== call || !call.status) fill(row, cells(call));
      row.hidden = !isWanted(call);
      rows.set(call.id, { row, call });
    }
    const wanted = list.querySelectorAll(".row:not([hidden])").length;
    total.textContent = `${wanted === rows.size ? "" : `${wanted} of `}${count(rows.size, "call")}, newest first`;
    const none = empty("No calls yet", "RPCs, web requests and workers' cycles appear here as they happen.");
    fill(aside, rows.size === 0 ? none : wanted === 0 && empty("No call matches", "Try other words or filters."));
    mark();
    if (openId && live.online && versionOf(openId) !== shown) reload ??= setTimeout(load, reloadMs);
  };

  const load = async () => {
    clearTimeout(reload);
    reload = undefined;
    const [id, loadNumber] = [openId, ++loads.started];
    if (!id) return fill(detail);
    shown = versionOf(id);
    const [result] = live.online ? await Promise.allSettled([api(`calls/${id}`)]) : [];
    if (id !== openId || loadNumber < loads.drawn) return;
    loads.drawn = loadNumber;
    if (result?.value) loaded = result.value;
    const isGone = result?.reason?.status === 404;
    if (loaded?.id === id && !isGone) return fill(detail, callDetail(loaded));
    const problem = isGone
      ? empty("This call is gone", "It was cleared, the app restarted, or newer calls took its place.")
      : empty("This call cannot be loaded", result?.reason.message ?? "The app does not answer.");
    fill(detail, h(".heading", h("div"), closeLink("calls")), problem);
  };

  const search = async () => {
    const query = filterValue("calls");
    const found = query ? await api(`search?q=${encodeURIComponent(query)}`).catch(() => mentions) : [];
    isSearching = false;
    if (signal.aborted) return;
    mentions = new Map(found);
    if (query === filterValue("calls")) draw();
    else refresh();
  };
  const refresh = () => {
    if (filterValue("calls") && !isSearching) {
      isSearching = true;
      setTimeout(search, searchMs);
    }
    draw();
  };
  const onStatus = () => {
    draw();
    load();
  };
  const clear = () => {
    location.hash = "#/calls";
    report(api("calls", "DELETE"), "Calls cleared");
  };

  const tools = [
    searchBox("calls", "Filter calls", refresh),
    selectBox("protocol", "Protocol", [...Object.values(protocols), ...Object.values(cycleKinds)], draw),
    selectBox("outcome", "Outcome", Object.values(outcomes), draw),
    button("Clear", clear),
  ];
  main.append(header("Calls", total, tools), element);
  live.addEventListener("calls", refresh, { signal });
  live.addEventListener("status", onStatus, { signal });
  refresh();
  return (id) => {
    openId = id;
    open(id);
    load();
  };
}
