import { checkKeys } from "../settings/check-keys.js";
import { AppError, type AppErrorOptions, errorOptionNames } from "./app-error.js";
import { Code } from "./code.js";
import { type ErrorDetail, failureCode, hasTraits, publicStatusOf, unwrapAbort } from "./traits.js";

export type { ErrorDetail };

/** What a `StatusError` carries beside its code and message. */
export type StatusErrorOptions = Omit<AppErrorOptions, "code">;

/** An error whose code, message and details are meant for the caller. */
export class StatusError extends AppError {
  constructor(code: Code, message = "", options: StatusErrorOptions = {}) {
    // A spread costs more here than all the rest of a refusal.
    super(message, Object.assign({}, options, { code }));
    if (new.target === StatusError) checkKeys(options, [...errorOptionNames, "cause"], { throws: "never" });
    this.setPublicStatus({ code, message: this.message, details: this.details });
  }
}

/** Rejects a call. It has no stack, so it is cheap under overload, and it is never reported as a fault. */
export function refusal(code: Code, message: string, details?: readonly ErrorDetail[]): StatusError {
  return new StatusError(code, message, { details, severity: "info", stack: "none" });
}

/** The status that a caller gets for a failure. */
export interface Status {
  /** The status code, which is the same in every protocol. */
  readonly code: Code;
  /** The text that the caller sees. */
  readonly message: string;
  /** Typed messages, such as a `BadRequest`. */
  readonly details: readonly ErrorDetail[];
}

/** The code that a caller gets for any thrown value. Never `OK`. */
export function codeOf(thrown: unknown): Code {
  return failureCode(publicStatusOf(thrown)?.code ?? Code.Internal);
}

/** A failure's own code. Unlike `codeOf`, it gives a `ClientError`'s, wrapped or not. */
export function ownCodeOf(thrown: unknown): Code {
  const error = unwrapAbort(thrown);
  return hasTraits(error) ? failureCode(error.code) : Code.Internal;
}

/** Whether a thrown value has no status that was meant for the caller. */
export function isUnexpected(thrown: unknown): boolean {
  return publicStatusOf(thrown) === undefined;
}

/** The public side of any thrown value. Only a `StatusError` gives its text; the rest give a trace ID to look up. */
export function statusOf(thrown: unknown, traceId: string): Status {
  const status = publicStatusOf(thrown);
  const code = failureCode(status?.code ?? Code.Internal);
  return {
    code,
    message: status?.message ?? `${wordsFor(code)} (trace ID ${traceId})`,
    details: status?.details ?? [],
  };
}

function wordsFor(code: Code): string {
  const words = Code[code].replace(/\B(?=[A-Z])/g, " ").toLowerCase();
  return code === Code.Internal || code === Code.Unknown ? `${words} error` : words;
}
