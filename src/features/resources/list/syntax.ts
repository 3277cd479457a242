// The grammar of AIP-160, with no knowledge of fields.
import { badRequest } from "cortado/errors/details";
import { quote } from "../fields/access.js";

export type Comparator = "=" | "!=" | "<" | "<=" | ">" | ">=" | ":";

export type Logic<Leaf> = Leaf | { readonly kind: "and" | "or" | "not"; readonly parts: readonly Logic<Leaf>[] };

/** A field's path or a value: which, depends on where it stands. */
export interface Word {
  readonly kind: "word";
  readonly at: number;
  readonly quoted: boolean;
  /** Its text, split at the dots outside quotes. */
  readonly names: readonly string[];
  /** Its text, split at its wildcards. */
  readonly pieces: readonly string[];
}

export interface Restriction {
  readonly kind: "restriction";
  readonly field: Word;
  readonly comparator: Comparator;
  readonly argument: Syntax;
}

export type Syntax = Logic<Word | Restriction>;

const maxChars = 4096;
const maxDepth = 32;

const space = /\s*/y;
const [and, or, not] = ["AND", "OR", "NOT"].map((name) => new RegExp(`${name}(?=[\\s(]|$)`, "y")) as [
  RegExp,
  RegExp,
  RegExp,
];
const minus = /-(?![\d.])/y;
const comparators = /\s*(?:<=|>=|!=|[<>=:])/y;
/** A timestamp needs no quotes, though it has colons. */
const bareText = /\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-][\d:]+)|[^\s()<>=!:,."']+/y;
const quotedText = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/sy;
const escapes: Record<string, string> = { n: "\n", r: "\r", t: "\t", "\\": "\\", '"': '"', "'": "'", "*": "*" };

export function refuseAt(field: string, at: number, problem: string): never {
  throw badRequest({ field, description: `at character ${at + 1}, ${problem}` });
}

export function parseSyntax(text: string): Syntax {
  let at = 0;
  const refuse = (problem: string, where = at): never => refuseAt("filter", where, problem);
  const expected = (what: string): never =>
    refuse(`expected ${what}, and found ${at < text.length ? quote(text.slice(at, at + 20)) : "the end"}`);

  function sees(pattern: RegExp): string | undefined {
    pattern.lastIndex = at;
    return pattern.exec(text)?.[0];
  }

  function take(pattern: RegExp): string | undefined {
    const found = sees(pattern);
    at += found?.length ?? 0;
    return found;
  }

  const joined = (kind: "and" | "or", parts: Syntax[]): Syntax =>
    parts.length === 1 ? (parts[0] as Syntax) : { kind, parts };

  // Terms that stand side by side must all hold, as with AND.
  function expression(depth: number): Syntax {
    const parts = [factor(depth)];
    while (at < text.length && text[at] !== ")") {
      take(and);
      parts.push(factor(depth));
    }
    return joined("and", parts);
  }

  // OR binds tighter than AND.
  function factor(depth: number): Syntax {
    const parts: Syntax[] = [];
    do {
      take(space);
      const isNegated = (take(not) ? take(space) : take(minus)) !== undefined;
      const simple = text[at] === "(" ? composite(depth) : restriction(depth);
      parts.push(isNegated ? { kind: "not", parts: [simple] } : simple);
      if (!take(space) && at < text.length && text[at] !== ")" && text[at - 1] !== ")") expected("a space");
    } while (take(or));
    return joined("or", parts);
  }

  function composite(depth: number): Syntax {
    if (depth >= maxDepth) refuse(`brackets may nest ${maxDepth} deep`);
    at++;
    const inner = expression(depth + 1);
    if (!take(/\)/y)) expected('")"');
    return inner;
  }

  function restriction(depth: number): Syntax {
    const field = value();
    const comparator = take(comparators)?.trim() as Comparator | undefined;
    if (!comparator) return field;
    take(space);
    return { kind: "restriction", field, comparator, argument: text[at] === "(" ? composite(depth) : value() };
  }

  function value(): Word {
    if (sees(and) || sees(or) || sees(not)) expected("a field or a value");
    // Clients of servers that are written with CEL's types wrap these two.
    const isWrapped = take(/(?:timestamp|duration)\(\s*/y);
    const found = word();
    if (isWrapped && !take(/\s*\)/y)) expected('")"');
    if (text[at] === "(") refuse(`there is no function ${quote(found.names.join("."))}`, found.at);
    return found;
  }

  function word(): Word {
    const start = at;
    const segments: string[][] = take(/-?(?=\.\d)/y) === undefined ? [] : [[text.slice(start, at++)]];
    let quoted = false;
    do {
      const inQuotes = take(quotedText);
      quoted ||= inQuotes !== undefined;
      if (inQuotes) segments.push(unescaped(inQuotes.slice(1, -1), at - inQuotes.length + 1));
      else if (sees(/["']/y)) refuse("this quote is never closed");
      else segments.push((take(bareText) ?? expected("a field or a value")).split("*"));
    } while (take(/\./y));
    const pieces = segments.reduce((all, [first, ...rest]) => [...all.slice(0, -1), `${all.at(-1)}.${first}`, ...rest]);
    return { kind: "word", at: start, quoted, names: segments.map((one) => one.join("*")), pieces };
  }

  function unescaped(source: string, offset: number): string[] {
    const pieces = [""];
    for (const { 0: part, 1: escaped, index } of source.matchAll(/\\(u[\da-fA-F]{4}|.)|\*|[^\\*]+/gs)) {
      const code = escaped?.length === 5 ? String.fromCharCode(Number.parseInt(escaped.slice(1), 16)) : undefined;
      if (part === "*") pieces.push("");
      else if (!escaped) pieces[pieces.length - 1] += part;
      else pieces[pieces.length - 1] += code ?? escapes[escaped] ?? refuse(`${part} is not an escape`, offset + index);
    }
    if (unstorable.test(pieces.join("*"))) refuse("this text has a NUL or half a character", offset - 1);
    return pieces;
  }

  if (text.length > maxChars) refuse(`a filter may have ${maxChars} characters`, maxChars);
  if (unstorable.test(text)) refuse("there is a NUL or half a character", text.search(unstorable));
  if (text.trim() === "") return { kind: "and", parts: [] };
  const whole = expression(0);
  return at < text.length ? refuse('this ")" closes nothing') : whole;
}

/** What PostgreSQL's text cannot hold. */
const unstorable = /[\0\p{Cs}]/u;
