import { types } from "node:util";
import { isError, messageOf } from "../errors/inspect.js";
import { serializeError } from "../errors/json/serialize.js";

interface Walk {
  readonly parents: unknown[];
  /** Set once a cycle is found. Such a value may be huge, like a socket, so its depth and width are limited. */
  readonly bounded: boolean;
}

const maxDepth = 100;
const bounds = { depth: 5, entries: 100 };
const cycleFound = Symbol("cycleFound");

/**
 * A field as plain data. Redaction and serialization both use this copy, so `toJSON` or a getter cannot bypass
 * redaction. It never throws.
 */
export function loggableField(holder: object, key: string): unknown {
  try {
    return field(holder, key, undefined);
  } catch {
    return field(holder, key, { parents: [], bounded: true });
  }
}

function field(holder: object, key: string | number, walk: Walk | undefined): unknown {
  try {
    const value: unknown = (holder as Record<string, unknown>)[key];
    if (typeof value !== "object" || value === null) return scalar(value);
    return nested(value, String(key), walk ?? { parents: [], bounded: false });
  } catch (error) {
    if (error === cycleFound) throw error;
    return `[Unreadable: ${messageOf(error)}]`;
  }
}

function scalar(value: unknown): unknown {
  // JSON parsers would round a larger integer.
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  return typeof value === "function" || typeof value === "symbol" ? undefined : value;
}

function nested(given: object, key: string, walk: Walk): unknown {
  if (isError(given)) return serializeError(given);
  if (given instanceof Uint8Array) return Buffer.from(given).toString("base64");
  const { parents, bounded } = walk;
  const value = shapeOf(given, key);
  if (typeof value !== "object" || value === null) return scalar(value);
  const circular = parents.includes(given);
  if (circular || parents.length >= (bounded ? bounds.depth : maxDepth)) {
    if (!bounded) throw cycleFound;
    return circular ? "[Circular]" : Array.isArray(value) ? "[Array]" : "[Object]";
  }
  parents.push(given);
  try {
    return copy(value, walk);
  } finally {
    parents.pop();
  }
}

/** What JSON would write for a value, or something better where that is `{}`. */
function shapeOf(given: object, key: string): unknown {
  const { toJSON } = given as { toJSON?: unknown };
  const value: unknown = typeof toJSON === "function" ? toJSON.call(given, key) : given;
  if (value !== given && isError(value)) return serializeError(value);
  if (value instanceof Map) return Object.fromEntries(value);
  if (value instanceof Set) return [...value];
  if (value instanceof RegExp) return String(value);
  return types.isBoxedPrimitive(value) ? (value as object).valueOf() : value;
}

function copy(value: object, walk: Walk): unknown {
  const room = walk.bounded ? bounds.entries : Number.POSITIVE_INFINITY;
  if (Array.isArray(value)) {
    const items = Array.from({ length: Math.min(value.length, room) }, (_, i) => field(value, i, walk));
    return value.length > room ? [...items, `${value.length - room} more`] : items;
  }
  const keys = Object.keys(value);
  const entries = keys.slice(0, room).map((key) => [key, field(value, key, walk)]);
  if (keys.length > room) entries.push(["...", `${keys.length - room} more`]);
  return Object.fromEntries(entries);
}
