import { api } from "../api.js";
import { fill, h } from "../dom.js";
import { dateAndTime } from "../format.js";
import { live } from "../live.js";
import { button, callLink, confirmed, empty, header, report, table } from "../parts.js";
import { watch } from "../watch.js";

const isoTime = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/;

/** The view of a panel that a plugin has added. */
export const panel =
  ({ title, description, emptyText }) =>
  (main, signal) => {
    const body = h(".page");
    const path = `panels/${encodeURIComponent(title)}`;
    main.append(header(title, description), body);
    const refresh = watch(path, signal, (sections) => {
      const shown = sections.map((one) => section(one, path, refresh));
      fill(body, shown.length > 0 ? shown : empty(`No ${title.toLowerCase()}`, emptyText));
    });
  };

function section({ title, stats, rows = [], note, error, actions = [] }, path, refresh) {
  const action = ({ label, confirm, disabled }) => {
    const run = async () => {
      if (confirm && !(await confirmed(`${label}: ${title}?`, confirm, label))) return;
      const url = [path, ...[title, label].map(encodeURIComponent)].join("/");
      await report(api(url, "POST"), `${label}: done for ${title}`);
      refresh();
    };
    return button(label, run, { disabled: Boolean(disabled), "data-key": `${title} ${label}` });
  };
  const stat = ([label, value]) => h(".stat", h("span", label), h("strong", value.toLocaleString("en")));
  const headings = [...new Set(rows.flatMap(Object.keys))].filter((key) => rows.some((one) => (one[key] ?? "") !== ""));
  const row = (values) =>
    h(
      "tr",
      headings.map((heading) => cell(values[heading])),
    );
  return h(
    "section",
    { "aria-label": title },
    h(".heading", h("h2", title), h(".tools", actions.map(action))),
    error && h(".card.inset.error", error),
    (stats || rows.length > 0) &&
      h(
        ".card",
        stats && h(".counts", Object.entries(stats).map(stat)),
        rows.length > 0 && table(headings, rows.map(row)),
      ),
    note && h("p.note", note),
  );
}

/** The ID of an event or a job links to the last cycle that handled it. */
function cell(value) {
  if (isoTime.test(value)) return h("td", h("time", { dateTime: value, title: value }, dateAndTime(value)));
  const cycle = value && [...live.calls.values()].findLast(({ handles }) => handles?.id === value);
  return h("td.value", cycle ? callLink(cycle, value) : value);
}
