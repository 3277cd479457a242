/** The deepest nesting that is read or written. */
export const maxDepth = 100;

/** An invalid value. Each enclosing field adds to its path as it propagates. */
export class FieldError extends Error {
  constructor(
    readonly reason: string,
    readonly path = "",
  ) {
    super(path ? `${path}: ${reason}` : reason);
  }
}

/** Too much nesting. It has no path, which would be a hundred names long. */
export class DepthError extends Error {
  constructor() {
    super(`nested more than ${maxDepth} levels deep`);
  }
}

export function descend(depth: number): number {
  if (depth >= maxDepth) throw new DepthError();
  return depth + 1;
}

export function expected(what: string, value: unknown): never {
  throw new FieldError(`expected ${what}, got ${describe(value)}`);
}

/** Runs `work`, and puts the field's name in front of the path of whatever it throws. */
export function inField<T>(name: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw prefixed(name, error);
  }
}

/** The same for an item of a list or an entry of a map. */
export function inItem<T>(key: string | number, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw underItem(key, error);
  }
}

export function underItem(key: string | number, error: unknown): unknown {
  return prefixed(`[${describe(key)}]`, error);
}

function prefixed(step: string, error: unknown): unknown {
  if (error instanceof DepthError || !(error instanceof Error)) return error;
  if (!(error instanceof FieldError)) return new FieldError(error.message, step);
  const dot = error.path === "" || error.path.startsWith("[") ? "" : ".";
  return new FieldError(error.reason, step + dot + error.path);
}

/** A short form of any value, on one line. */
export function describe(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}…` : value);
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  return kind === "Object" || kind === "Array" ? `an ${kind.toLowerCase()}` : `a ${kind}`;
}
