import { h } from "../dom.js";
import { attemptOf, clock, count, duration, protocolOf } from "../format.js";
import { badge, callLink, pairs, statusBadge, tracingHint } from "../parts.js";
import { closeLink } from "../split.js";
import { failure } from "./failure.js";
import { repeatsBadge, statements, waterfall } from "./timeline.js";

const levelTones = { warn: "refused", error: "failed", fatal: "failed" };

export function callDetail(call) {
  const { facts, headers, dropped } = call;
  const hint = tracingHint();
  const isWeb = call.kind === "web";
  const fact = (label, value) => value && h("div", h("dt", label), h("dd", value));
  const headerList = (title, list) => list.length > 0 && [h("h4", title), pairs(list)];
  const headerLists = [
    headerList("Request", headers.request),
    headerList("Response", headers.response),
    headerList("Trailers", headers.trailers),
  ].filter(Boolean);
  return [
    h(".heading", h("div", h("h2", call.name), statusBadge(call)), closeLink("calls")),
    h(
      "dl.facts",
      fact("Protocol", protocolOf(call)),
      fact("Started", clock(call.startMs)),
      fact("Took", duration(call.durationMs)),
      fact("Request", call.request !== call.name && call.request),
      fact("HTTP status", !isWeb && call.httpStatus),
      fact("Caused by", call.cause && callLink(call.cause, call.cause.name)),
      fact(`${protocolOf(call)} ID`, call.handles?.id),
      fact("Attempt", call.attempt),
      fact("Route", isWeb && facts.route),
      fact("Principal", facts.principal),
      fact("Tenant", facts.tenant),
      fact("Peer", facts.peer),
      fact("Trace ID", call.traceId),
    ),
    call.causes.length > 0 && section("Failure", failure(call.causes)),
    call.causes.length === 0 && call.reason && section("Failure", h(".card.inset.error", call.reason)),
    call.sent.length > 0 &&
      section("Events and jobs", [h(".card", call.sent.map(sentMessage)), notKept(dropped.sent, "later one")]),
    section("Spans", [
      waterfall(call),
      notKept(dropped.spans, "later span"),
      hint && h(".note", hint[0], hint[1] && h("pre.code", hint[1])),
    ]),
    call.statements.length > 0 && section(["SQL", repeatsBadge(call.statements)], statements(call.statements, call)),
    call.messages.length > 0 && section("Messages", [messages(call), notKept(dropped.messages, "later message")]),
    call.logs.length > 0 && section("Log", [notKept(dropped.logs, "earlier line"), logLines(call)]),
    headerLists.length > 0 && section(isWeb ? "Headers" : "Metadata", headerLists),
  ];
}

const section = (title, content) => h("section", h("h3", title), content);

const notKept = (n, noun) => n > 0 && h("p.note", `Not kept: ${count(n, noun)}.`);

function sentMessage({ kind, destination, id, inTransaction, cycles }) {
  const cycle = (one) =>
    h(
      ".line.cycle",
      callLink(one, one.name),
      h("span.dim.grow", [attemptOf(one), one.reason].filter(Boolean).join(": ")),
      statusBadge(one),
    );
  const condition = inTransaction ? " It is sent only if its transaction commits." : "";
  return h(
    "div",
    h(".line", badge(kind), h("strong", destination), h("code.dim.grow", id)),
    cycles.length > 0
      ? cycles.map(cycle)
      : h(".line.cycle.dim", `No cycle of this process is recorded for it.${condition}`),
  );
}

function messages({ id, messages, startMs }) {
  const one = ({ side, timeMs, json }, i) =>
    h(
      "details",
      { "data-key": `${id} message ${i}`, open: messages.length <= 3 },
      h(
        "summary.line",
        badge(side === "request" ? "Request" : "Response"),
        h("code.grow.preview", json.slice(0, 300)),
        h("span.dim", `+${timeMs - startMs} ms`),
      ),
      h("pre.json", highlighted(json)),
    );
  return h(".card", messages.map(one));
}

/** `split` with a capturing group puts the strings at the odd indexes. */
function highlighted(json) {
  const pieces = json.split(/("(?:[^"\\]|\\.)*":?)/);
  return pieces.map((piece, i) => (i % 2 === 0 ? piece : h(piece.endsWith(":") ? "span.name" : "span.string", piece)));
}

function logLines({ id, logs, dropped }) {
  const one = ({ level, time, msg, trace_id: _, ...fields }, i) =>
    h(
      "details",
      { "data-key": `${id} log ${dropped.logs + i}` },
      h("summary.line", badge(level, levelTones[level]), h("span.grow", msg), h("span.dim", clock(Date.parse(time)))),
      h(".inset", pairs([["time", time], ...Object.entries(fields)])),
    );
  return h(".card", logs.map(one));
}
