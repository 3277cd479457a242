import { attempt, headlineOf, isError, propertyOf } from "../inspect.js";
import { hasTraits } from "../traits.js";

const maxTextChars = 8192;
const maxDepth = 8;
const maxValues = 1000;

/** A value that JSON can hold. */
export type Plain = string | number | boolean | null | Plain[] | PlainObject;
/** An object that JSON can hold. */
export type PlainObject = { [key: string]: Plain };

export function clip(text: string): string {
  return text.length > maxTextChars ? `${text.slice(0, maxTextChars)}…` : text;
}

/** A bounded copy of some fields that `JSON.stringify` is sure to take. */
export function plainFields(fields: object): PlainObject {
  let room = maxValues;
  const entries = (value: object, parents: readonly unknown[]): [string, Plain][] => {
    const keys = (attempt(() => Object.keys(value)) ?? []).slice(0, Math.max(room, 0));
    room -= keys.length;
    return keys.flatMap((key): [string, Plain][] => {
      const item = attempt(() => copy(propertyOf(value, key), [...parents, value]));
      return item === undefined && !Array.isArray(value) ? [] : [[clip(key), item ?? null]];
    });
  };
  const copy = (given: unknown, parents: readonly unknown[]): Plain | undefined => {
    if (isError(given)) return clip(headlineOf(given));
    if (ArrayBuffer.isView(given)) return `[${given.byteLength} bytes]`;
    if (parents.includes(given)) return "[circular]";
    const toJson = propertyOf(given, "toJSON");
    const value: unknown = typeof toJson === "function" ? toJson.call(given) : given;
    if (value === null || typeof value === "boolean" || Number.isFinite(value)) return value as Plain;
    if (value === undefined || typeof value === "function") return undefined;
    if (typeof value !== "object") return clip(String(value));
    if (parents.length >= maxDepth) return "[too deep]";
    const source = value instanceof Map ? Object.fromEntries(value) : value instanceof Set ? [...value] : value;
    const copied = entries(source, parents);
    return Array.isArray(source) ? copied.map(([, item]) => item) : Object.fromEntries(copied);
  };
  return Object.fromEntries(entries(fields, []));
}

/**
 * Our errors' fields, or what another library put on its own, such as `errno`. Of those only simple values are taken:
 * an HTTP client's error holds its whole request, credentials and all.
 */
export function fieldsOf(thrown: unknown): PlainObject {
  if (hasTraits(thrown)) return plainFields(thrown.fields);
  if (!isError(thrown)) return {};
  const keys = (attempt(() => Object.keys(thrown)) ?? []).filter((key) => !/^(name|message|stack|cause)$/.test(key));
  const simple = keys.map((key) => [key, propertyOf(thrown, key)]).filter(([, value]) => typeof value !== "object");
  return plainFields(Object.fromEntries(simple));
}
