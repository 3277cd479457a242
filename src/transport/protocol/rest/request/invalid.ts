import { Code } from "../../../../core/errors/code.js";
import { StatusError } from "../../../../core/errors/status-error.js";

/** Turns a parser's error into `InvalidArgument`. A status that was thrown on purpose passes through. */
export function invalid(subject: string, cause: unknown): StatusError {
  if (cause instanceof StatusError) return cause;
  const reason = cause instanceof Error ? cause.message : String(cause);
  return new StatusError(Code.InvalidArgument, `${subject} is not valid: ${reason}`, { cause, stack: "none" });
}
