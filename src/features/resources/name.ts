import { badRequest } from "cortado/errors/details";
import { quote } from "./fields/access.js";

/** The variables of a pattern: `{ shelf: string; book: string }` for `shelves/{shelf}/books/{book}`. */
export type NameParts<Pattern extends string> = string extends Pattern
  ? Record<string, string>
  : Pattern extends `${string}{${infer Variable}}${infer Rest}`
    ? Record<Variable extends `${infer Name}=**` ? Name : Variable, string> & NameParts<Rest>
    : unknown;

/** The names of one type of resource (AIP-122). */
export interface ResourceName<Pattern extends string> {
  /** The IDs in a name. Any other text is `InvalidArgument`, for `field`, which is `name` by default. */
  parse(name: string, field?: string): NameParts<Pattern>;
  /** The IDs in a name, or nothing if it has another pattern. */
  match(name: string): NameParts<Pattern> | undefined;
  /** The name with these IDs. One that a name cannot hold, such as `a/b`, is `InvalidArgument`. */
  format(parts: NameParts<Pattern>): string;
}

const maxNameChars = 4096;
const variable = /\{(\w+)(=\*\*)?\}/g;

/**
 * Parses and formats names.
 *
 * @example
 * const bookName = resourceName("shelves/{shelf}/books/{book}");
 * const { shelf, book } = bookName.parse(request.name);
 */
export function resourceName<const Pattern extends string>(pattern: Pattern): ResourceName<Pattern> {
  const names = [...pattern.matchAll(variable)].map(([, name]) => name as string);
  const segments = pattern.split("/").map((segment, index, all) => {
    if (/^[\w.-]+$/.test(segment)) return segment.replaceAll(".", "\\.");
    if (/^\{\w+=\*\*\}$/.test(segment) && index === all.length - 1) return "([^/]+(?:/[^/]+)*)";
    if (!/^\{\w+\}(?:[~._-]\{\w+\})*$/.test(segment) || new Set(names).size < names.length) {
      throw new TypeError(`${JSON.stringify(pattern)} is not a pattern such as shelves/{shelf}/books/{book}`);
    }
    // An ID ends at the separator that follows it.
    return segment.replace(/\{\w+\}(.?)/g, (_, end) => (end ? `([^/${end}]+)[${end}]` : "([^/]+)"));
  });
  const expression = new RegExp(`^${segments.join("/")}$`);

  function match(name: string): NameParts<Pattern> | undefined {
    // A URL would lose a segment of dots.
    const isUsable = name.length <= maxNameChars && !/\p{Cc}|(?:^|\/)\.\.?(?:\/|$)/u.test(name);
    const ids = isUsable ? expression.exec(name) : null;
    return ids
      ? (Object.fromEntries(names.map((key, index) => [key, ids[index + 1]])) as NameParts<Pattern>)
      : undefined;
  }

  function refuse(field: string, name: string): never {
    throw badRequest({ field, description: `${quote(name)} does not have the form ${pattern}` });
  }

  return {
    match,
    parse: (name, field = "name") => match(name) ?? refuse(field, name),
    format(parts) {
      const ids = parts as Record<string, unknown>;
      const missing = names.find((key) => typeof ids[key] !== "string");
      if (missing) throw new TypeError(`a name of the form ${pattern} needs text for ${missing}`);
      const name = pattern.replace(variable, (_, key) => ids[key] as string);
      const parsed = match(name) as Record<string, string> | undefined;
      return parsed && names.every((key) => parsed[key] === ids[key]) ? name : refuse("name", name);
    },
  };
}
