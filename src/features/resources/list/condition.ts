// Checks a filter's syntax against a message, which gives the condition that both evaluators run.
import type { DescMessage } from "@bufbuild/protobuf";
import { attempt } from "cortado/errors";
import { quote } from "../fields/access.js";
import { type FieldPath, type Offered, resolvePath } from "./field-path.js";
import { type Logic, type Restriction, refuseAt, type Syntax, type Word } from "./syntax.js";
import { type Operator, text, type Value } from "./value-types.js";

/** Holds if any value at its path passes, so a field that is not set passes none. */
export type Test = { readonly at: number; readonly path: FieldPath } & (
  | { readonly kind: "set" }
  | { readonly kind: "compare"; readonly operator: Operator; readonly value: Value }
  | { readonly kind: "like"; readonly pieces: readonly string[]; readonly negated: boolean; readonly anyCase: boolean }
);

export type Condition = Logic<Test>;

const maxTests = 100;

export const lowerAscii = (value: string): string => value.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

export function conditionOf(
  root: DescMessage,
  syntax: Syntax,
  offered: Offered,
  search: readonly FieldPath[],
): Condition {
  let words = 0;

  function convert(node: Syntax, within: Restriction | undefined): Condition {
    if (node.kind === "restriction") {
      return within
        ? refuseAt("filter", node.field.at, "expected a value, and found a comparison")
        : convert(node.argument, node);
    }
    if (node.kind !== "word") return { kind: node.kind, parts: node.parts.map((part) => convert(part, within)) };
    if (++words > maxTests) refuseAt("filter", node.at, `a filter may have ${maxTests} comparisons`);
    return within ? restrict(within, node) : searchFor(node);
  }

  function searchFor({ at, pieces, names }: Word): Condition {
    if (search.length === 0)
      refuseAt("filter", at, `${quote(names.join("."))} needs a field and a comparison, as in name = "x"`);
    const test = {
      kind: "like",
      at,
      pieces: ["", ...pieces.map(lowerAscii), ""],
      negated: false,
      anyCase: true,
    } as const;
    return { kind: "or", parts: search.map((path) => ({ ...test, path })) };
  }

  function restrict({ field, comparator }: Restriction, word: Word): Condition {
    const { at } = field;
    const refuse = (problem: string): never => refuseAt("filter", at, problem);
    const literal = word.names.join(".");
    const resolve = (...more: string[]): FieldPath => resolvePath(root, [...field.names, ...more], offered, refuse);
    if (comparator === ":" && literal === "*" && word.pieces.length === 2) return { kind: "set", at, path: resolve() };
    // `labels:env` and `address:city` ask whether that is set.
    const isCollection = comparator === ":" && attempt(() => !resolvePath(root, field.names, undefined, refuse).type);
    if (isCollection) return { kind: "set", at, path: resolve(literal) };
    const path = resolve();
    const { name, type } = path;
    if (path.many && comparator !== ":") refuse(`${name} is in a list, so ask what it has, as in ${name}:"x"`);

    const operator = comparator === ":" ? "=" : comparator;
    const isEquality = operator === "=" || operator === "!=";
    if (literal === "null" && !word.quoted && isEquality && !path.many && (!path.implicit || path.fields.length > 1)) {
      return { kind: operator === "=" ? "not" : "and", parts: [{ kind: "set", at, path }] };
    }
    if (!type) return refuse(`${name} cannot be compared: use one of its fields, or ${name}:*`);
    if (!isEquality && !type.ordered) refuse(`${name} has no order, so use = or !=`);
    if (isEquality && type.zero === text.zero && word.pieces.length > 1) {
      return { kind: "like", at, path, pieces: word.pieces, negated: operator === "!=", anyCase: false };
    }
    const value =
      type.parse(literal) ?? refuseAt("filter", word.at, `${name} takes ${type.expects}, not ${quote(literal)}`);
    return { kind: "compare", at, path, operator, value };
  }

  return convert(syntax, undefined);
}
