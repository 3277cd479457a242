import { type Frame, isFrameLine, parseFrame } from "../stack/frame.js";
import type { Crash } from "./go-panic.js";

const footer = /^Node\.js (v\d+\.\d+\.\d+)/;
/** `TypeError: text`, `TypeError [ERR_X]: text`, `Timeout [Error]`, or in brackets if there is no stack. */
const headline = /^\[?([A-Za-z_$][\w$.]*)(?: \[[^\]]*\])?(?:: ([\s\S]*))?$/;
const ownFrame = /^ {4}at \S/;
const closingBracket = /\](?: \{|,)?$/;
const maxDepth = 8;

/**
 * Reads what Node prints for an uncaught exception. The location and caret above it and the version below are optional.
 */
export function parseNodeCrash(all: readonly string[]): Crash | undefined {
  const end = all.findLastIndex((line) => footer.test(line));
  const lines = end < 0 ? all : all.slice(0, end);
  const caret = lines.findLastIndex((line, at) => /^\s*\^+$/.test(line) && /^\S.*:\d+$/.test(lines[at - 2] ?? ""));
  const start = caret >= 0 ? caret + 1 : findHeadline(lines);
  if (start < 0 || (end < 0 && !lines.slice(start).some(isFrameLine))) return undefined;

  const body = lines.slice(start).filter((line) => !line.startsWith("(Use `node --trace-uncaught"));
  const { type, message, frames, fields, cause } = readError(body, 0);
  // A syntax error and a thrown string have no frame of their own, only the location above the caret.
  const location = frames.length === 0 && caret >= 0 ? parseFrame(`at ${lines[caret - 2]}`) : undefined;
  const version = footer.exec(all[end] ?? "")?.[1];
  return {
    message: type ? [type, message].filter(Boolean).join(": ") : message,
    frames: location ? [location] : frames,
    fields: { ...fields, runtime: "node", ...(version && { version }) },
    cause,
  };
}

/** Without a caret to go by, the error begins at the nearest line above its frames that looks like one. */
function findHeadline(lines: readonly string[]): number {
  const above = lines.slice(0, Math.max(lines.findIndex(isFrameLine), 0));
  const named = above.findLastIndex((line) => /^[\w$.]*(Error|Exception)\b/.test(line) && headline.test(line));
  return named >= 0 ? named : above.findLastIndex((line) => headline.test(line));
}

/** Reads `util.inspect`'s form: the message, the frames, then properties in braces. */
function readError(lines: readonly string[], depth: number): Crash {
  // An error with no stack is in brackets.
  const bracketed = lines.find(Boolean)?.startsWith("[") === true;
  const found = lines.findIndex((line) => (bracketed ? closingBracket.test(line) : ownFrame.test(line)));
  const stackStart = found < 0 ? lines.length : bracketed ? found + 1 : found;
  const text = lines.slice(0, stackStart).join("\n").trim();
  const named = found < 0 ? null : headline.exec(bracketed ? text.replace(closingBracket, "") : text);

  const stack: string[] = [];
  let index = stackStart;
  while (/^( {4}at | {4}\.\.\. |Emitted ')/.test(lines[index] ?? "")) stack.push(lines[index++] as string);
  const properties = lines[index - 1]?.endsWith(" {") ? indented(lines, index, 2) : [];
  return {
    ...(named?.[1] && { type: named[1] }),
    message: named ? (named[2] ?? "") : text,
    frames: readFrames(stack),
    fields: readFields(properties),
    cause: depth < maxDepth ? readCause(properties, depth + 1) : undefined,
  };
}

/** An unhandled `error` event also has the stack of its `emit`, which is used if the first has no frames. */
function readFrames(stack: readonly string[]): Frame[] {
  const parts = stack.join("\n").split(/^Emitted '.*$/m);
  const read = (part: string): Frame[] =>
    part
      .split("\n")
      .filter(isFrameLine)
      .flatMap((line) => parseFrame(line.replace(/( \{|,)$/, "")) ?? []);
  return parts.map(read).find((frames) => frames.length > 0) ?? [];
}

function readFields(properties: readonly string[]): Crash["fields"] {
  const simple = properties.map((line) => /^(\w+): (?:'(.*)'|(-?\d+)),?$/.exec(line)).filter((match) => match !== null);
  return Object.fromEntries(simple.map(([, name, text, digits]) => [name, text ?? Number(digits)]));
}

/** Of an aggregate's errors the first is taken, as `rootCause` does. */
function readCause(properties: readonly string[], depth: number): Crash | undefined {
  const label = /^\[?cause\]?: /;
  const cause = properties.findIndex((line) => label.test(line));
  if (cause >= 0) return readError(properties.slice(cause).with(0, properties[cause]?.replace(label, "") ?? ""), depth);
  const errors = properties.indexOf("[errors]: [");
  return errors < 0 ? undefined : readError(indented(properties, errors + 1, 2), depth);
}

function indented(lines: readonly string[], from: number, width: number): string[] {
  const end = lines.findIndex((line, index) => index >= from && !line.startsWith(" ".repeat(width)));
  return lines.slice(from, end < 0 ? undefined : end).map((line) => line.slice(width));
}
