import type { Call } from "../call/call.js";
import { PathPattern } from "./path-pattern.js";

interface Rule<T> {
  readonly exact: PathPattern;
  readonly loose: PathPattern;
  readonly value: T;
}

/** Marks a path that routers resolve differently, so that no rule reliably covers it. */
export const ambiguous: unique symbol = Symbol("ambiguous");

/** Values by path pattern, for guards. */
export class PathRules<T> {
  readonly #rules: Rule<T>[] = [];

  get values(): T[] {
    return this.#rules.map(({ value }) => value);
  }

  /** Returns false if `pattern` is no pattern. */
  add(pattern: string, value: T): boolean {
    const exact = PathPattern.parse(pattern);
    if (!exact) return false;
    this.#rules.push({ exact, loose: new PathPattern(exact.method, normalized(exact.path)), value });
    this.#rules.sort((a, b) => PathPattern.compare(a.exact, b.exact));
    return true;
  }

  /** The value of the most specific rule that covers a web call, however its router reads the path. */
  find({ http }: Call): T | typeof ambiguous | undefined {
    if (!http) return undefined;
    const path = http.url.split("?", 1)[0] as string;
    const loose = normalized(path);
    if (!path.startsWith("/") || /\/\.\.?(\/|$)|#/.test(loose)) return ambiguous;
    const rule = this.#rules.find((candidate) => candidate.exact.matches(http.method, path));
    const loosely = this.#rules.find((candidate) => candidate.loose.matches(http.method, loose));
    return rule === loosely ? rule?.value : ambiguous;
  }
}

/** The path as the most lenient router reads it: decoded, in lower case, with no `;` parameters or repeated slashes. */
function normalized(path: string): string {
  // Non-ASCII text stays as its bytes, which cannot fail to decode. `%252e` is `.` to whoever decodes twice.
  const decoded = Buffer.from(path)
    .toString("latin1")
    .replace(/%(?:25)*([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  const segments = decoded.toLowerCase().split(/[/\\]/);
  const kept = segments.map((segment) => segment.split(";", 1)[0]).filter(Boolean);
  return `/${kept.join("/")}`.replace(/[^\x21-\x7e]+/g, encodeURI);
}
