interface Range {
  min: number;
  max?: number;
  whole?: boolean;
}

/** Returns an option's value, or throws an error that names the option and what it accepts. */
export function checkNumber(name: string, value: number, { min, max, whole }: Range): number {
  const fits = whole ? Number.isSafeInteger(value) : Number.isFinite(value);
  if (fits && value >= min && value <= (max ?? value)) return value;
  const range = max === undefined ? `, ${min} or more` : ` from ${min} to ${max}`;
  throw new RangeError(`${name} must be a ${whole ? "whole " : ""}number${range}, not ${shown(value)}`);
}

export function checkOneOf<T extends string>(name: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw new TypeError(`${name} must be one of ${choices.join(", ")}, not ${shown(value)}`);
}

export function shown(value: unknown): string {
  return typeof value === "string" ? JSON.stringify(value) : String(value);
}
