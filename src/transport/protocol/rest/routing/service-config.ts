// Reads the HTTP rules of a `google.api.Service` YAML file, which grpc-gateway calls a gRPC API configuration.
import { readFileSync } from "node:fs";
import { fromJson, type JsonValue } from "@bufbuild/protobuf";
import { isMap, isNode, isSeq, LineCounter, parseDocument } from "yaml";
import { HttpRuleSchema } from "../../../../gen/google/api/http_pb.js";
import { bodyText } from "../../common/body-text.js";
import type { LocatedRule } from "./http-rules.js";

/** Each rule and each additional binding by itself, under its rule's selector. An error starts with `file:line`. */
export function readServiceConfig(file: string): LocatedRule[] {
  const lines = new LineCounter();
  const document = parseDocument(readText(file), { lineCounter: lines, merge: true, prettyErrors: false });
  const at = (offset = 0): string => `${file}:${lines.linePos(offset).line}`;
  const locationOf = (node: unknown): string => at(isNode(node) ? node.range?.[0] : 0);
  const fail = (node: unknown, reason: string): never => {
    throw new Error(`${locationOf(node)}: ${reason}`);
  };

  const [broken] = document.errors;
  if (broken) throw new Error(`${at(broken.pos[0])}: ${broken.message}`);
  const type = document.get("type") ?? "google.api.Service";
  if (type !== "google.api.Service")
    fail(document.get("type", true), `the type must be google.api.Service, not ${type}`);
  const http = document.get("http", true);
  // Many of Google's own files have no rules, but a file with neither a type nor rules is the wrong file.
  if (http === undefined && document.has("type") && !document.has("rules")) return [];
  if (!isMap(http)) return fail(http, 'expected "http:", with a list of "rules:" under it');
  for (const { key, value } of http.items) {
    const isDefault = /^fully_?decode_?reserved_?expansion$/i.test(String(key)) && String(value) === "false";
    if (String(key) !== "rules" && !isDefault) fail(key, `http.${key} is not supported`);
  }
  const rules = http.get("rules", true);
  if (!isSeq(rules)) return fail(rules ?? http, "http.rules must be a list");

  function read(node: unknown): LocatedRule["rule"] {
    if (!isNode(node)) return fail(rules, "a rule is empty");
    try {
      return fromJson(HttpRuleSchema, node.toJS(document) as JsonValue);
    } catch (cause) {
      const { message } = cause as Error;
      const unknown = /key "(.*)" is unknown/.exec(message)?.[1];
      if (unknown === undefined) return fail(node, message);
      const key = isMap(node) ? node.items.find((pair) => String(pair.key) === unknown)?.key : undefined;
      return fail(key ?? node, `an HTTP rule has no field "${unknown}"`);
    }
  }

  function flatten(rule: LocatedRule["rule"], node: unknown, selector: string): LocatedRule[] {
    const nested = isMap(node) ? (node.get("additional_bindings") ?? node.get("additionalBindings")) : undefined;
    const more = rule.additionalBindings.flatMap((inner, index) =>
      flatten(inner, isSeq(nested) ? nested.items[index] : node, selector),
    );
    if (rule.pattern.case !== undefined) return [{ rule: { ...rule, selector }, location: locationOf(node) }, ...more];
    return more.length > 0 ? more : fail(node, "a rule needs one of get, put, post, delete, patch and custom");
  }

  return rules.items.flatMap((node) => {
    const rule = read(node);
    const selector = rule.selector.trim().replace(/^\./, "");
    if (!/^\w+(\.\w+)+$/.test(selector))
      fail(node, "a rule needs a selector that names one method, such as a.v1.Service.Method");
    return flatten(rule, node, selector);
  });
}

function readText(file: string): string {
  try {
    return bodyText(readFileSync(file), undefined);
  } catch (cause) {
    throw new Error(`${file}: the service config cannot be read: ${(cause as Error).message}`, { cause });
  }
}
