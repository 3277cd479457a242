import { stripVTControlCharacters } from "node:util";
import { AppError } from "../app-error.js";
import { maxFrames, setFrames } from "../stack/frames.js";
import { type Crash, parseGoPanic } from "./go-panic.js";
import { parseNodeCrash } from "./node-crash.js";

const maxChars = 4 * 1024 * 1024;

/**
 * Reads a crash from a process's standard error: Node's output for an uncaught exception, or a Go panic. Other lines
 * may surround it. The error's type is `panic`. Text that holds neither throws a `SyntaxError`.
 */
export function parseCrash(text: string): AppError {
  if (typeof text !== "string") throw new TypeError(`parseCrash() takes text, not ${typeof text}`);
  if (text.length > maxChars) throw new RangeError(`crash text may have ${maxChars} characters, not ${text.length}`);
  const lines = stripVTControlCharacters(text.trimStart()).split(/\r?\r?\n|\r/);
  // Text that was copied from a web page or a chat has no-break spaces.
  const trimmed = lines.map((line) => (line.trim() === "" ? line : line.trimEnd()).replaceAll("\u00a0", " "));
  const crash = parseGoPanic(trimmed) ?? parseNodeCrash(trimmed);
  if (crash) return errorOf(crash);
  throw new SyntaxError(
    'the text is neither a Go panic ("panic: …", then "goroutine N [state]:") ' +
      'nor Node\'s output for an uncaught exception (an error, then its "at …" lines)',
  );
}

function errorOf({ type = "panic", message, frames, fields, cause }: Crash): AppError {
  const error = new AppError(message, {
    ...(cause && { cause: errorOf(cause) }),
    fields,
    severity: "fatal",
    stack: "none",
  });
  error.name = type;
  setFrames(error, frames.slice(0, maxFrames));
  return error;
}
