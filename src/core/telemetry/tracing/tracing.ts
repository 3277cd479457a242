import {
  type Attributes,
  type Context,
  context,
  createContextKey,
  isSpanContextValid,
  propagation,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  type TracerProvider,
  trace,
} from "@opentelemetry/api";
import type { Call } from "../../call/call.js";
import type { Interceptor } from "../../call/interceptor.js";
import { checkKeys } from "../../settings/check-keys.js";
import { sentryIsRegistered } from "./beside-sentry.js";
import { recordOutcome, spanKinds, spanNameOf, startAttributes } from "./conventions.js";
import { activeProvider, providerKey } from "./providers.js";
import { tracerName } from "./spans.js";
import { fromMetadata, intoMetadata } from "./trace-context.js";

/** Where the `tracing` interceptor's spans go, and what they carry. */
export interface TracingOptions {
  /** Added to every span. */
  attributes?: Attributes;
  /** By default that of the app whose call this is part of, or else the global one. */
  provider?: TracerProvider;
  /** The header in which a caller may bring an ID of its own. `x-trace-id` by default. */
  traceHeaderName?: string;
}

/** What the HTTP instrumentation of OpenTelemetry or Sentry keeps of a request that it has begun a span for. */
interface OuterRequest {
  readonly type: string;
  readonly span: Span;
  /** It names its span after this. */
  route?: string | undefined;
}

const outerRequestKey = createContextKey("OpenTelemetry SDK Context Key RPC_METADATA");

function outerRequestOf(call: Call): OuterRequest | undefined {
  if (!call.http || call.kind === "client") return undefined;
  const outer = context.active().getValue(outerRequestKey) as OuterRequest | undefined;
  return outer?.type === "http" && isSpanContextValid(outer.span.spanContext()) ? outer : undefined;
}

/** Runs each call of any kind in a span, with W3C context in and out. Without a provider it does nothing. */
export function tracing(options: TracingOptions = {}): Interceptor {
  checkKeys(options, ["attributes", "provider", "traceHeaderName"]);
  const { attributes, provider: own, traceHeaderName = "x-trace-id" } = options;
  const ownTracer = own?.getTracer(tracerName);
  const root = own ? ROOT_CONTEXT.setValue(providerKey, own) : ROOT_CONTEXT;

  // An incoming call must not inherit the async context of its socket or timer.
  const parentOf = (call: Call, outer: OuterRequest | undefined): Context => {
    if (outer) return trace.setSpan(own ? context.active().setValue(providerKey, own) : context.active(), outer.span);
    return call.kind === "client" ? context.active() : propagation.extract(root, call.metadata, fromMetadata);
  };

  return (call, next) => {
    const tracer = ownTracer ?? activeProvider()?.getTracer(tracerName);
    // Only a client call may have several spans, one for each attempt.
    if (!tracer || (call.spanId !== undefined && call.kind !== "client")) return next();
    const outer = outerRequestOf(call);
    const parent = parentOf(call, outer);
    // Back ends count a service's requests by its server spans. Sentry's outer one reaches no exporter.
    const kind = outer && !sentryIsRegistered() ? SpanKind.INTERNAL : spanKinds[call.kind];
    const start = { kind, attributes: Object.assign(startAttributes(call), attributes) };
    const span = tracer.startSpan(spanNameOf(call), start, parent);
    if (!isSpanContextValid(span.spanContext())) return next();
    reconcileTraceId(call, span, traceHeaderName);
    const scope = trace.setSpan(parent, span);
    if (call.kind === "client") propagation.inject(scope, call.metadata, intoMetadata);
    const ended = context.with(scope, next);
    return span.isRecording() ? endWith(span, call, ended, outer) : ended;
  };
}

/** The call takes its span's trace ID, unless the caller chose one. Then the span and the logs each carry both. */
function reconcileTraceId(call: Call, span: Span, headerName: string): void {
  const { traceId, spanId } = span.spanContext();
  call.spanId = spanId;
  if (call.kind === "client") call.traceId = call.metadata.get(headerName) || call.traceId;
  if (call.traceId === traceId) return;
  if (call.traceId !== "" && (call.kind === "client" || call.metadata.get(headerName) === call.traceId)) {
    call.addLogFields({ otel_trace_id: traceId });
    return;
  }
  call.traceId = traceId;
  if (call.http?.usedHeaders?.has(headerName)) call.http.responseHeaders.set(headerName, traceId);
}

function endWith(span: Span, call: Call, ended: Promise<unknown>, outer: OuterRequest | undefined): Promise<unknown> {
  const end = (failed: boolean, error?: unknown): void => {
    if (!span.isRecording()) return;
    recordOutcome(span, call, failed, error);
    if (outer) outer.route ??= call.http?.route ?? (call.method && call.name);
    // The request itself may have named an ID since the span began.
    if (call.traceId !== span.spanContext().traceId) span.setAttribute("cortado.trace_id", call.traceId);
    span.end();
  };
  // An interceptor that hangs never settles `ended`, so the span ends with the call, a turn after its abort.
  // A worker's cycle is aborted as a request to stop, and may still finish.
  if (call.kind !== "worker") call.onAbort((reason) => setImmediate(() => setImmediate(end, true, reason)));
  return ended.then(
    (response) => {
      end(false);
      return response;
    },
    (error) => {
      end(true, error);
      throw error;
    },
  );
}
