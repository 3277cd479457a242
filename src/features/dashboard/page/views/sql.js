import { watch } from "../api.js";
import { fill, h } from "../dom.js";
import { clock, count, duration } from "../format.js";
import { empty, header, matches, searchBox, statusBadge, tracingHint } from "../parts.js";
import { repeatsBadge, statements } from "./timeline.js";

const instrument = `import { PgInstrumentation } from "@opentelemetry/instrumentation-pg";

// Before pg is loaded. The option adds the parameters.
new PgInstrumentation({ enhancedDatabaseReporting: true });`;

export function sql(main, signal) {
  const body = h(".page");
  const search = searchBox("Filter statements", () => draw());
  let groups = [];

  const draw = () => {
    const wanted = groups.filter(({ call, statements }) =>
      matches(search.value, call?.name, ...statements.map(({ text }) => text)),
    );
    const hint = tracingHint() ?? ["They come from OpenTelemetry's database spans. For PostgreSQL:", instrument];
    if (groups.length === 0) fill(body, empty("No statements yet", ...hint));
    else fill(body, wanted.length > 0 ? wanted.map(group) : empty("No statement matches", "Try other words."));
  };

  main.append(header("SQL", "What each call asked of the database, newest call first", search), body);
  watch("sql", signal, ({ calls, strays }) => {
    groups = strays.length > 0 ? [...calls, { statements: strays }] : calls;
    draw();
  });
}

function group({ call, statements: list }) {
  const totalMs = list.reduce((sum, { durationMs }) => sum + durationMs, 0);
  const title = call
    ? [h("a", { href: `#/calls/${call.id}`, "data-key": call.id }, call.name), statusBadge(call), repeatsBadge(list)]
    : "Outside any call";
  const summary = `${count(list.length, "statement")} in ${duration(totalMs)} · ${clock((call ?? list[0]).startMs)}`;
  return h("section", h("h2", title, h("span.aside", summary)), statements(list, call));
}
