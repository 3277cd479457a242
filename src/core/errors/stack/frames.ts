import { headlineOf, messageOf, propertyOf, setHidden } from "../inspect.js";
import { type Frame, formatFrame, isFrameLine, parseFrame } from "./frame.js";

export type { Frame };

/** A stack, as its lines of text and as frames. */
export interface Trace {
  readonly lines: readonly string[];
  readonly frames: readonly Frame[];
}

export const maxFrames = 1000;

/** The errors whose stack is not the one that V8 gave them. */
const replacedTraces = new WeakMap<object, () => Trace>();

/** Gives an error another stack, which is worked out when it is first read. */
export function setTrace(error: Error, make: () => Trace): void {
  let trace: Trace | undefined;
  const read = (): Trace => {
    trace ??= make();
    return trace;
  };
  replaceTrace(error, read);
}

/** Gives a wrapper the stack of `origin`, or its own if that shows only the runtime, as with a refused connection. */
export function inheritTrace(wrapper: Error, origin: unknown, own: () => Trace): void {
  const shared = replacedTraces.get(origin as object);
  if (shared) replaceTrace(wrapper, shared);
  else setTrace(wrapper, () => [traceOf(origin)].find(({ frames }) => frames.length > 0) ?? own());
}

/** Gives an error frames from elsewhere, such as another process. */
export function setFrames(error: Error, frames: readonly Frame[]): void {
  setTrace(error, () => ({ lines: frames.map(formatFrame), frames }));
}

function replaceTrace(error: Error, read: () => Trace): void {
  replacedTraces.set(error, read);
  Object.defineProperty(error, "stack", {
    configurable: true,
    get: () => [headlineOf(error), ...read().lines].join("\n"),
    set: (text) => {
      replacedTraces.delete(error);
      setHidden(error, "stack", text);
    },
  });
}

export function traceOf(thrown: unknown, skipFrames = 0): Trace {
  const given = replacedTraces.get(thrown as object);
  if (given) return given();
  const stack = propertyOf(thrown, "stack");
  const lines = typeof stack === "string" ? frameLines(stack, messageOf(thrown)) : [];
  const kept = lines.slice(skipFrames, skipFrames + maxFrames);
  return { lines: kept, frames: kept.flatMap((line) => parseFrame(line) ?? []) };
}

function frameLines(stack: string, message: string): string[] {
  // A message may quote another stack, or be a user's text that looks like one.
  const start = message.includes("\n") ? stack.indexOf(message) : -1;
  const lines = stack.slice(start < 0 ? 0 : start + message.length).split("\n");
  return lines.slice(1).filter(isFrameLine);
}

/** The frames of any error, innermost first, mapped to their sources and without the runtime's. */
export function framesOf(thrown: unknown): Frame[] {
  return [...traceOf(thrown).frames];
}

/** An error's type, message and frames as text, in V8's form. */
export function formatStack(thrown: unknown): string {
  return [headlineOf(thrown), ...framesOf(thrown).map(formatFrame)].join("\n");
}
