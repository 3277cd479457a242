import type { Call } from "../call/call.js";

interface Rule<T> {
  readonly method: string | undefined;
  readonly exact: RegExp;
  readonly loose: RegExp;
  /** Sorts the more specific rule first. */
  readonly rank: string;
  readonly value: T;
}

/** Routers differ on which route such a path leads to, so no rule can be said to cover it. */
export const ambiguous: unique symbol = Symbol("ambiguous");

const shape = /^(?:([A-Z]+) )?(\/[^\s*?#]*(?:(?<=\/)\*)?)$/;

/** Values by web path: `/login`, `/users/:id` or `/assets/*`, each with an optional method before it. */
export class PathRules<T> {
  readonly #rules: Rule<T>[] = [];

  get values(): T[] {
    return this.#rules.map(({ value }) => value);
  }

  /** Returns false if `pattern` is not of that form. */
  add(pattern: string, value: T): boolean {
    const [, method, path] = shape.exec(pattern) ?? [];
    if (path === undefined) return false;
    const kinds = path.split("/").map((segment) => (segment === "*" ? "3" : segment.startsWith(":") ? "2" : "1"));
    const rank = `${kinds.join("")}0${method ? "0" : "1"}`;
    const exact = compile(path.replace(/[^\x21-\x7e]+/g, encodeURI));
    this.#rules.push({ method, exact, loose: compile(loosened(path)), rank, value });
    this.#rules.sort((a, b) => a.rank.localeCompare(b.rank));
    return true;
  }

  /** The value of the most specific rule that covers a web call, however its router reads the path. */
  find({ http }: Call): T | typeof ambiguous | undefined {
    if (!http) return undefined;
    const path = http.url.split("?", 1)[0] as string;
    const loose = loosened(path);
    if (!path.startsWith("/") || /\/\.\.?(\/|$)|#/.test(loose)) return ambiguous;
    const applies = ({ method }: Rule<T>): boolean =>
      !method || method === http.method || (method === "GET" && http.method === "HEAD");
    const rule = this.#rules.find((candidate) => applies(candidate) && candidate.exact.test(path));
    const loosely = this.#rules.find((candidate) => applies(candidate) && candidate.loose.test(loose));
    return rule === loosely ? rule?.value : ambiguous;
  }
}

/** The path as the most forgiving router reads it: decoded, in any case, with no `;` parameters or spare slashes. */
function loosened(path: string): string {
  // Non-ASCII text stays as its bytes, which cannot fail to decode. `%252e` is `.` to whoever decodes twice.
  const decoded = Buffer.from(path)
    .toString("latin1")
    .replace(/%(?:25)*([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  const segments = decoded.toLowerCase().split(/[/\\]/);
  const kept = segments.map((segment) => segment.split(";", 1)[0]).filter(Boolean);
  return `/${kept.join("/")}`;
}

function compile(path: string): RegExp {
  const source = path
    .replace(/[.+^${}()|[\]\\]/g, "\\$&")
    .replace(/\/:[^/]+/g, "/[^/]+")
    .replace(/\/\*$/, "(?:/.*)?");
  return new RegExp(`^${source}$`, "s");
}
