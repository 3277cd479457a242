import { fill, h } from "../dom.js";
import { checkBox, filterValue, matches, searchBox } from "../filters.js";
import { badge, empty, header } from "../parts.js";
import { watch } from "../watch.js";

export function settings(main, signal) {
  const body = h(".page");
  const search = searchBox("settings", "Filter settings", () => draw());
  let groups = [];

  const isWanted = ({ name, value, description, source }) =>
    matches(search.value, name, value, description, source) && !(filterValue("changed") && source === "default");
  const draw = () => {
    const sections = groups.flatMap(({ title, settings }) => {
      const rows = settings.filter(isWanted).map(row);
      return rows.length > 0 ? h("section", h("h2", title), h(".card", rows)) : [];
    });
    fill(body, sections.length > 0 ? sections : empty("No setting matches", "Try other words."));
  };

  const tools = [checkBox("changed", "Hide defaults", draw), search];
  main.append(header("Settings", "The values in use, with secrets masked", tools), body);
  watch("settings", signal, (answer) => {
    groups = answer;
    draw();
  });
}

function row({ name, description, value, source }) {
  // Descriptions are Markdown, with code between backticks.
  const words = description.split("`").map((piece, i) => (i % 2 === 1 ? h("code", piece) : piece));
  return h(
    ".setting",
    h("div", h("code.name", name), description && h("p.dim", words)),
    value ? h("code", value) : h("span.dim", value === undefined ? "Not set" : "Empty"),
    h("span", source !== "default" && badge(source, "running")),
  );
}
