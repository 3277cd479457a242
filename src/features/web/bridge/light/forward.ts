/**
 * Makes a stand-in's class pass `instanceof` for a built-in one, and sends each member that it does not have itself to
 * the real object. `slots` are the symbols under which the built-in keeps its state.
 */
export function forward<T extends object>(
  standIn: T,
  builtIn: object,
  realOf: (self: T) => object,
  slots: readonly symbol[] = [],
): void {
  for (const key of [...Reflect.ownKeys(builtIn), ...slots]) {
    if (Object.hasOwn(standIn, key) || key === Symbol.toStringTag) continue;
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
    Object.defineProperty(standIn, key, { configurable: true, ...descriptor });
  }
  standIn.constructor = builtIn.constructor;
  Object.setPrototypeOf(standIn, builtIn);
}
