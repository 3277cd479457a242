import { checkKeys } from "../../settings/check-keys.js";
import { checkNumber } from "../../settings/check-option.js";
import { maxFrames } from "./frames.js";

/** How much of the stack errors record. */
export interface StackOptions {
  /** The most frames that an error records, from 0 to 1,000. 50 by default. */
  maxDepth?: number | undefined;
  /** `false` records none, which makes errors cheaper. */
  capture?: boolean | undefined;
}

// Errors are also made outside any app, so this is process-wide, like `Error.stackTraceLimit`.
let current = { maxDepth: 50, capture: true };

/** Sets how Cortado's errors record their stacks, in the whole process. Returns the options that were in force. */
export function configureStacks(options: StackOptions): StackOptions {
  checkKeys(options, ["maxDepth", "capture"]);
  const { maxDepth = current.maxDepth, capture = current.capture } = options;
  checkNumber("maxDepth", maxDepth, { min: 0, max: maxFrames, whole: true });
  const previous = current;
  current = { maxDepth, capture };
  return previous;
}

/** How many frames to record, so that the full depth is left after `skipFrames`. */
export function stackDepth(skipFrames: number): number {
  return current.capture && current.maxDepth > 0 ? current.maxDepth + skipFrames : 0;
}

/** Sets `Error.stackTraceLimit`, and returns the old value. */
export function swapLimit(limit: number): number {
  const previous = Error.stackTraceLimit;
  // An assignment would throw under --frozen-intrinsics.
  Reflect.set(Error, "stackTraceLimit", limit);
  return previous;
}

/** Records the stack of whoever called `below`. V8 makes its text only when it is read. */
export function captureSite(below: NewableFunction, skipFrames: number): object {
  const site = { message: "" };
  const limit = swapLimit(stackDepth(skipFrames));
  Error.captureStackTrace(site, below);
  swapLimit(limit);
  return site;
}
