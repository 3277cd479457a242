import { fill, h } from "../dom.js";
import { badge, button } from "../parts.js";

const maxShownChars = 256 * 1024;

/** Calls a method over Connect, which serves every method, with or without a REST route. */
export function tryMethod(path, { kind, example }) {
  const many = kind === "client_streaming" || kind === "bidi_streaming";
  const body = field(many ? "Requests, as a JSON array" : "Request", many ? `[${example}]` : example, 7);
  openConsole(path.slice(1), [body], (headers) => {
    const unary = kind === "unary";
    const text = body.control.value;
    headers.set("content-type", unary ? "application/json" : "application/connect+json");
    const messages = () => (many ? [JSON.parse(text)].flat().map((message) => JSON.stringify(message)) : [text]);
    return [`grpc${path}`, { method: "POST", body: unary ? text : new Blob(messages().flatMap(envelope)) }];
  });
}

export function tryRoute(routeMethod, template) {
  const method = routeMethod === "ALL" ? "GET" : routeMethod;
  const path = field("Path", template.replace(/\*$/, ""));
  const body = method === "GET" || method === "HEAD" ? undefined : field("Body", "{}", 6);
  openConsole(`${method} ${template}`, [path, body], (headers) => {
    if (body && !headers.has("content-type")) headers.set("content-type", "application/json");
    // Resolved first, so that dots cannot lead to another part of the dashboard.
    const { pathname, search } = new URL(path.control.value, location.origin);
    return [`http${pathname}${search}`, { method, body: body?.control.value }];
  });
}

function field(label, value, rows) {
  const control = h(rows ? "textarea" : "input", { rows, spellcheck: "false" });
  control.value = value;
  return h("label", h("span.dim", label), control);
}

function openConsole(title, fields, prepare) {
  const headerLines = field("Headers", "", 2);
  headerLines.control.placeholder = "authorization: Bearer …";
  const result = h(".result", { "aria-live": "polite" });
  let controller;

  const send = async (event) => {
    event.preventDefault();
    controller?.abort();
    controller = new AbortController();
    const { signal } = controller;
    try {
      const lines = headerLines.control.value.split("\n").filter((line) => line.trim());
      const headers = new Headers(lines.map((line) => line.trim().split(/\s*:(.*)/, 2)));
      const [path, init] = prepare(headers);
      await show(await fetch(`api/try/${path}`, { ...init, headers, signal }), result);
    } catch (error) {
      if (!signal.aborted) fill(result, h("p.error", error.message));
    }
  };
  const onclose = () => {
    controller?.abort();
    dialog.remove();
  };
  const tools = h(
    ".tools",
    button("Close", () => dialog.close()),
    h("button.primary", "Send"),
  );
  const form = h("form", { onsubmit: send }, fields, headerLines, tools);
  const dialog = h("dialog.console", { "aria-label": `Try ${title}`, onclose }, h("h2", title), form, result);
  document.body.append(dialog);
  dialog.showModal();
}

async function show(response, result) {
  const output = h("pre.code");
  fill(result, badge(`HTTP ${response.status}`, response.ok ? "ok" : "failed"), output);
  const type = response.headers.get("content-type") ?? "";
  if (type.startsWith("application/json")) output.append(pretty((await response.text()).slice(0, maxShownChars)));
  if (response.bodyUsed || !response.body) return;
  const reader = response.body.getReader();
  const decoder = new TextDecoder();
  const read = type.startsWith("application/connect") ? unframer() : (bytes) => decoder.decode(bytes, { stream: true });
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    output.textContent = (output.textContent + read(chunk.value)).slice(-maxShownChars);
  }
}

function pretty(json) {
  try {
    return JSON.stringify(JSON.parse(json), null, 2);
  } catch {
    return json;
  }
}

/** In a Connect stream, a byte of flags and four of length go before each message. */
function envelope(json) {
  const bytes = new TextEncoder().encode(json);
  const head = new DataView(new ArrayBuffer(5));
  head.setUint32(1, bytes.length);
  return [head, bytes];
}

/** Gives a function from a stream's chunks to its messages, one a line. The last one tells how the stream ended. */
function unframer() {
  let rest = new Uint8Array();
  return (chunk) => {
    rest = Uint8Array.from([...rest, ...chunk]);
    let lines = "";
    while (rest.length >= 5) {
      const end = 5 + new DataView(rest.buffer, rest.byteOffset).getUint32(1);
      if (rest.length < end) break;
      lines += `${rest[0] & 2 ? "End of stream: " : ""}${new TextDecoder().decode(rest.subarray(5, end))}\n`;
      rest = rest.subarray(end);
    }
    return lines;
  };
}
