import { h } from "./dom.js";
import { text } from "./format.js";
import { live } from "./live.js";

export function header(title, subtitle, ...tools) {
  return h("header.top", h("div", h("h1", title), h("p", subtitle)), h(".tools", tools));
}

export function empty(title, hint, code) {
  return h(".empty", h("h2", title), h("p", hint), code && h("pre.code", code));
}

/** `tone` is `ok`, `refused`, `failed`, `running` or nothing. */
export const badge = (label, tone = "") => h(`span.badge.${tone}`, label);

/** While the app is down, nobody knows what became of a call that was running. */
export function statusBadge({ status, outcome }) {
  return status || live.online ? badge(status ?? "Running", outcome) : badge("Was running");
}

export const callLink = (call, ...label) => h("a", { href: `#/calls/${call.id}`, "data-key": call.id }, ...label);

/** One line for each field that an error's detail says is wrong. Gives nothing for a detail of another type. */
function violations(type, value) {
  const subscript = ({ fieldName, index, ...element }) => {
    const key = index ?? element.stringKey ?? element.intKey ?? element.uintKey ?? element.boolKey;
    return key === undefined ? fieldName : `${fieldName}[${key}]`;
  };
  const pathOf = (field) => field?.elements?.map(subscript).join(".") ?? "(the message)";
  if (type === "buf.validate.Violations")
    return value?.violations?.map(({ field, message }) => [pathOf(field), message]);
  if (type === "google.rpc.BadRequest")
    return value?.fieldViolations?.map(({ field, description }) => [field, description]);
  return undefined;
}

/** An error's message and details. The message of a validation error only repeats its first violation. */
export function errorText(message, details) {
  const lines = details.flatMap(({ type, value }) => violations(type, value) ?? []);
  const others = details.filter(({ type, value }) => !violations(type, value));
  const isRepeated = lines.length > 0 && message.includes(lines[0][1]);
  return [
    !isRepeated && h("p.message", message),
    lines.length > 0 &&
      h(
        "ul.violations",
        lines.map(([field, problem]) => h("li", h("code", field), `: ${problem}`)),
      ),
    pairs(others.map(({ type, value }) => [type, value])),
  ];
}

export function button(label, onclick, { kind = "", ...attributes } = {}) {
  return h(`button.${kind}`, { type: "button", "data-key": label, onclick, ...attributes }, label);
}

export function pairs(entries) {
  const given = entries.filter(([, value]) => value !== undefined);
  const row = ([name, value]) => [h("dt", name), h("dd", value instanceof Node ? value : text(value))];
  return given.length > 0 && h("dl.pairs", given.map(row));
}

export function table(headings, rows) {
  const head = h("tr", ...headings.map((heading) => h("th", { scope: "col" }, heading)));
  return h(".scroll", h("table", h("thead", head), h("tbody", rows)));
}

/** Why there are no spans, if there are none to be had. */
export function tracingHint() {
  const { traced, install } = live.about;
  if (traced) return undefined;
  if (install) return ["Spans need OpenTelemetry's SDK. Install it, and restart:", install];
  return ["This app brought a tracer provider of a kind that the dashboard cannot listen to."];
}

let toastTimer;

function toast(message) {
  const element = document.querySelector("#toast");
  element.textContent = message;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => element.replaceChildren(), 4000);
}

/** Says how an action went. */
export function report(action, done) {
  return action.then(
    () => toast(done),
    (error) => toast(`That failed: ${error.message}`),
  );
}

/** Resolves to whether the user agreed. Cancel has the focus, so a stray Enter does no harm. */
export function confirmed(question, consequence, verb) {
  return new Promise((resolve) => {
    const onclose = () => {
      resolve(dialog.returnValue === "yes");
      dialog.remove();
    };
    const dialog = h(
      "dialog",
      { "aria-label": question, onclose },
      h("h2", question),
      h("p.consequence", consequence),
      h(
        ".tools",
        button("Cancel", () => dialog.close(), { autofocus: true }),
        button(verb, () => dialog.close("yes"), { kind: "danger" }),
      ),
    );
    document.body.append(dialog);
    dialog.showModal();
  });
}
