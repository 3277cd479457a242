// Filters live in the URL's query, so they survive a reload and a visit to another view.
import { h } from "./dom.js";

export const filterValue = (name) => new URLSearchParams(location.search).get(name) ?? "";

function setFilter(name, value) {
  const url = new URL(location.href);
  if (value) url.searchParams.set(name, value);
  else url.searchParams.delete(name);
  history.replaceState(null, "", url);
}

const changes = (name, onchange, read) => (event) => {
  setFilter(name, read(event.target));
  onchange();
};

export function searchBox(name, label, onchange) {
  return h("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    "aria-keyshortcuts": "/",
    value: filterValue(name),
    oninput: changes(name, onchange, ({ value }) => value),
  });
}

export function selectBox(name, label, choices, onchange) {
  return h(
    "select",
    { "aria-label": label, onchange: changes(name, onchange, ({ value }) => value) },
    h("option", { value: "" }, `All ${label.toLowerCase()}s`),
    choices.map((choice) => h("option", { selected: filterValue(name) === choice }, choice)),
  );
}

export function checkBox(name, label, onchange) {
  const listener = changes(name, onchange, ({ checked }) => (checked ? "1" : ""));
  return h(
    "label.check",
    h("input", { type: "checkbox", checked: filterValue(name) !== "", onchange: listener }),
    label,
  );
}

export const wordsOf = (query) => query.toLowerCase().match(/\S+/g) ?? [];

/** Whether every word of a query is somewhere in `fields`. */
export function matches(query, ...fields) {
  const all = fields.flat().join(" ").toLowerCase();
  return wordsOf(query).every((word) => all.includes(word));
}
