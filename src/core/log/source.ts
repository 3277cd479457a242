import { swapLimit } from "../errors/stack/capture.js";
import { framesOf } from "../errors/stack/frames.js";

/** `file:line` of whoever called `entry`, mapped to its source. */
export function sourceOfCall(entry: (...values: never[]) => void): string | undefined {
  const site = { message: "" };
  const limit = swapLimit(1);
  Error.captureStackTrace(site, entry);
  swapLimit(limit);
  const [frame] = framesOf(site);
  return frame && `${frame.file}:${frame.line}`;
}
