import type { LogLevel } from "./context.js";

export const ranks: Readonly<Record<LogLevel, number>> = {
  trace: 10,
  debug: 20,
  info: 30,
  warn: 40,
  error: 50,
  fatal: 60,
  silent: Number.POSITIVE_INFINITY,
};

export const levelNames = Object.keys(ranks).join(", ");

/** The level with this name, in any case. `warning` is `warn`. */
export function levelNamed(name: unknown): LogLevel | undefined {
  const text = String(name).trim().toLowerCase();
  if (text === "warning") return "warn";
  return Object.hasOwn(ranks, text) ? (text as LogLevel) : undefined;
}

/** The level that an option names, or an error that says what it accepts. */
export function checkedLevel(option: string, name: unknown): LogLevel {
  const level = levelNamed(name);
  if (!level) throw new RangeError(`${option} must be one of ${levelNames}, not ${JSON.stringify(name)}`);
  return level;
}
