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
