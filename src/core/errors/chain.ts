import { attempt, isError, propertyOf } from "./inspect.js";

/** A `cause` getter can make a new error each time, so a chain may be endless without being a cycle. */
const maxErrors = 100_000;

/** A class whose instances are `T`. */
export type Class<T> = abstract new (...args: never[]) => T;

/** A thrown value, its cause, that one's cause and so on. A cycle is followed once. */
export function causesOf(thrown: unknown): unknown[] {
  const seen = new Set([thrown]);
  for (const link of seen) {
    const cause = propertyOf(link, "cause");
    if (cause != null && seen.size < maxErrors) seen.add(cause);
  }
  return [...seen];
}

/** The errors that an `AggregateError` holds. */
export function membersOf(thrown: unknown): readonly unknown[] {
  // `instanceof` would miss one from another realm, and one that was rebuilt from JSON.
  const errors = isError(thrown) ? propertyOf(thrown, "errors") : undefined;
  return Array.isArray(errors) ? errors : [];
}

/** Every error under a thrown value, itself first, then depth first. */
function* walk(thrown: unknown): Generator<unknown> {
  const seen = new Set<unknown>();
  const pending = [thrown];
  while (pending.length > 0 && seen.size < maxErrors) {
    const link = pending.pop();
    if (seen.has(link)) continue;
    seen.add(link);
    yield link;
    for (const member of membersOf(link).toReversed()) pending.push(member);
    const cause = propertyOf(link, "cause");
    if (cause != null) pending.push(cause);
  }
}

/** Where a failure began: the end of its `cause` chain. An `AggregateError` with no cause leads to its first error. */
export function rootCause(thrown: unknown): unknown {
  const seen = new Set([thrown]);
  for (const link of seen) {
    const next = propertyOf(link, "cause") ?? membersOf(link)[0];
    if (next != null && seen.size < maxErrors) seen.add(next);
  }
  return [...seen].at(-1);
}

/** Whether `target`, or an instance of it if it is a class, is `thrown` or lies anywhere under it. */
export function is(thrown: unknown, target: unknown): boolean {
  for (const link of walk(thrown)) {
    if (link === target || (typeof target === "function" && attempt(() => link instanceof target))) return true;
  }
  return false;
}

/** The first instance of a class that is `thrown` or lies under it. */
export function as<T>(thrown: unknown, type: Class<T>): T | undefined {
  if (typeof type !== "function") throw new TypeError("as() takes the class to look for as its second argument");
  for (const link of walk(thrown)) if (attempt(() => link instanceof type)) return link as T;
  return undefined;
}
