import { inspect, types } from "node:util";

/** Whether a value is an error, also one from another realm, such as a `vm` context. */
export function isError(value: unknown): value is Error {
  return types.isNativeError(value) || attempt(() => value instanceof Error) === true;
}

/** Anything can be thrown, an object whose getters throw included, and describing it must not fail in turn. */
export function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

export function propertyOf(value: unknown, name: string): unknown {
  return attempt(() => (value as Record<string, unknown> | undefined)?.[name]);
}

/** The message of any thrown value. */
export function messageOf(thrown: unknown): string {
  if (typeof thrown === "string") return thrown;
  const message = propertyOf(thrown, "message");
  if (typeof message === "string") return message;
  const shown = isError(thrown) ? message : thrown;
  return attempt(() => inspect(shown, { depth: 1, breakLength: Number.POSITIVE_INFINITY })) ?? "unreadable value";
}

/** An error's `name`, or its class's where it has set none. A wrapper has the type name of what it wraps. */
export function typeNameOf(thrown: unknown): string {
  if (!isError(thrown)) return thrown === null ? "null" : typeof thrown;
  const names = [propertyOf(thrown, "name"), propertyOf(propertyOf(thrown, "constructor"), "name")];
  return names.find((name): name is string => typeof name === "string" && name !== "" && name !== "Error") ?? "Error";
}

/** The first line of a stack. */
export function headlineOf(thrown: unknown): string {
  const message = messageOf(thrown);
  return message === "" ? typeNameOf(thrown) : `${typeNameOf(thrown)}: ${message}`;
}

/** Sets a property that is not enumerable, like an error's `message`. */
export function setHidden(target: object, name: string, value: unknown): void {
  Object.defineProperty(target, name, { value, writable: true, configurable: true, enumerable: false });
}

/** Whether the process or the system was temporarily out of file descriptors. */
export function isOutOfDescriptors(error: unknown): boolean {
  return /^E[MN]FILE$/.test(String((error as { code?: unknown } | undefined)?.code));
}
