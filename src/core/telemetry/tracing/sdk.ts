import { isValidTraceId } from "@opentelemetry/api";
import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  BatchSpanProcessor,
  type IdGenerator,
  NodeTracerProvider,
  ParentBasedSampler,
  type ReadableSpan,
  type Sampler,
  SamplingDecision,
  type SpanExporter,
  type SpanProcessor,
  TraceIdRatioBasedSampler,
} from "@opentelemetry/sdk-trace-node";
import { currentCall } from "../../call/call.js";
import { randomId } from "../../call/random-id.js";
import type { Logger } from "../../log/logger.js";
import type { Sampling } from "../otlp/config.js";
import { resourceOf } from "../otlp/resource.js";
import { chosenIds } from "./providers.js";

export interface ProviderOptions {
  resource: Record<string, string>;
  sampling: Sampling;
  exporter: SpanExporter | undefined;
  /** Called with every span that ends, sampled or not. More may be added later. */
  taps: ReadonlySet<(span: ReadableSpan) => void>;
  log: Logger;
}

/** One app's provider, on OpenTelemetry's SDK. */
export function createProvider({ resource, sampling, exporter, taps, log }: ProviderOptions): NodeTracerProvider {
  const spanProcessors = [tapProcessor(taps, log)];
  if (exporter) spanProcessors.push(new BatchSpanProcessor(exporter));
  const sampler = samplerFor(sampling);
  return new NodeTracerProvider({
    resource: resourceOf(resource),
    idGenerator,
    spanProcessors,
    sampler: {
      shouldSample(...span) {
        const result = sampler.shouldSample(...span);
        const unseen = taps.size > 0 && result.decision === SamplingDecision.NOT_RECORD;
        return unseen ? { ...result, decision: SamplingDecision.RECORD } : result;
      },
      toString: () => sampler.toString(),
    },
  });
}

const idGenerator: IdGenerator = {
  /** A call's first span takes the call's trace ID, which the caller may have chosen. */
  generateTraceId() {
    const call = currentCall();
    const fits = call && call.spanId === undefined && isValidTraceId(call.traceId) && !/[A-F]/.test(call.traceId);
    return chosenIds()?.traceId ?? (fits ? call.traceId : randomId());
  },
  generateSpanId: () => chosenIds()?.spanId ?? randomId().slice(16),
};

function samplerFor({ ratio, followParent }: Sampling): Sampler {
  const root =
    ratio === 1 ? new AlwaysOnSampler() : ratio === 0 ? new AlwaysOffSampler() : new TraceIdRatioBasedSampler(ratio);
  return followParent ? new ParentBasedSampler({ root }) : root;
}

function tapProcessor(taps: ProviderOptions["taps"], log: Logger): SpanProcessor {
  return {
    onStart() {},
    onEnd(span) {
      try {
        for (const tap of taps) tap(span);
      } catch (err) {
        log.error({ err }, "a listener for spans failed");
      }
    },
    async forceFlush() {},
    async shutdown() {},
  };
}
