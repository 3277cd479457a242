import { isAbsolute, relative } from "node:path";
import { type ErrorJson, errorToJson, type Frame, sourceAround } from "cortado/errors";

/** How many of one error's own frames come with their source. */
const maxSources = 5;

export interface Cause extends Omit<ErrorJson, "cause" | "errors" | "frames"> {
  /** How it belongs to the error before it. */
  readonly relation: "thrown" | "cause" | "member";
  readonly frames: (Frame & { source?: ReturnType<typeof sourceAround> })[];
}

/** A failure and all that led to it, outermost first. The source is read now, before anyone edits it. */
export function describeFailure(thrown: unknown): Cause[] {
  const flatten = ({ cause, errors = [], frames, ...error }: ErrorJson, relation: Cause["relation"]): Cause[] => [
    { ...error, relation, frames: withSources(frames) },
    ...errors.flatMap((member) => flatten(member, "member")),
    ...(cause ? flatten(cause, "cause") : []),
  ];
  return flatten(errorToJson(thrown), "thrown");
}

function withSources(frames: readonly Frame[]): Cause["frames"] {
  const own = frames.filter(({ inApp }) => inApp).slice(0, maxSources);
  return frames.map((frame) => ({
    ...frame,
    file: shortPath(frame.file),
    source: own.includes(frame) ? sourceAround(frame, 3) : undefined,
  }));
}

function shortPath(file: string): string {
  const inside = isAbsolute(file) ? relative(process.cwd(), file) : file;
  return inside.startsWith("..") ? file : inside;
}
