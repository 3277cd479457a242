import { fill, h } from "../dom.js";
import { matches, searchBox } from "../filters.js";
import { clock, count, duration } from "../format.js";
import { callLink, empty, header, statusBadge, tracingHint } from "../parts.js";
import { watch } from "../watch.js";
import { repeatsBadge, statements } from "./timeline.js";

const instrument = `import { PgInstrumentation } from "@opentelemetry/instrumentation-pg";

// Before pg is loaded. The option adds the parameters.
new PgInstrumentation({ enhancedDatabaseReporting: true });`;

export function sql(main, signal) {
  const body = h(".page");
  const search = searchBox("sql", "Filter statements", () => draw());
  let groups = [];

  const draw = () => {
    const wanted = groups.filter(({ call, statements }) =>
      matches(
        search.value,
        call?.name,
        call?.status,
        ...statements.map(({ text, parameters, error }) => [text, ...parameters.flat(), error]),
      ),
    );
    const hint = tracingHint() ?? ["They come from cortado/postgres, or from a driver's instrumentation:", instrument];
    if (groups.length === 0) fill(body, empty("No statements yet", ...hint));
    else fill(body, wanted.length > 0 ? wanted.map(group) : empty("No statement matches", "Try other words."));
  };

  main.append(header("SQL", "What each call asked of the database, newest call first", search), body);
  watch("sql", signal, ({ calls, outsideCalls }) => {
    groups = outsideCalls.length > 0 ? [...calls, { statements: outsideCalls }] : calls;
    draw();
  });
}

function group({ call, statements: list }) {
  const totalMs = list.reduce((sum, { durationMs }) => sum + durationMs, 0);
  const title = call ? [callLink(call, call.name), statusBadge(call), repeatsBadge(list)] : "Outside any call";
  const summary = `${count(list.length, "statement")} in ${duration(totalMs)} · ${clock((call ?? list[0]).startMs)}`;
  return h("section", h("h2", title, h("span.aside", summary)), statements(list, call));
}
