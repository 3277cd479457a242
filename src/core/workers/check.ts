import { checkKeys } from "../settings/check-keys.js";
import { checkNumber } from "../settings/check-option.js";

/** `checkNumber`, for an option that may be absent. */
export function checkOptional(name: string, value: number | undefined, range: Parameters<typeof checkNumber>[2]): void {
  if (value !== undefined) checkNumber(name, value, range);
}

/** Throws for a near miss of a consumer's own options. Other names are checked with the worker's. */
export function checkTypos(options: object, known: readonly string[]): void {
  checkKeys(options, known, { warn() {} });
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== "function") throw new TypeError(`${name} must be a function`);
}

/** Runs `check`, and puts the name of what it checks before the message of any error. */
export function checking<T>(subject: string, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw naming(subject, error);
  }
}

export function naming(subject: string, error: unknown): unknown {
  if (error instanceof Error) error.message = `${subject}: ${error.message}`;
  return error;
}
