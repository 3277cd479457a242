import type { DescMessage, MessageInitShape } from "@bufbuild/protobuf";
import { Code } from "./code.js";
import { attempt, propertyOf } from "./inspect.js";

/** A typed message that travels with an error, as one of `google.rpc.Status.details`. */
export interface ErrorDetail<Desc extends DescMessage = DescMessage> {
  /** The message's schema, such as `BadRequestSchema` of `cortado/errors/details`. */
  readonly desc: Desc;
  /** The message's fields. */
  readonly value: MessageInitShape<Desc>;
}

/** Every severity, the mildest first. */
export const severities = ["debug", "info", "warn", "error", "fatal"] as const;
/** How bad an error is, for logs and reports. */
export type Severity = (typeof severities)[number];
/** Named values that go with an error into logs and reports, and never to a caller. */
export type ErrorFields = Readonly<Record<string, unknown>>;

/** The status that a caller gets. With no message, the caller gets the code's name and a trace ID. */
export interface PublicStatus {
  readonly code: Code;
  readonly message: string | undefined;
  readonly details: readonly ErrorDetail[];
}

/** The key of an error's public status, which may be `undefined`. Other copies of Cortado share the symbol. */
export const publicStatus = Symbol.for("cortado.told");

/** The shape of Cortado's errors, so that readers need not import their classes. */
export interface Traits extends Error {
  readonly code: Code;
  readonly details: readonly ErrorDetail[];
  readonly severity: Severity;
  readonly fields: ErrorFields;
}

export function hasTraits(thrown: unknown): thrown is Traits {
  return attempt(() => typeof thrown === "object" && thrown !== null && publicStatus in thrown) === true;
}

/** Unwraps the `AbortError` of Node's own functions, whose cause is the signal's reason. */
export function unwrapAbort(thrown: unknown): unknown {
  if (hasTraits(thrown) || propertyOf(thrown, "name") !== "AbortError") return thrown;
  return propertyOf(thrown, "cause") ?? thrown;
}

export function publicStatusOf(thrown: unknown): PublicStatus | undefined {
  return attempt(() => (unwrapAbort(thrown) as { [publicStatus]?: PublicStatus } | undefined)?.[publicStatus]);
}

/** A failure is never `OK`, and no protocol can send a code that gRPC does not have. */
export function failureCode(code: Code): Code {
  return Number.isInteger(code) && code > Code.OK && code <= Code.Unauthenticated ? code : Code.Unknown;
}

const faults = new Set([Code.Unknown, Code.DeadlineExceeded, Code.Internal, Code.Unavailable, Code.DataLoss]);

/** Whether a code is a server error, as opposed to a client error or a cancellation. */
export function isFaultCode(code: Code): boolean {
  return faults.has(failureCode(code));
}
