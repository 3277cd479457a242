import type { PathTemplate } from "./path-template.js";
import { decodeUrlText } from "./url-text.js";

export interface Match<T> {
  readonly target: T;
  /** What each of the template's segments took from the path, not decoded. */
  readonly segments: readonly string[];
}

/**
 * A segment that may stand before what `**` takes, to say that its `%2F`s are slashes. The OpenAPI document uses it,
 * since a client made from one escapes every slash in a parameter.
 */
export const escapedMark = "~escaped";

class Node<T> {
  readonly literals = new Map<string, Node<T>>();
  one: Node<T> | undefined;
  many: Node<T> | undefined;
  target: T | undefined;
  /** The most segments that any template has after this node. */
  height = 0;
}

/** The templates of one HTTP method. A declared verb comes first; then, from the left, a literal, `*` and `**`. */
export class Router<T> {
  readonly #root = new Node<T>();
  /** Longest first, since `:batch:get` also ends in `:get`. */
  readonly #verbs: { suffix: string; root: Node<T> }[] = [];

  /** Adds a template, unless an earlier one matches the very same paths. Then it gives that one's target. */
  add({ segments, verb }: PathTemplate, target: T): T | undefined {
    let node = verb === undefined ? this.#root : this.#rootFor(`:${verb}`);
    for (const [index, segment] of segments.entries()) {
      node.height = Math.max(node.height, segments.length - index);
      if (segment === "*") node = node.one ??= new Node();
      else if (segment === "**") node = node.many ??= new Node();
      else {
        const child = node.literals.get(segment.literal) ?? new Node();
        node.literals.set(segment.literal, child);
        node = child;
      }
    }
    if (node.target !== undefined) return node.target;
    node.target = target;
    return undefined;
  }

  match(path: string): Match<T> | undefined {
    if (!path.startsWith("/")) return undefined;
    if (this.#verbs.length > 0 && path.includes(":")) {
      for (const { suffix, root } of this.#verbs) {
        const match = path.endsWith(suffix) && matchFrom(root, path.slice(0, -suffix.length));
        if (match) return match;
      }
    }
    return matchFrom(this.#root, path);
  }

  #rootFor(suffix: string): Node<T> {
    const known = this.#verbs.find((verb) => verb.suffix === suffix);
    if (known) return known.root;
    const root = new Node<T>();
    this.#verbs.push({ suffix, root });
    this.#verbs.sort((a, b) => b.suffix.length - a.suffix.length);
    return root;
  }
}

function matchFrom<T>(root: Node<T>, path: string): Match<T> | undefined {
  const segments: string[] = [];
  const target = walk(root, path, 1, segments);
  return target === undefined ? undefined : { target, segments };
}

/** Matches the path from `start`, which is past its end once every segment is taken. */
function walk<T>(node: Node<T>, path: string, start: number, taken: string[]): T | undefined {
  if (start > path.length) return node.target ?? (node.many && walkMany(node.many, path, start, taken));
  const slash = path.indexOf("/", start);
  const end = slash === -1 ? path.length : slash;
  const segment = path.slice(start, end);
  const marked = node.many && segment === escapedMark ? walkEscaped(node.many, path, end + 1, taken) : undefined;
  if (marked !== undefined) return marked;
  const literal = node.literals.size > 0 ? node.literals.get(decodeUrlText(segment) ?? "\0") : undefined;
  taken.push(segment);
  const target =
    (literal && walk(literal, path, end + 1, taken)) ??
    (node.one && segment !== "" ? walk(node.one, path, end + 1, taken) : undefined);
  if (target !== undefined) return target;
  taken.pop();
  return node.many && walkMany(node.many, path, start, taken);
}

/** After the mark, `**` takes one segment if it can. A `..` that no proxy could have seen does not match. */
function walkEscaped<T>(node: Node<T>, path: string, start: number, taken: string[]): T | undefined {
  if (start > path.length || /(^|\/|%2f)(\.|%2e){1,2}($|\/|:|%2f)/i.test(path.slice(start))) return undefined;
  const slash = path.indexOf("/", start);
  const end = slash === -1 ? path.length : slash;
  const at = taken.push(path.slice(start, end)) - 1;
  let target = walk(node, path, end + 1, taken);
  if (target === undefined) {
    taken.pop();
    target = walkMany(node, path, start, taken);
  }
  if (target !== undefined) taken[at] = (taken[at] as string).replace(/%2f/gi, "/");
  return target;
}

/** `**` leaves as much as it can to the segments that follow it. */
function walkMany<T>(node: Node<T>, path: string, start: number, taken: string[]): T | undefined {
  const ends = [path.length];
  for (let end = path.length; ends.length <= node.height && end >= start; ends.push(end)) {
    end = path.lastIndexOf("/", end - 1);
  }
  for (const end of ends.reverse()) {
    taken.push(path.slice(start, end));
    const target = walk(node, path, end + 1, taken);
    if (target !== undefined) return target;
    taken.pop();
  }
  return undefined;
}
