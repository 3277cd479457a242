// Consoles stay open beside the views, and one that is closed keeps its request and its answer.
import { fill, h } from "../dom.js";
import { live } from "../live.js";
import { button, callLink } from "../parts.js";
import { Answer } from "./answer.js";

/** A browser has six connections to a host, and the rest of the page needs some. */
const maxRunning = 3;

const consoles = new Map();
let running = 0;
/** A new console starts with the headers that were last sent, since they usually hold credentials. */
let lastHeaders = "";

export function field(label, value, rows) {
  const control = h(rows ? "textarea" : "input", { rows, spellcheck: "false" });
  control.value = value;
  return h("label", h("span.dim", label), control);
}

/** `createForm` gives the fields, and `request(headers)`, which gives the path and the options for `fetch`. */
export function openConsole(title, createForm) {
  if (!consoles.has(title)) consoles.set(title, createConsole(title, createForm()));
  const element = consoles.get(title);
  if (!element.isConnected) document.querySelector("#consoles").prepend(element);
  element.querySelector("textarea, input").focus();
}

function createConsole(title, { fields, request, isRpc }) {
  const headerLines = field("Headers", lastHeaders, 2);
  headerLines.control.placeholder = "authorization: Bearer …";
  const result = h("div");
  let controller;
  let showLink;

  const sendButton = h("button.primary", "Send");
  const stopButton = button("Stop", () => controller?.abort(), { disabled: true });
  const setRunning = (isRunning) => {
    controller = isRunning ? new AbortController() : undefined;
    running += isRunning ? 1 : -1;
    // Unlike `disabled`, this keeps the focus on the button.
    sendButton.ariaDisabled = isRunning;
    stopButton.disabled = !isRunning;
  };

  const send = async (event) => {
    event.preventDefault();
    if (controller) return;
    const answer = new Answer();
    fill(result, answer.element);
    if (running >= maxRunning) return answer.fail("Not sent", `${maxRunning} requests are running. Stop one first.`);
    const tryId = Math.random().toString(36).slice(2);
    let path, init, headers;
    try {
      headers = parseHeaders(headerLines.control.value);
      headers.set("x-cortado-try", tryId);
      [path, init] = request(headers);
    } catch (error) {
      return answer.fail("Not sent", error.message);
    }
    lastHeaders = headerLines.control.value;
    showLink = () => {
      const call = [...live.calls.values()].find((one) => one.tryId === tryId);
      if (call && !answer.link.hasChildNodes()) fill(answer.link, callLink(call, "Open its call"));
    };
    setRunning(true);
    const { signal } = controller;
    try {
      await answer.read(await fetch(`api/try/${path}`, { ...init, headers, signal }), isRpc);
    } catch (error) {
      if (signal.aborted) answer.setStatus("Stopped", "");
      else answer.fail("Connection lost", error.message);
    }
    setRunning(false);
  };
  live.addEventListener("calls", () => showLink?.());
  // A fast app has answered before the second click of a double click.
  sendButton.addEventListener("click", (event) => event.detail > 1 && event.preventDefault());

  const close = () => {
    controller?.abort();
    element.remove();
  };
  const element = h(
    "section.console",
    { "aria-label": `Try ${title}`, onkeydown: ({ key }) => key === "Escape" && close() },
    h(".heading", h("h2", title), button("Close", close, { kind: "quiet" })),
    h("form", { onsubmit: send }, fields, headerLines, h(".tools", sendButton, stopButton)),
    result,
  );
  return element;
}

function parseHeaders(text) {
  const entry = (line) => {
    const [, name, value] = /^([^\s:]+)\s*:(.*)/.exec(line) ?? [];
    if (!name) throw new Error(`A header is written "name: value", not "${line}"`);
    return [name, value];
  };
  return new Headers((text.match(/\S.*/g) ?? []).map(entry));
}
