declare const valueType: unique symbol;

/** Names a typed value on a call, or one that a plugin shares. */
export interface Key<T> {
  /** A label for messages. Two keys with one name are still two keys. */
  readonly name: string;
  /** Carries the value's type for the compiler. It is never set. */
  readonly [valueType]?: T;
}

/** Makes a key for `call.set` or `host.provide`. Two keys are never the same, whatever their names. */
export function createKey<T>(name: string): Key<T> {
  return { name };
}
