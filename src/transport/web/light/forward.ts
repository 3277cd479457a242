/**
 * Makes a class pass `instanceof` for a built-in one, and delegates the members that it lacks to the real object.
 * `slots` are the symbols of the built-in's state.
 */
export function forward<T extends object>(
  substitute: T,
  builtIn: object,
  realOf: (self: T) => object,
  slots: readonly symbol[] = [],
): void {
  for (const key of [...Reflect.ownKeys(builtIn), ...slots]) {
    if (Object.hasOwn(substitute, key) || key === Symbol.toStringTag) continue;
    const method: unknown = Object.getOwnPropertyDescriptor(builtIn, key)?.value;
    const descriptor: PropertyDescriptor & ThisType<T> =
      typeof method === "function"
        ? {
            writable: true,
            value(...args: unknown[]) {
              return method.apply(realOf(this), args);
            },
          }
        : {
            get() {
              return Reflect.get(realOf(this), key);
            },
          };
    Object.defineProperty(substitute, key, { configurable: true, ...descriptor });
  }
  substitute.constructor = builtIn.constructor;
  Object.setPrototypeOf(substitute, builtIn);
}
