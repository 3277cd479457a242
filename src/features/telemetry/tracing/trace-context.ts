import { context, propagation, type TextMapGetter, type TextMapSetter } from "@opentelemetry/api";
import { currentCall } from "../../../core/call/call.js";
import { isMetadataName, isMetadataValue, type Metadata } from "../../../core/call/metadata.js";
import { activeSpanIds } from "../../../core/log/open-telemetry.js";

export const fromMetadata: TextMapGetter<Metadata> = {
  keys: (metadata) => [...new Set(Array.from(metadata, ([name]) => name))],
  get(metadata, name) {
    const values = metadata.getAll(name);
    return values.length > 1 ? values : values[0];
  },
};

export const intoMetadata: TextMapSetter<Metadata> = {
  set(metadata, name, value) {
    // Context that cannot travel is no reason to fail the call.
    if (isMetadataName(name.toLowerCase()) && isMetadataValue(value)) metadata.set(name, value);
  },
};

/**
 * The headers that let other work continue this trace: `traceparent`, and `tracestate` and `baggage` if there are any.
 * With tracing off they are the ones that the current call came with, so that a trace survives this service.
 */
export function injectTraceContext(): Record<string, string> {
  const carrier: Record<string, string> = {};
  propagation.inject(context.active(), carrier);
  const metadata = activeSpanIds() ? undefined : currentCall()?.metadata;
  for (const name of ["traceparent", "tracestate", "baggage"]) {
    const value = metadata?.getAll(name).join(",");
    if (value && isMetadataValue(value)) carrier[name] = value;
  }
  return carrier;
}

/** Runs `work` in the trace that `carrier` names, such as the headers of a message from a queue. */
export function withTraceContext<T>(carrier: Readonly<Record<string, unknown>>, work: () => T): T {
  return context.with(propagation.extract(context.active(), carrier), work);
}
