import { attempt, isError, messageOf } from "../errors/inspect.js";
import type { LogFields } from "./context.js";
import { escaped } from "./json-text.js";
import { loggableField } from "./loggable.js";

export type LineRecord = Record<string, unknown>;

/** The keys of every line, and those that pino's look-ups would find on `Object.prototype`. */
const reservedKeys = new Set(["level", "time", "msg", ...Object.getOwnPropertyNames(Object.prototype)]);
/** Reserved only on a line where the logger sets them. */
const contextKeys = new Set(["trace_id", "span_id", "source"]);

/** A line's fields and message. Plain JavaScript may pass them in the other order, or pass anything at all. */
export function parseArguments(subject: unknown, message: unknown): [LogFields | undefined, string | undefined] {
  if (typeof subject !== "object" || subject === null) {
    if (message === undefined) return [undefined, String(subject)];
    const isFields = typeof message === "object" && message !== null;
    return isFields ? parseArguments(message, String(subject)) : [undefined, `${String(subject)} ${String(message)}`];
  }
  const text = message === undefined ? undefined : String(message);
  if (isError(subject)) return [{ err: subject }, text ?? messageOf(subject)];
  const fields = fieldsIn(subject);
  if (text !== undefined || typeof fields.msg !== "string") return [fields, text];
  const { msg: _, ...others } = membersOf(fields);
  return [Object.defineProperties({}, others), fields.msg];
}

/** An ORM's row exposes its fields only through `toJSON`. */
function fieldsIn(subject: object): LogFields {
  if (typeof (subject as LogFields).toJSON !== "function") return subject as LogFields;
  const value = loggableField({ subject }, "subject");
  return typeof value === "object" && value !== null ? (value as LogFields) : { value };
}

/** Fields as property descriptors. A getter that throws affects only its own field. */
function membersOf(given: LogFields): PropertyDescriptorMap {
  const fields = fieldsIn(given);
  const read = (key: string): unknown => attempt(() => fields[key]) ?? loggableField(fields, key);
  return Object.fromEntries(
    Object.keys(fields).map((key) => [key, { value: read(key), enumerable: true, configurable: true }]),
  );
}

/** Copies a user's fields onto a line. One whose name is ours goes under `fields.<name>`, so that neither is lost. */
export function addFields(record: LineRecord, own: LogFields, fields: LogFields | undefined): void {
  if (!fields) return;
  for (const key of Object.keys(fields)) {
    const value = loggableField(fields, key);
    const taken = reservedKeys.has(key) || (contextKeys.has(key) && own[key] !== undefined && own[key] !== value);
    record[taken ? `fields.${key}` : key] = value;
  }
}

/** `fields` added to `base` inside the nested groups that `path` names. Neither is changed. */
export function mergedAt(path: readonly string[], base: LogFields | undefined, fields: LogFields): LogFields {
  const [name, ...rest] = path;
  if (name === undefined) return Object.defineProperties({ ...base }, membersOf(fields));
  const inner = base && Object.hasOwn(base, name) ? base[name] : undefined;
  return { ...base, [name]: mergedAt(rest, typeof inner === "object" ? (inner as LogFields) : undefined, fields) };
}

/** Fields as JSON members, if each is a string, number or boolean and none has a name that is taken. */
export function plainMembers(fields: LogFields, taken: ReadonlySet<string>): string | undefined {
  let members = "";
  for (const key of Object.keys(fields)) {
    const value = fields[key];
    if (taken.has(key) || reservedKeys.has(key) || contextKeys.has(key)) return undefined;
    if (typeof value === "string") members += `,"${escaped(key)}":"${escaped(value)}"`;
    else if (typeof value === "boolean" || Number.isFinite(value)) members += `,"${escaped(key)}":${value}`;
    else if (value !== undefined) return undefined;
  }
  return members;
}
