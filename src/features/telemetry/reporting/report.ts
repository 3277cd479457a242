import type { ErrorJson, Frame, Severity } from "cortado/errors";
import type { PlainObject } from "cortado/plugin";

/** One exception, message or event, as plain data with its credentials removed. */
export interface Report {
  /** 32 hexadecimal digits. */
  readonly id: string;
  /** Which method of `Reports` made it. */
  readonly kind: "exception" | "message" | "event";
  /** An exception's message, a message's text or an event's name. */
  readonly message: string;
  /** How bad it is. */
  readonly severity: Severity;
  /** In milliseconds since the epoch. */
  readonly timeMs: number;
  /** An exception, with its causes. */
  readonly error?: ErrorJson | undefined;
  /** Where an exception began: the frames of its deepest cause that has any, innermost first. */
  readonly frames: readonly Frame[];
  /** `false` for a fault that escaped the application's code, and `true` for what that code reported itself. */
  readonly handled: boolean;
  /** The trace ID of the call in which it happened. */
  readonly traceId?: string | undefined;
  /** The span in which it happened. */
  readonly spanId?: string | undefined;
  /** `/shop.v1.Shop/GetOrder`, `GET /orders/:id` or a worker's name. */
  readonly method?: string | undefined;
  /** The subject of the call's principal. */
  readonly userId?: string | undefined;
  /** The service's name: in an app, `APP_NAME`. */
  readonly service?: string | undefined;
  /** The service's version: in an app, `RELEASE_NAME`. */
  readonly release?: string | undefined;
  /** Where the service runs: in an app, `ENVIRONMENT`. */
  readonly environment?: string | undefined;
  /** Short values to search by. */
  readonly tags: Readonly<Record<string, string>>;
  /** The fields of the error, of the call's log and of the report's options. */
  readonly fields: PlainObject;
}

/** Sends reports somewhere. A rejection is logged. `signal` aborts when the report is given up on. */
export interface Reporter {
  /** Sends one report. Return a promise that settles when it has arrived. */
  report(report: Report, signal: AbortSignal): unknown;
}

/** An error with its causes and aggregated errors, outermost first. */
export function flatten(error: ErrorJson | undefined): ErrorJson[] {
  return error ? [error, ...flatten(error.cause), ...(error.errors ?? []).flatMap(flatten)] : [];
}
