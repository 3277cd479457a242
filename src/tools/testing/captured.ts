import type { Attributes } from "@opentelemetry/api";
import type { ReadableSpan } from "@opentelemetry/sdk-trace-node";

/** A line of the log, parsed, after redaction. */
export interface CapturedLine {
  /** The level's name, such as `info`. */
  readonly level: string;
  /** The line's message. */
  readonly msg?: string;
  /** The trace ID of the call in which it was written. */
  readonly trace_id?: string;
  readonly [field: string]: unknown;
}

/** A span that has ended, as plain data. */
export interface CapturedSpan {
  /** The name that it had when it ended. */
  readonly name: string;
  /** OpenTelemetry's kind of span, by name. */
  readonly kind: (typeof kinds)[number];
  /** The trace that it belongs to, in hex. */
  readonly traceId: string;
  /** Its own ID, in hex. */
  readonly spanId: string;
  /** Its parent's `spanId`, unless it is the root of its trace. */
  readonly parentSpanId: string | undefined;
  /** OpenTelemetry's status, by name. */
  readonly status: (typeof statuses)[number];
  /** What was set on it, by name. */
  readonly attributes: Attributes;
  /** What was recorded during it, such as exceptions. */
  readonly events: readonly {
    /** Such as `exception`. */
    readonly name: string;
    /** The event's own attributes. */
    readonly attributes: Attributes;
  }[];
  /** The time from its start to its end. */
  readonly durationMs: number;
}

// In the order of OpenTelemetry's numbers.
const kinds = ["internal", "server", "client", "producer", "consumer"] as const;
const statuses = ["unset", "ok", "error"] as const;

const maxKept = 10_000;

/** @internal Appends to a list, and drops its oldest entry when it is full. */
export function keep<T>(list: T[], item: T): void {
  if (list.push(item) > maxKept) list.shift();
}

/** @internal */
export function plainSpan(span: ReadableSpan): CapturedSpan {
  const { traceId, spanId } = span.spanContext();
  return {
    name: span.name,
    kind: kinds[span.kind],
    traceId,
    spanId,
    parentSpanId: span.parentSpanContext?.spanId,
    status: statuses[span.status.code],
    attributes: span.attributes,
    events: span.events.map(({ name, attributes = {} }) => ({ name, attributes })),
    durationMs: span.duration[0] * 1000 + span.duration[1] / 1e6,
  };
}
