// `Sentry.init()` registers a provider that sends spans only to Sentry, mostly none at all, and a propagator that
// reads only `sentry-trace`. This file keeps both, and adds the app's exporter and the standard headers.
import {
  type Context,
  context,
  createContextKey,
  INVALID_SPAN_CONTEXT,
  type Span,
  type SpanOptions,
  type TextMapPropagator,
  type TracerProvider,
  trace,
} from "@opentelemetry/api";
import { type Call, currentCall } from "../../call/call.js";
import { registeredTelemetry } from "../../log/open-telemetry.js";
import { tracerOver, withIds } from "./providers.js";

/** The remote parent from the standard headers. Sentry's sampling flag does not apply to our exporter. */
const callerKey = createContextKey("cortado caller's span");
const noSpan = trace.wrapSpanContext(INVALID_SPAN_CONTEXT);

/** For each span started here, its counterpart for our exporter and the standard headers. */
const counterparts = new WeakMap<Span, Span>();
/** Each call's outermost counterpart: the parent for spans from Sentry's own instrumentation. */
const callCounterparts = new WeakMap<Call, Span>();
const extended = new WeakSet<TextMapPropagator>();

export function sentryIsRegistered(): boolean {
  return registeredTelemetry()?.propagation?.fields().includes("sentry-trace") ?? false;
}

function standardParentIn(scope: Context): Span | undefined {
  const [span, call] = [trace.getSpan(scope), currentCall()];
  return (
    (span && counterparts.get(span)) ??
    (call && callCounterparts.get(call)) ??
    (scope.getValue(callerKey) as Span | undefined)
  );
}

/** Adds the standard headers to Sentry's propagator, where its own instrumentation finds them too. */
export function extendSentryPropagator(standard: TextMapPropagator): void {
  const registered = registeredTelemetry();
  const sentry = registered?.propagation;
  if (!registered || !sentry || extended.has(sentry)) return;
  // The API has no way to replace it, and refuses a registration from another copy's version.
  registered.propagation = {
    fields: () => [...new Set([...sentry.fields(), ...standard.fields()])],
    extract(scope, carrier, getter) {
      const withSentry = sentry.extract(scope, carrier, getter);
      const withBoth = standard.extract(trace.deleteSpan(withSentry), carrier, getter);
      const [theirs, caller] = [trace.getSpan(withSentry), trace.getSpan(withBoth)];
      const agree = theirs && (!caller || caller.spanContext().traceId === theirs.spanContext().traceId);
      return (agree ? trace.setSpan(withBoth, theirs) : withBoth).setValue(callerKey, caller);
    },
    inject(scope, carrier, setter) {
      const headers = new Map<string, string>();
      const keep = { set: (_: unknown, name: string, value: string) => headers.has(name) || headers.set(name, value) };
      sentry.inject(scope, carrier, keep);
      // No headers means that `tracePropagationTargets` leaves this host out.
      if (headers.size === 0) return;
      const parent = standardParentIn(scope) ?? noSpan;
      if (parent !== noSpan) headers.delete("traceparent");
      standard.inject(trace.setSpan(scope, parent), carrier, keep);
      for (const [name, value] of headers) setter.set(carrier, name, value);
    },
  };
  extended.add(registered.propagation);
}

/** Starts each span with Sentry and, under the same IDs, with the app's provider if it has one. Each samples for itself. */
export function besideSentry(sentry: TracerProvider, own: TracerProvider | undefined): TracerProvider {
  return {
    getTracer(...library) {
      const [theirTracer, ownTracer] = [sentry.getTracer(...library), own?.getTracer(...library)];
      return tracerOver((name: string, options?: SpanOptions, scope = context.active()): Span => {
        const [outer, parent] = [trace.getSpan(scope), standardParentIn(scope)];
        const ownScope = parent ? trace.setSpan(scope, parent) : trace.deleteSpan(scope);
        const startOwn = (): Span | undefined => ownTracer?.startSpan(name, options, ownScope);
        // Under a parent that only our provider records, Sentry has nothing to send.
        const theirs =
          outer && counterparts.get(outer) === outer ? undefined : theirTracer.startSpan(name, options, scope);
        const ours = theirs?.isRecording() ? withIds(theirs.spanContext(), startOwn) : startOwn();
        const span = (theirs?.isRecording() ? theirs : (ours ?? theirs)) ?? noSpan;
        if (ours && ours !== span) mirror(span, ours);
        const counterpart = ours ?? propagatedSpan(span, parent);
        counterparts.set(span, counterpart);
        const call = currentCall();
        if (call && !callCounterparts.has(call)) callCounterparts.set(call, counterpart);
        return span;
      });
    },
  };
}

/** With no exporter, a span that Sentry does not record propagates the caller's context unchanged. */
function propagatedSpan(span: Span, parent: Span | undefined): Span {
  if (!span.isRecording()) return parent ?? noSpan;
  return trace.wrapSpanContext({ ...span.spanContext(), traceState: parent?.spanContext().traceState });
}

const changes = ["setAttribute", "setAttributes", "addEvent", "setStatus", "updateName", "recordException", "end"];

/** Sentry tracks spans by identity, so the span is patched and not wrapped. */
function mirror(span: Span, copy: Span): void {
  type Methods = Record<string, (...values: unknown[]) => unknown>;
  for (const name of changes) {
    const change = (span as unknown as Methods)[name]?.bind(span);
    (span as unknown as Methods)[name] = (...values) => {
      if (copy.isRecording()) (copy as unknown as Methods)[name]?.(...values);
      return change?.(...values);
    };
  }
}
