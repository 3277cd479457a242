import { withinOneEdit } from "./spelling.js";

/** The keys of each member of a union. */
export type KeyOf<T> = T extends unknown ? keyof T & string : never;
/** The keys of `T` that a list leaves out. */
export type Unlisted<T, Names extends readonly string[]> = Exclude<KeyOf<T>, Names[number]>;

/** Fails to compile unless the list has exactly the keys of `T`. A list typed as `string[]` is taken on trust. */
export type AllKeys<T, Names extends readonly string[]> = string extends Names[number]
  ? unknown
  : [Unlisted<T, Names>] extends [never]
    ? readonly KeyOf<T>[]
    : Record<"unlisted", Unlisted<T, Names>>;

/** What `checkKeys` does about an unknown name. */
export interface KeyCheck {
  /**
   * Which unknown names throw; the others get one warning, since programs may pass extras. `nearMiss` by default.
   * `always` is for a guard, which an ignored option could leave open. `never` is for options that are given during
   * a call, where a throw would fail the call or hide another error.
   */
  throws?: "nearMiss" | "always" | "never";
  /** The real name for each name that people bring from other libraries. These are never near misses. */
  hints?: Readonly<Record<string, string>>;
  /** Where a warning goes. By default it is a process warning, once for each text. */
  warn?: (message: string) => void;
}

/** Finds options that would be ignored, such as `audiance`. It costs a scan of `known` for each key that is given. */
export function checkKeys<T extends object, const Names extends readonly string[]>(
  options: T | undefined,
  known: Names & NoInfer<AllKeys<T, Names>>,
  { throws = "nearMiss", hints = {}, warn = warnOnce }: KeyCheck = {},
): void {
  if (typeof options !== "object" || options === null) return;
  for (const key of Object.keys(options)) {
    if (known.includes(key)) continue;
    const hint = Object.hasOwn(hints, key) ? hints[key] : undefined;
    // Beside the real name, a similar one is an extra and not a typo.
    const nearMiss = hint ? undefined : known.find((name) => !(name in options) && isNearMiss(key, name));
    const meant = hint ?? nearMiss;
    const list = known.length > 30 ? "" : `; the options are ${known.join(", ") || "none"}`;
    const advice = meant ? `; did you mean "${meant}"?` : list;
    if (throws === "always" || (nearMiss && throws === "nearMiss")) {
      throw new TypeError(`"${key}" is not an option${advice}`);
    }
    warn(`"${key}" is not an option and is ignored${advice}`);
  }
}

/** The same but for case, separators, one typo, or the unit of time. */
function isNearMiss(given: string, real: string): boolean {
  const [a, b] = [given, real].map((name) => name.toLowerCase().replace(/[-_]/g, "")) as [string, string];
  const unit = /(Ms|Millis|Sec|Secs|Seconds|Minutes)$/;
  if (a === b || given.replace(unit, "") === real.replace(unit, "")) return true;
  return Math.max(a.length, b.length) > 3 && withinOneEdit(a, b);
}

const warned = new Set<string>();

/** A process warning, once for each text. */
export function warnOnce(message: string): void {
  // Bounded, since the names may come from data.
  if (warned.has(message) || warned.size >= 1000) return;
  warned.add(message);
  // The browser's transport uses this too.
  const node: Partial<NodeJS.Process> | undefined = globalThis.process;
  if (node?.emitWarning) node.emitWarning(message, { code: "CORTADO_UNKNOWN_OPTION" });
  else console.warn(message);
}
