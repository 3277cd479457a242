import { Code } from "../errors/code.js";
import { refusal } from "../errors/status-error.js";

const shape = /^(?:([A-Z]+) )?(\/[^\s*?#]*(?:(?<=\/)\*)?)$/;

/** The values of a pattern's `:name` segments, percent-decoded. */
export type PathParams = Readonly<Record<string, string>>;

/** A web path as every option and route writes it: `/login`, `GET /users/:id` or `/assets/*`. */
export class PathPattern {
  readonly method: string | undefined;
  readonly path: string;
  /** The same for two patterns that match the same requests. */
  readonly signature: string;
  readonly #rank: string;
  readonly #names: string[];
  readonly #regExp: RegExp;

  constructor(method: string | undefined, path: string) {
    const segments = path.split("/");
    const kinds = segments.map((segment) => (segment === "*" ? "3" : segment.startsWith(":") ? "2" : "1"));
    const source = path
      .replace(/[^\x21-\x7e]+/g, encodeURI)
      .replace(/[.+^${}()|[\]\\]/g, "\\$&")
      .replace(/\/:[^/]+/g, "/([^/]+)")
      .replace(/\/\*$/, "(?:/.*)?");
    this.method = method;
    this.path = path;
    this.signature = `${method} ${source}`;
    this.#rank = `${kinds.join("")}0${method ? "0" : "1"}`;
    this.#names = segments.flatMap((segment) => /^:(.+)/.exec(segment)?.[1] ?? []);
    this.#regExp = new RegExp(`^${source}$`, "s");
  }

  /** Gives nothing for a text that is no pattern. */
  static parse(text: string): PathPattern | undefined {
    const [, method, path] = shape.exec(text) ?? [];
    return path === undefined ? undefined : new PathPattern(method, path);
  }

  /** Sorts the more specific pattern first. */
  static compare(a: PathPattern, b: PathPattern): number {
    return a.#rank.localeCompare(b.#rank);
  }

  /** `path` is as it was sent, without its query. A pattern for GET takes HEAD too. */
  matches(method: string, path: string): boolean {
    const own = this.method;
    return (!own || own === method || (own === "GET" && method === "HEAD")) && this.#regExp.test(path);
  }

  /** The parameters of a path that matches. */
  paramsOf(path: string): PathParams {
    const values = this.#regExp.exec(path)?.slice(1) ?? [];
    try {
      return Object.fromEntries(this.#names.map((name, i) => [name, decodeURIComponent(values[i] ?? "")]));
    } catch {
      throw refusal(Code.InvalidArgument, "the path has a malformed escape");
    }
  }
}
