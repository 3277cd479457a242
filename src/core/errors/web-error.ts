import { checkKeys } from "../settings/check-keys.js";
import { Code } from "./code.js";
import { StatusError } from "./status-error.js";

export type ErrorCode =
  | "VALIDATION_ERROR"
  | "BAD_REQUEST"
  | "UNAUTHORIZED"
  | "FORBIDDEN"
  | "NOT_FOUND"
  | "CONFLICT"
  | "RATE_LIMIT_EXCEEDED"
  | "INTERNAL_ERROR";

const byStatus: Readonly<Record<number, readonly [ErrorCode, Code]>> = {
  401: ["UNAUTHORIZED", Code.Unauthenticated],
  403: ["FORBIDDEN", Code.PermissionDenied],
  404: ["NOT_FOUND", Code.NotFound],
  409: ["CONFLICT", Code.AlreadyExists],
  410: ["NOT_FOUND", Code.NotFound],
  413: ["BAD_REQUEST", Code.ResourceExhausted],
  422: ["VALIDATION_ERROR", Code.InvalidArgument],
  429: ["RATE_LIMIT_EXCEEDED", Code.ResourceExhausted],
  501: ["INTERNAL_ERROR", Code.Unimplemented],
  503: ["INTERNAL_ERROR", Code.Unavailable],
  504: ["INTERNAL_ERROR", Code.DeadlineExceeded],
};

function codesOf(status: number): readonly [ErrorCode, Code] {
  return byStatus[status] ?? (status < 500 ? ["BAD_REQUEST", Code.InvalidArgument] : ["INTERNAL_ERROR", Code.Internal]);
}

/** @internal */
export function errorCodeOf(status: number): ErrorCode {
  return codesOf(status)[0];
}

/** A `StatusError` with its own HTTP status, and any JSON as the envelope's `details`. */
export class WebError extends StatusError {
  /** The class's name, as logs show it. */
  override readonly name: string = "WebError";
  /** The HTTP status of the answer. */
  readonly status: number;
  /** The envelope's `details`. */
  readonly data: unknown;

  constructor(
    status: number,
    message: string,
    options: {
      /** Any JSON, which the caller sees. */
      details?: unknown;
      /** The inner error, for logs and reports. */
      cause?: unknown;
    } = {},
  ) {
    if (!(Number.isInteger(status) && status >= 400 && status <= 599)) {
      throw new RangeError(`an error's HTTP status is from 400 to 599, not ${status}`);
    }
    super(codesOf(status)[1], message, "cause" in options ? { cause: options.cause } : {});
    checkKeys(options, ["details", "cause"], { throws: "never" });
    this.status = status;
    this.data = options.details ?? null;
  }

  /** The envelope. Hono's own error handler calls this, so routes answer the same under `hono.request()`. */
  getResponse(): Response {
    const error = { code: errorCodeOf(this.status), message: this.message, details: this.data };
    return Response.json({ error }, { status: this.status });
  }
}

/** Makes an error to throw. The caller sees its message and details. */
export type ErrorHelper = (message?: string, details?: unknown) => WebError;

function helper(status: number, defaultMessage: string): ErrorHelper {
  return function make(message = defaultMessage, details = undefined) {
    const error = new WebError(status, message, { details });
    Error.captureStackTrace(error, make);
    return error;
  };
}

/** Makes a 400 error to throw, for a request that cannot be understood. */
export const badRequest: ErrorHelper = helper(400, "bad request");
/** Makes a 401 error to throw, for a caller who must sign in. */
export const unauthorized: ErrorHelper = helper(401, "authentication is required");
/** Makes a 403 error to throw, for a caller who may not do this. */
export const forbidden: ErrorHelper = helper(403, "forbidden");
/** Makes a 404 error to throw, for something that does not exist. */
export const notFound: ErrorHelper = helper(404, "not found");
/** Makes a 409 error to throw, for a request that clashes with the current state. */
export const conflict: ErrorHelper = helper(409, "conflict");
/** Makes a 422 error to throw, for input that breaks a rule. */
export const validationError: ErrorHelper = helper(422, "validation failed");
/** Makes a 429 error to throw, for a caller who asks too often. */
export const rateLimitExceeded: ErrorHelper = helper(429, "rate limit exceeded");
/** Makes a 500 error to throw. The caller sees its message and details. */
export const internalError: ErrorHelper = helper(500, "internal error");
