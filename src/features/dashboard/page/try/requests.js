// The forms that try a method or a web route.
import { api } from "../api.js";
import { fill, h } from "../dom.js";
import { live } from "../live.js";
import { field, openConsole } from "./console.js";
import { envelope } from "./envelopes.js";

/** Calls a method over Connect, which serves every method, with or without a REST route. */
export function tryMethod(path, { kind, example, inputType }, knownTypes) {
  openConsole(path.slice(1), () => {
    let types = knownTypes;
    // The app may have restarted because its proto changed.
    live.addEventListener("connected", async () => {
      ({ types } = await api("routes").catch(() => ({ types })));
    });
    const isUnary = kind === "unary";
    const takesMany = kind === "client_streaming" || kind === "bidi_streaming";
    const text = JSON.stringify(takesMany ? [example] : example, null, 2);
    const body = field(
      takesMany ? "Requests, as a JSON array" : "Request",
      text,
      Math.min(14, text.split("\n").length + 1),
    );
    const hints = h(".hints", { role: "status" });
    body.addEventListener("input", () =>
      fill(
        hints,
        problemsOf(body.control.value, inputType, types).map((one) => h("p", one)),
      ),
    );

    const request = (headers) => {
      // Parsing would round a large number, so one message is sent as it was typed.
      const { value } = body.control;
      const messages = takesMany ? [JSON.parse(value)].flat().map((message) => JSON.stringify(message)) : [value];
      headers.set("content-type", isUnary ? "application/json" : "application/connect+json");
      return [`grpc${path}`, { method: "POST", body: isUnary ? value : new Blob(messages.flatMap(envelope)) }];
    };
    return { fields: [body, hints], request, isRpc: true };
  });
}

export function tryRoute(routeMethod, template) {
  const method = routeMethod === "ALL" ? "GET" : routeMethod;
  openConsole(`${method} ${template}`, () => {
    const path = field("Path", template.replace(/\*$/, ""));
    const body = method === "GET" || method === "HEAD" ? undefined : field("Body", "{}", 6);
    const request = (headers) => {
      if (body && !headers.has("content-type")) headers.set("content-type", "application/json");
      // Resolved first, so that dots cannot lead to another part of the dashboard.
      const { pathname, search } = new URL(path.control.value, location.origin);
      return [`http${pathname}${search}`, { method, body: body?.control.value }];
    };
    return { fields: [path, body], request, isRpc: false };
  });
}

function problemsOf(text, type, types) {
  try {
    return unknownFields(JSON.parse(text), type, types, "").map(
      (path) => `Unknown field "${path}": the app will ignore it.`,
    );
  } catch (error) {
    return [`This is not JSON: ${error.message}`];
  }
}

function unknownFields(json, type, types, prefix) {
  const fields = types[type];
  if (!fields || typeof json !== "object" || json === null) return [];
  if (Array.isArray(json)) return json.flatMap((item, i) => unknownFields(item, type, types, `${prefix}[${i}]`));
  return Object.entries(json).flatMap(([key, value]) => {
    const path = prefix ? `${prefix}.${key}` : key;
    // A name in brackets is an extension's.
    if (!Object.hasOwn(fields, key)) return key.startsWith("[") ? [] : path;
    const { type: inner, isMap } = fields[key];
    if (!isMap) return unknownFields(value, inner, types, path);
    return Object.entries(value ?? {}).flatMap(([name, item]) => unknownFields(item, inner, types, `${path}[${name}]`));
  });
}
