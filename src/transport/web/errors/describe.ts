import { create, toJson } from "@bufbuild/protobuf";
import type { Call } from "../../../core/call/call.js";
import { causesOf } from "../../../core/errors/chain.js";
import { Code, httpStatusOf } from "../../../core/errors/code.js";
import { type ErrorDetail, isUnexpected, StatusError, statusOf } from "../../../core/errors/status-error.js";
import { publicStatusOf } from "../../../core/errors/traits.js";
import { type ErrorCode, errorCodeOf, WebError } from "../../../core/errors/web-error.js";
import type { BadRequest } from "../../../gen/google/rpc/error_details_pb.js";

/** The public part of an error. */
export interface PublicError {
  readonly status: number;
  readonly code: ErrorCode;
  readonly message: string;
  readonly details: unknown;
}

export function describeError(error: unknown, call: Call): PublicError {
  if (isUnexpected(error)) return { status: 500, code: "INTERNAL_ERROR", message: "internal error", details: null };
  const { code, message, details } = statusOf(error, call.traceId);
  // A wrapper inherits its cause's status, unless it has its own.
  const origin = causesOf(error).findLast((cause) => publicStatusOf(cause) === publicStatusOf(error));
  if (origin instanceof WebError) {
    return { status: origin.status, code: errorCodeOf(origin.status), message, details: origin.data };
  }
  const fields = code === Code.InvalidArgument ? fieldErrorsOf(details) : undefined;
  const status = fields ? 422 : httpStatusOf(code);
  return { status, code: errorCodeOf(status), message, details: fields ?? detailsAsJson(details) };
}

/** Groups messages by field. A field named `__proto__` is safe. */
export function byField(errors: Iterable<readonly [field: string, message: string]>): Record<string, string[]> {
  const fields = new Map<string, string[]>();
  for (const [field, message] of errors) fields.set(field, [...(fields.get(field) ?? []), message]);
  return Object.fromEntries(fields);
}

function fieldErrorsOf(details: readonly ErrorDetail[]): Record<string, string[]> | undefined {
  const badRequest = details.find(({ desc }) => desc.typeName === "google.rpc.BadRequest")?.value;
  const violations = (badRequest as Partial<BadRequest> | undefined)?.fieldViolations;
  return violations && byField(violations.map(({ field = "", description = "" }) => [field, description]));
}

function detailsAsJson(details: readonly ErrorDetail[]): unknown {
  if (details.length === 0) return null;
  return details.map(({ desc, value }) => {
    const type = { "@type": `type.googleapis.com/${desc.typeName}` };
    try {
      return { ...type, ...(toJson(desc, create(desc, value)) as object) };
    } catch {
      // A detail that does not fit its type must not hide the error that it came with.
      return type;
    }
  });
}

/** Hono's `HTTPException` and the `http-errors` of Express carry a status that is meant for the client. */
export function fromHttpError(error: unknown): WebError | undefined {
  if (!(error instanceof Error) || error instanceof StatusError) return undefined;
  const { status, expose } = error as { status?: unknown; expose?: unknown };
  // An HTTP client's error has a status too, but that is another server's answer to us.
  const isOurs = "getResponse" in error || typeof expose === "boolean" || error instanceof URIError;
  if (!isOurs || !Number.isInteger(status) || !(Number(status) >= 400 && Number(status) <= 599)) return undefined;
  return new WebError(Number(status), expose === false ? "internal error" : error.message, { cause: error });
}
