import { h } from "../dom.js";
import { duration } from "../format.js";
import { badge, pairs } from "../parts.js";

/** Gives the function that draws a bar on one scale for all of `items`. */
function scale(items) {
  const start = Math.min(...items.map(({ startMs }) => startMs));
  const end = Math.max(...items.map(({ startMs, durationMs }) => startMs + durationMs));
  const percent = (ms) => `${(100 * ms) / (end - start || 1)}%`;
  return ({ startMs, durationMs, error }, tone) => [
    h(
      "span.track",
      h(`span.bar.${error ? "failed" : tone}`, {
        style: { "--start": percent(startMs - start), "--width": percent(durationMs) },
      }),
    ),
    h("span.took", duration(durationMs)),
  ];
}

const extentOf = ({ startMs, durationMs = Date.now() - startMs }) => ({ startMs, durationMs });

/** A call's spans, each below its parent. Without tracing, or until it ends, the call stands in for its own span. */
export function waterfall(call) {
  const failed = call.outcome === "failed" ? call.status : undefined;
  const root = call.ownSpan ?? { id: "call", name: call.name, attributes: {}, error: failed, ...extentOf(call) };
  const spans = call.spans.toSorted((a, b) => a.startMs - b.startMs);
  const ids = new Set(spans.map(({ id }) => id));
  const children = Map.groupBy(spans, ({ parentId }) => (ids.has(parentId) ? parentId : root.id));
  const bar = scale([root, ...spans]);
  const rows = (span, depth) => [
    h(
      "details",
      { "data-key": `span ${span.id}` },
      h(
        "summary.timed",
        h("span.label", { title: span.name, style: { "--depth": Math.min(depth, 8) } }, span.name),
        bar(span, span.statement ? "database" : ""),
      ),
      h(
        ".inset",
        pairs([
          ["starts at", `+${duration(Math.max(0, span.startMs - root.startMs))}`],
          ["error", span.error],
          ["statement", span.statement?.text],
          ...Object.entries(span.attributes),
        ]),
      ),
    ),
    (children.get(span.id) ?? []).map((child) => rows(child, depth + 1)),
  ];
  return h(".card.waterfall", rows(root, 0));
}

/** Statements on the time scale of their call, if they have one. */
export function statements(list, call) {
  const bar = scale(call ? [extentOf(call), ...list] : list);
  const one = (statement) =>
    h(
      `.timed.statement.${statement.times > 1 ? "repeated" : ""}`,
      h(
        "div",
        h("code.text", { title: statement.system }, statement.text),
        h(
          ".parameters",
          statement.parameters.map(([name, value]) => h("code", h("span.dim", `${name} `), value)),
          statement.parameters.length === 0 &&
            /\$1\b/.test(statement.text) &&
            h("span.dim", "Its span holds no values."),
          statement.times > 1 && badge(`Repeated ×${statement.times}`, "refused"),
          statement.error && h("span.error", statement.error),
        ),
      ),
      bar(statement, statement.times > 1 ? "refused" : "database"),
    );
  return h(".card", list.map(one));
}

export function repeatsBadge(list) {
  return list.some(({ times }) => times > 1) && badge("Repeats a statement", "refused");
}
