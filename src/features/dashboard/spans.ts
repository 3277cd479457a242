import type { Attributes, HrTime } from "@opentelemetry/api";
import type { ReadableSpan } from "@opentelemetry/sdk-trace-node";
import { type PlainObject, plainFields, scrubFields } from "cortado/plugin";
import { truncate } from "./bounded-list.js";
import type { Pairs } from "./mask.js";

export interface Statement {
  readonly system: string;
  readonly text: string;
  readonly parameters: Pairs;
}

export interface SpanRecord {
  readonly id: string;
  readonly parentId: string | undefined;
  readonly name: string;
  readonly startMs: number;
  readonly durationMs: number;
  /** Present if the span failed. */
  readonly error: string | undefined;
  readonly attributes: PlainObject;
  readonly statement: Statement | undefined;
}

const parameterPrefix = "db.query.parameter.";
const inStatement = /^db\.(query\.text|statement|postgresql\.values|query\.parameter\..*)$/;
const maxParameters = 100;
const errorStatus = 2;

const toMs = ([seconds, nanos]: HrTime): number => seconds * 1000 + nanos / 1e6;

export function describeSpan(span: ReadableSpan): SpanRecord {
  const others = Object.entries(span.attributes).filter(([name]) => !inStatement.test(name));
  return {
    id: span.spanContext().spanId,
    parentId: span.parentSpanContext?.spanId,
    name: truncate(span.name, 8192),
    startMs: toMs(span.startTime),
    durationMs: toMs(span.duration),
    error: span.status.code === errorStatus ? truncate(span.status.message || "failed", 8192) : undefined,
    attributes: scrubFields(plainFields(Object.fromEntries(others)), []),
    statement: statementOf(span.attributes),
  };
}

/** Reads OpenTelemetry's stable attribute names, and the older ones that many instrumentations still write. */
function statementOf(attributes: Attributes): Statement | undefined {
  const text = attributes["db.query.text"] ?? attributes["db.statement"];
  if (typeof text !== "string") return undefined;
  const values = attributes["db.postgresql.values"];
  const given: [string, unknown][] = Array.isArray(values)
    ? values.map((value, i) => [`$${i + 1}`, value])
    : Object.entries(attributes)
        .filter(([name]) => name.startsWith(parameterPrefix))
        .map(([name, value]) => [name.slice(parameterPrefix.length), value]);
  return {
    system: String(attributes["db.system.name"] ?? attributes["db.system"] ?? ""),
    text: truncate(text, 8192),
    parameters: given.slice(0, maxParameters).map(([name, value]) => [name, truncate(String(value), 256)]),
  };
}

/** The spans that ran a statement, in order, each with how often its text occurs among them. */
export function timelineOf(spans: readonly SpanRecord[]) {
  const ran = spans.flatMap(({ id, startMs, durationMs, error, statement }) =>
    statement ? { id, startMs, durationMs, error, ...statement } : [],
  );
  const counts = new Map<string, number>();
  for (const { text } of ran) counts.set(text, (counts.get(text) ?? 0) + 1);
  return ran.map((one) => ({ ...one, times: counts.get(one.text) ?? 1 })).sort((a, b) => a.startMs - b.startMs);
}
