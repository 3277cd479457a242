import type { Schema } from "../value-schemas.js";

export const isObject = (value: unknown): value is Schema =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** A deep merge in which later parts win. Lists of named items, such as tags, merge by name. */
export function merge(...parts: Schema[]): Schema {
  const merged = new Map<string, unknown>();
  for (const [key, value] of parts.flatMap(Object.entries)) {
    if (value !== undefined) merged.set(key, mergeValue(key, merged.get(key), value));
  }
  return Object.fromEntries(merged);
}

function mergeValue(key: string, under: unknown, over: unknown): unknown {
  if (isObject(under) && isObject(over)) {
    const standsAlone = key === "example" || "$ref" in over || ("$ref" in under && "type" in over);
    return standsAlone ? over : merge(under, over);
  }
  if (!Array.isArray(under) || !Array.isArray(over)) return over;
  if (key === "required") return [...new Set([...under, ...over])];
  if (!(key === "parameters" || key === "tags") || !over.every(isObject)) return over;
  const byName = new Map<string, Schema>();
  for (const item of [...under, ...over] as Schema[]) {
    const name = `${item.in} ${item.name ?? item.$ref}`;
    byName.set(name, merge(byName.get(name) ?? {}, item));
  }
  return [...byName.values()];
}
