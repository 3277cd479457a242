import { AsyncLocalStorage } from "node:async_hooks";
import { context, propagation, type TextMapGetter, type TextMapSetter } from "@opentelemetry/api";
import { type Call, currentCall } from "../../call/call.js";
import { isMetadataName, isMetadataValue, Metadata } from "../../call/metadata.js";
import { activeSpanIds } from "../../log/open-telemetry.js";

export const fromMetadata: TextMapGetter<Metadata> = {
  keys: (metadata) => [...new Set(Array.from(metadata, ([name]) => name))],
  get(metadata, name) {
    const values = metadata.getAll(name);
    return values.length > 1 ? values : values[0];
  },
};

export const intoMetadata: TextMapSetter<Metadata> = {
  set(metadata, name, value) {
    // A propagation error must not fail the call.
    if (isMetadataName(name.toLowerCase()) && isMetadataValue(value)) metadata.set(name, value);
  },
};

/** Headers that travel with a job or a message. Bytes are read as text. */
export type Carrier = Readonly<Record<string, unknown>> | undefined;

export const traceIdHeader = "x-trace-id";
const w3cHeaders = { traceparent: 512, tracestate: 512, baggage: 8192 };
const carriedHeaders = Object.entries({ ...w3cHeaders, [traceIdHeader]: 128 });
const w3cNames = Object.keys(w3cHeaders);

/** The trace headers of a carrier. A malformed or oversized one is left out, since it is no reason to refuse the work. */
export function traceMetadata(carrier: Carrier): Metadata | undefined {
  if (!carrier) return undefined;
  const metadata = new Metadata();
  for (const [name, maxLength] of carriedHeaders) {
    const given = carrier[name];
    const value = given instanceof Uint8Array ? Buffer.from(given).toString("latin1") : given;
    if (typeof value === "string" && value.length <= maxLength && isMetadataValue(value)) metadata.push(name, value);
  }
  return metadata;
}

/** What `withTraceContext` was given, and in which call. OpenTelemetry's own context keeps nothing while tracing is off. */
const resumed = new AsyncLocalStorage<{ metadata: Metadata | undefined; call: Call | undefined }>();

const traceIdIn = (traceparent = ""): string | undefined => /^[0-9a-f]{2}-([0-9a-f]{32})-/.exec(traceparent)?.[1];

/**
 * The headers that let other work continue this trace: `traceparent`, and `tracestate` and `baggage` if there are any.
 * With tracing off they are the ones that the current call came with, so that a trace survives this service.
 * `x-trace-id` holds the trace ID of the call's logs, unless `traceparent` does.
 */
export function injectTraceContext(): Record<string, string> {
  const call = currentCall();
  const store = resumed.getStore();
  const saved = store?.call === call ? store?.metadata : undefined;
  const savedId = saved?.get(traceIdHeader) || traceIdIn(saved?.get("traceparent"));
  const carrier: Record<string, string> = {};
  propagation.inject(context.active(), carrier);
  const metadata = activeSpanIds() ? undefined : savedId ? saved : call?.metadata;
  for (const name of w3cNames) {
    // Every outgoing call comes here, and most have none of these.
    const value = metadata?.find(name) === undefined ? undefined : metadata.getAll(name).join(",");
    if (value && isMetadataValue(value)) carrier[name] = value;
  }
  const traceId = savedId ?? call?.traceId;
  if (traceId && traceId !== traceIdIn(carrier.traceparent)) carrier[traceIdHeader] = traceId;
  return carrier;
}

/** Runs `work` in the trace that `carrier` names, such as the headers of a message from a queue. */
export function withTraceContext<T>(carrier: Readonly<Record<string, unknown>>, work: () => T): T {
  const store = { metadata: traceMetadata(carrier), call: currentCall() };
  return resumed.run(store, () => context.with(propagation.extract(context.active(), carrier), work));
}
