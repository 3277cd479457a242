import { checkNumber, type NumberRange } from "../settings/check-option.js";

/** `checkNumber`, for an option that may be absent. */
export function checkOptional(name: string, value: number | undefined, range: NumberRange): void {
  if (value !== undefined) checkNumber(name, value, range);
}
