import type { ContextManager, Span, SpanContext, TextMapPropagator, TracerProvider } from "@opentelemetry/api";

// Every copy of @opentelemetry/api 1.x shares these two symbols. Reading them spares a process that does not trace
// from loading it.
const apiKey = Symbol.for("opentelemetry.js.api.1");
const spanKey = Symbol.for("OpenTelemetry Context Key SPAN");

interface Registered {
  trace?: TracerProvider;
  metrics?: object;
  context?: ContextManager;
  propagation?: TextMapPropagator;
}

/** What has been registered with OpenTelemetry in this process. */
export function registeredTelemetry(): Registered | undefined {
  return (globalThis as { [apiKey]?: Registered })[apiKey];
}

/** The IDs of the active span, if it is a valid one. */
export function activeSpanIds(): SpanContext | undefined {
  const span = registeredTelemetry()?.context?.active().getValue(spanKey) as Span | undefined;
  const ids = span?.spanContext();
  return ids && ids.spanId !== "0000000000000000" ? ids : undefined;
}
