import { h } from "../dom.js";
import { count } from "../format.js";
import { badge, errorText, pairs } from "../parts.js";

const relations = { cause: "Caused by", member: "One of them" };

/** An error and its causes. Each shows the app's own frames, and folds those of libraries away. */
export function failure(causes) {
  return causes.map(({ relation, type, message, code, fields = {}, details = [], frames }, i) => {
    const own = frames.filter((frame) => frame.source);
    return h(
      ".card.cause",
      h(
        ".inset",
        h("p.kind", relations[relation] && h("span.dim", relations[relation]), h("strong", type), code && badge(code)),
        errorText(message, details),
        pairs(Object.entries(fields)),
      ),
      own.map((frame, at) =>
        h(
          "details",
          { "data-key": `cause ${i} ${at}`, open: at === 0 },
          h("summary.line", frameLabel(frame)),
          source(frame),
        ),
      ),
      frames.length > own.length &&
        h(
          "details",
          { "data-key": `cause ${i} stack` },
          h("summary.line.dim", `The whole stack: ${count(frames.length, "frame")}`),
          frames.map((frame) => h(".line", frameLabel(frame))),
        ),
    );
  });
}

function frameLabel({ function: name, file, line }) {
  return [h("code", name ?? "(anonymous)"), h("code.dim.grow", { title: file }, `${file}:${line}`)];
}

function source({ line, source: { firstLine, lines } }) {
  const indent = Math.min(...lines.filter((text) => text.trim()).map((text) => text.search(/\S/)));
  const one = (text, i) => h(firstLine + i === line ? "mark" : "span", h("i", firstLine + i), text.slice(indent));
  return h("pre.source", lines.map(one));
}
