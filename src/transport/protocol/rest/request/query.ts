import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import { isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { spend, valueCost } from "../../../../core/codec/meter.js";
import { type Fields, setField, setOwn } from "../../../../core/codec/shapes.js";
import { type HttpBinding, isBound } from "../routing/http-rules.js";
import { decodeUrlText, quote } from "../routing/url-text.js";
import { scalarParser, textParser } from "./field-text.js";
import { type FieldPath, fieldNamed, lastOf, nestedIn, pairFields } from "./fields.js";
import { invalid } from "./invalid.js";
import { createMetered, holderOf } from "./set-field.js";

const maxDepth = 100;
const maxParameters = 10_000;

/** Sets a request's fields from a query or a form. Unknown names, and those that the rule binds, are ignored. */
export function applyQuery(binding: HttpBinding, request: Message, query: string): void {
  const parameters = query.replaceAll("+", " ").split("&", maxParameters + 1);
  if (parameters.length > maxParameters) throw invalid("the query", `it has more than ${maxParameters} parameters`);
  const seen = new Set<string>();
  for (const parameter of parameters) {
    const equals = parameter.indexOf("=");
    const sentName = equals === -1 ? parameter : parameter.slice(0, equals);
    const name = decodeUrlText(sentName);
    try {
      if (/%(?![0-9a-f]{2})/i.test(parameter)) throw new Error('"%" must be followed by two hexadecimal digits');
      const { path, key } = target(binding.method.input, name ?? sentName);
      if (!path || isBound(binding, path)) continue;
      const text = equals === -1 ? "" : decodeUrlText(parameter.slice(equals + 1));
      if (name === undefined || text === undefined) throw new Error("it is not UTF-8");
      const slot = assign(request, path, key, text);
      if (slot === undefined) continue;
      if (seen.has(slot)) throw new Error("it is given more than once");
      seen.add(slot);
    } catch (cause) {
      throw invalid(`the query parameter ${quote(name ?? sentName)}`, cause);
    }
  }
}

interface Target {
  path: FieldPath | undefined;
  key?: string;
}

/** What a name sets: `labels[env]` is a key of a map, unless a `json_name` has those very brackets. */
function target(root: DescMessage, name: string): Target {
  const first = name.indexOf("[");
  if (first === -1 || !name.endsWith("]")) return { path: resolve(root, name) };
  const whole = resolveBracketed(root, name);
  if (whole) return { path: whole };
  const last = name.lastIndexOf("[");
  const named = last > first ? resolveBracketed(root, name.slice(0, last)) : undefined;
  if (named) return { path: named, key: name.slice(last + 1, -1) };
  const path = resolve(root, name.slice(0, first));
  return path ? descend([...path], name.slice(first)) : { path };
}

/** axios and jQuery send an object as `place[shelf]=top`. What is left of the brackets is a key. */
function descend(path: DescField[], brackets: string): Target {
  for (let rest = brackets; ; ) {
    if (rest === "") return { path };
    const desc = nestedIn(lastOf(path));
    const [step, name] = (desc && /^\[([^\]]+)\](?=\[|$)/.exec(rest)) ?? [];
    if (!desc || !step || !name) return { path, key: rest.slice(1, -1) };
    const field = fieldNamed(desc, name);
    if (!field) return { path: undefined };
    deepen(path, field);
    rest = rest.slice(step.length);
  }
}

function deepen(path: DescField[], field: DescField): void {
  if (path.push(field) > maxDepth) throw new Error(`it is nested more than ${maxDepth} levels deep`);
}

function resolveBracketed(root: DescMessage, name: string): FieldPath | undefined {
  const field = fieldNamed(root, name);
  return field ? [field] : resolve(root, name);
}

function resolve(root: DescMessage, dotted: string): FieldPath | undefined {
  const path: DescField[] = [];
  const names = dotted.includes(".") ? dotted.split(".", maxDepth + 1) : [dotted];
  for (const name of names) {
    const outer = path.at(-1);
    const desc = outer ? nestedIn(outer) : root;
    if (!desc) {
      // A wrapper may be set as `limit=5` or as `limit.value=5`.
      const wrapped = outer?.fieldKind === "message" && isWrapperDesc(outer.message) && name === "value";
      if (wrapped && path.length === names.length - 1) break;
      throw new Error(`"${outer?.name}" has no fields to set`);
    }
    const field = fieldNamed(desc, name);
    if (!field) return undefined;
    deepen(path, field);
  }
  return path;
}

/** Sets one value. Unless the field is repeated, it returns a key for detecting duplicates. */
function assign(request: Message, path: FieldPath, key: string | undefined, text: string): string | undefined {
  const field = lastOf(path);
  const holder = holderOf(request, path);
  spend(valueCost(field));
  if (field.fieldKind === "list") {
    const items = holder[field.localName] as unknown[];
    const fields = pairFields(field);
    if (key !== undefined && fields) items.push(pair(fields, key, text));
    // axios sends a list as `tags[]=a&tags[]=b`, and qs as `tags[0]=a&tags[1]=b`.
    else if (!key || key === String(items.length)) items.push(textParser(field)(text));
    else throw new Error(`"${field.name}" is not a map, and the index of its next item is ${items.length}`);
    return undefined;
  }
  const slot = path.length === 1 ? field.name : path.map(({ name }) => name).join(".");
  if (field.fieldKind !== "map") {
    if (key !== undefined) throw new Error(`"${field.name}" is not a map`);
    setField(holder, field, textParser(field)(text));
    return slot;
  }
  if (key === undefined) throw new Error(`it is a map, which is set as ${field.name}[key]=value`);
  const mapKey = String(scalarParser({ kind: "scalar", scalar: field.mapKey, asString: false })(key));
  setOwn(holder[field.localName] as Fields, mapKey, textParser(field)(text));
  return `${slot}[${mapKey}]`;
}

function pair(fields: { key: DescField; value: DescField }, key: string, text: string): Message {
  const entry = createMetered(fields.key.parent);
  setField(entry, fields.key, textParser(fields.key)(key));
  setField(entry, fields.value, textParser(fields.value)(text));
  return entry;
}
