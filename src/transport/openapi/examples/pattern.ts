import { attempt } from "../../../core/errors/inspect.js";

const token =
  /\\[pP]\{\w+\}|\\.|\[(?:\[:\w+:\]|\\.|[^\]\\])+\]|\((?:\?(?:P?<\w+>|[a-zA-Z-]*:))?|(?:[*+?]|\{\d+(?:,\d*)?\})\??|./gsu;
const printable = [..."a1A", ...Array.from({ length: 95 }, (_, i) => String.fromCharCode(32 + i))];

/** A short text that matches a regular expression. `repeats` is how often to take a part that may repeat. */
export function textMatching(pattern: string, repeats: number): string {
  const tokens: string[] = pattern.replace(/\(\?[a-zA-Z-]+\)/g, "").match(token) ?? [];

  /** Reads to the end of the group, and gives its first alternative. */
  function group(): string {
    const parts: string[] = [];
    for (let next = tokens.shift(); next !== undefined && next !== ")"; next = tokens.shift()) {
      if (next === "|") {
        group();
        break;
      }
      const [min, max] = boundsOf(next) ?? [];
      if (min === undefined) parts.push(next.startsWith("(") ? group() : characterOf(next));
      else parts.push((parts.pop() ?? "").repeat(Math.min(Math.max(min, repeats), max ?? min, 1000)));
    }
    return parts.join("").slice(0, 10_000);
  }
  return group();
}

function boundsOf(quantifier: string): [min: number, max: number] | undefined {
  const [, min, comma, max] = /^\{(\d+)(,)?(\d+)?\}/.exec(quantifier) ?? [];
  if (min) return [Number(min), Number(max ?? (comma ? Infinity : min))];
  const simple: Record<string, [number, number]> = { "*": [0, Infinity], "+": [1, Infinity], "?": [0, 0] };
  return simple[quantifier[0] as string];
}

function characterOf(atom: string): string {
  if (/^(\^|\$|\\[AzbB])$/.test(atom)) return "";
  if (/^\\\W$/.test(atom)) return atom.slice(1);
  if (!/^(\.$|[\\[])/.test(atom)) return atom;
  // JavaScript has no POSIX classes, such as [[:alpha:]].
  const source = atom.replace(/\[:(\w+):\]/g, (_, name) => ({ digit: "0-9", upper: "A-Z" })[name as string] ?? "a-z");
  const test = attempt(() => new RegExp(source, /\\[pP]/.test(source) ? "u" : ""));
  return printable.find((character) => test?.test(character)) ?? "";
}
