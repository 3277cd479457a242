import type { Call } from "./call.js";

/**
 * Wraps a call of any kind. `next()` settles when the call has ended, streams included. For a unary call it resolves to
 * the response, which the interceptor must return or replace. It may also answer without calling `next()`.
 */
export type Interceptor = (call: Call, next: () => Promise<unknown>) => Promise<unknown>;

/** Joins interceptors into one. They run left to right, so the first is outermost. */
export function chain(...interceptors: Interceptor[]): Interceptor {
  for (const interceptor of interceptors) {
    if (typeof interceptor !== "function") throw new TypeError(`an interceptor is a function, not ${interceptor}`);
  }
  const step = (index: number, call: Call, last: () => Promise<unknown>): Promise<unknown> => {
    // Each `next()` gives a promise, even if a link throws at once or returns a plain value.
    try {
      const interceptor = interceptors[index];
      const result = interceptor ? interceptor(call, () => step(index + 1, call, last)) : last();
      return result instanceof Promise ? result : Promise.resolve(result);
    } catch (error) {
      return Promise.reject(error);
    }
  };
  return (call, next) => step(0, call, next);
}

/** Applies an interceptor only to the calls that `predicate` picks. */
export function when(predicate: (call: Call) => boolean, interceptor: Interceptor): Interceptor {
  return (call, next) => {
    const picked: unknown = predicate(call);
    // A promise is truthy, so an async predicate would silently pick every call.
    if (picked instanceof Promise) {
      picked.catch(() => {});
      throw new TypeError("the predicate of when() must answer at once, not with a promise");
    }
    return picked ? interceptor(call, next) : next();
  };
}
