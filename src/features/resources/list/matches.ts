// Runs a filter in memory.
import { type Condition, lowerAscii, type Test } from "./condition.js";
import { heldAt } from "./field-path.js";
import { compare, type Value } from "./value-types.js";

export function matches(condition: Condition, message: object): boolean {
  if (!("parts" in condition)) return heldAt(message, condition.path).some((held) => passes(condition, held));
  const holds = (part: Condition): boolean => matches(part, message);
  return condition.kind === "and"
    ? condition.parts.every(holds)
    : condition.parts.some(holds) === (condition.kind === "or");
}

export function passes(test: Test, held: unknown): boolean {
  const { type, implicit, last, key } = test.path;
  const value = type?.read(held) as Value;
  if (test.kind === "like")
    return isLike(test.anyCase ? lowerAscii(value as string) : (value as string), test.pieces) !== test.negated;
  if (test.kind === "compare") {
    const order = compare(value, test.value);
    const { operator } = test;
    return order === 0
      ? operator !== "!=" && operator.endsWith("=")
      : operator === "!=" || operator[0] === (order < 0 ? "<" : ">");
  }
  if (implicit) return type ? compare(value, type.zero) !== 0 : (held as Uint8Array).length > 0;
  return last.fieldKind !== "map" || key !== undefined || Object.keys(held as object).length > 0;
}

/** A regular expression with many wildcards could backtrack for minutes. */
function isLike(value: string, pieces: readonly string[]): boolean {
  const [first, last] = [pieces[0] as string, pieces.at(-1) as string];
  if (!value.startsWith(first)) return false;
  let from = first.length;
  for (const piece of pieces.slice(1, -1)) {
    const index = value.indexOf(piece, from);
    if (index < 0) return false;
    from = index + piece.length;
  }
  return value.length - last.length >= from && value.endsWith(last);
}
