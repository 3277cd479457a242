/** What a number may be. */
export interface NumberRange {
  /** The least value. */
  min: number;
  /** The greatest value. */
  max?: number;
  /** Whether it must be an integer. */
  whole?: boolean;
}

/** Returns an option's value, or throws an error that names the option and what it accepts. */
export function checkNumber(name: string, value: number, { min, max, whole }: NumberRange): number {
  const fits = whole ? Number.isSafeInteger(value) : Number.isFinite(value);
  if (fits && value >= min && value <= (max ?? value)) return value;
  const range = max === undefined ? `, ${min} or more` : ` from ${min} to ${max}`;
  throw new RangeError(`${name} must be a ${whole ? "whole " : ""}number${range}, not ${shown(value)}`);
}

/** Returns an option's value, or throws an error that names the option and its choices. */
export function checkOneOf<T extends string>(name: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw new TypeError(`${name} must be one of ${choices.join(", ")}, not ${shown(value)}`);
}

export function shown(value: unknown): string {
  return typeof value === "string" ? JSON.stringify(value) : String(value);
}

/** Throws an error that names the option, unless its value is a function. */
export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== "function") throw new TypeError(`${name} must be a function`);
}

/** Runs `check`, and puts `subject`, such as `the queue "mail"`, before the message of what it throws or rejects with. */
export function checking<T>(subject: string, check: () => T): T {
  const rethrow = (error: unknown): never => {
    if (error instanceof Error) error.message = `${subject}: ${error.message}`;
    throw error;
  };
  try {
    const result = check();
    return result instanceof Promise ? (result.catch(rethrow) as T) : result;
  } catch (error) {
    return rethrow(error);
  }
}
