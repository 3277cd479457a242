import type { ProxyTracerProvider, TracerProvider } from "@opentelemetry/api";
import type { ReadableSpan, SpanProcessor } from "@opentelemetry/sdk-trace-node";

type SdkProvider = { _activeSpanProcessor?: { _spanProcessors?: SpanProcessor[] } };

/**
 * Shows `onEnd` the spans of a provider that the user made, and returns what undoes that. The SDK has no public way to
 * add a processor later, so this uses its private list, and gives nothing for a provider that has none.
 */
export function listenTo(provider: TracerProvider, onEnd: (span: ReadableSpan) => void): (() => void) | undefined {
  const actual = (provider as Partial<ProxyTracerProvider>).getDelegate?.() ?? provider;
  const all = (actual as SdkProvider)._activeSpanProcessor;
  if (!Array.isArray(all?._spanProcessors)) return undefined;
  const ours: SpanProcessor = { onStart() {}, onEnd, async forceFlush() {}, async shutdown() {} };
  // A new array, since the old one is the user's own.
  all._spanProcessors = [...all._spanProcessors, ours];
  return () => {
    all._spanProcessors = all._spanProcessors?.filter((processor) => processor !== ours);
  };
}
