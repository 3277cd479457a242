import { readFileSync } from "node:fs";
import { type Document, isNode, isScalar, LineCounter, parseDocument, visit } from "yaml";
import { bodyText } from "../../../transport/protocol/common/body-text.js";
import { Failure } from "../failure.js";

type Keys = readonly (string | number)[];

/** A YAML file whose errors read `file:line: cause`. */
export class YamlFile {
  readonly path: string;
  readonly value: Record<string, unknown>;
  readonly #document: Document;
  readonly #lines = new LineCounter();

  constructor(path: string) {
    this.path = path;
    this.#document = parseDocument(bodyText(readFileSync(path), undefined), {
      lineCounter: this.#lines,
      prettyErrors: false,
      merge: true,
    });
    const [error] = this.#document.errors;
    if (error) throw this.#failure(error.pos[0], error.message);
    try {
      this.value = this.#document.toJS() ?? {};
    } catch (cause) {
      throw this.#failure(0, (cause as Error).message);
    }
    if (typeof this.value !== "object" || Array.isArray(this.value))
      throw this.#failure(0, "it must hold keys and values");
  }

  get(...keys: Keys): unknown {
    return keys.reduce<unknown>((value, key) => (value as Record<string, unknown> | null)?.[key], this.value);
  }

  list(...keys: Keys): unknown[] {
    const value = this.get(...keys) ?? [];
    if (!Array.isArray(value)) throw this.failureAt(keys, `"${keys.at(-1)}" must be a list`);
    return value;
  }

  text(...keys: Keys): string {
    const value = this.get(...keys);
    if (typeof value === "string" || typeof value === "number") return String(value);
    throw this.failureAt(keys, `"${keys.findLast((key) => typeof key === "string")}" must name a folder`);
  }

  texts(...keys: Keys): string[] {
    return this.list(...keys).map((_, index) => this.text(...keys, index));
  }

  /** An error on the line of a value, or else of its nearest parent. */
  failureAt(keys: Keys, cause: string): Failure {
    const node = this.#document.getIn(keys, true);
    if (isNode(node) || keys.length === 0) return this.#failure((isNode(node) && node.range?.[0]) || 0, cause);
    return this.failureAt(keys.slice(0, -1), cause);
  }

  /** An error on the line of the first key or value that `cause` names. */
  failureAbout(cause: string): Failure {
    const word = /field (\S+) not found|[`"]([^`"]+)[`"]/.exec(cause)?.slice(1).find(Boolean);
    let offset: number | undefined;
    visit(this.#document, (_, node) => {
      if (isScalar(node) && String(node.value) === word) offset ??= node.range?.[0];
    });
    return this.#failure(offset ?? 0, cause);
  }

  #failure(offset: number, cause: string): Failure {
    return new Failure(`${this.path}:${this.#lines.linePos(offset).line}: ${cause}`);
  }
}
