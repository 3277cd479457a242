/** Whether a value can be a stream of messages. A string is iterable too, and is not one. */
export function isIterable<T = unknown>(value: unknown): value is AsyncIterable<T> | Iterable<T> {
  return typeof value === "object" && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value);
}
