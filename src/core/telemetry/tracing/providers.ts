import {
  type Context,
  context,
  createContextKey,
  ProxyTracerProvider,
  type Span,
  type SpanContext,
  type SpanOptions,
  type Tracer,
  type TracerOptions,
  type TracerProvider,
  trace,
} from "@opentelemetry/api";
import { currentCall } from "../../call/call.js";
import { registeredTelemetry } from "../../log/open-telemetry.js";

/** On a call's context: the provider of the app that serves it. */
export const providerKey: symbol = createContextKey("cortado tracer provider");

const providerIn = (scope: Context): TracerProvider | undefined => scope.getValue(providerKey) as TracerProvider;

/** The provider for a span that starts here, or nothing if tracing is off. */
export function activeProvider(): TracerProvider | undefined {
  const global = registeredTelemetry()?.trace;
  return global && (providerIn(context.active()) ?? overGlobal() ?? global);
}

/** The global provider, if the user registered it. */
export function usersProvider(): TracerProvider | undefined {
  return isRouting() ? undefined : registeredTelemetry()?.trace;
}

/**
 * Instrumentation uses the global provider, so that becomes a router to the provider of the current call's app. With
 * `wrapsGlobal`, the provider also gets Cortado's spans outside calls. Returns a function that unregisters it.
 */
export function routeSpansTo(provider: TracerProvider, wrapsGlobal: boolean): () => void {
  const entry = { provider, wrapsGlobal };
  running.add(entry);
  if (!registeredTelemetry()?.trace) trace.setGlobalTracerProvider(router);
  return () => {
    running.delete(entry);
    if (running.size === 0 && isRouting()) trace.disable();
  };
}

const running = new Set<{ provider: TracerProvider; wrapsGlobal: boolean }>();
const overGlobal = (): TracerProvider | undefined => [...running].find(({ wrapsGlobal }) => wrapsGlobal)?.provider;
/** With no delegate, it records nothing. */
const noopProvider = new ProxyTracerProvider();

function isRouting(): boolean {
  return (registeredTelemetry()?.trace as ProxyTracerProvider | undefined)?.getDelegate?.() === router;
}

function ownerOf(parent: Context): TracerProvider {
  const owner = providerIn(parent) ?? providerIn(context.active());
  if (owner) return owner;
  // A request with no span is a probe, or belongs to an app that does not trace. Work outside calls goes to the first app.
  const kind = currentCall()?.kind;
  return kind === "rpc" || kind === "web" ? noopProvider : (running.values().next().value?.provider ?? noopProvider);
}

const router: TracerProvider = {
  getTracer: (name: string, version?: string, tracerOptions?: TracerOptions): Tracer =>
    tracerOver((spanName, options, parent = context.active()) =>
      ownerOf(parent).getTracer(name, version, tracerOptions).startSpan(spanName, options, parent),
    ),
};

/** A whole tracer, from its one essential method. */
export function tracerOver(startSpan: Tracer["startSpan"]): Tracer {
  const startActiveSpan = (spanName: string, ...rest: unknown[]): unknown => {
    const work = rest.pop() as (span: Span) => unknown;
    const [options, parent = context.active()] = rest as [SpanOptions?, Context?];
    const span = startSpan(spanName, options, parent);
    return context.with(trace.setSpan(parent, span), work, undefined, span);
  };
  return { startSpan, startActiveSpan } as Tracer;
}

let chosen: SpanContext | undefined;

/** The IDs that the span which is starting must have, if any. */
export const chosenIds = (): SpanContext | undefined => chosen;

/** Makes our ID generator give these IDs to the span that `start` creates. */
export function withIds<T>(ids: SpanContext, start: () => T): T {
  chosen = ids;
  try {
    return start();
  } finally {
    chosen = undefined;
  }
}
