import { metrics } from "@opentelemetry/api";
import {
  AggregationTemporality,
  InstrumentType,
  MeterProvider,
  type MetricProducer,
  PeriodicExportingMetricReader,
  type ResourceMetrics,
} from "@opentelemetry/sdk-metrics";
import { registeredTelemetry } from "../../log/open-telemetry.js";
import type { PluginHost } from "../../plugin/host.js";
import { processKey } from "../../plugin/keys.js";
import type { OtlpConfig, OtlpTarget } from "./config.js";
import { createExporter, flushLast } from "./exporters.js";
import { type Collected, RegistryBridge } from "./registry-bridge.js";
import { resourceOf } from "./resource.js";

/** The instruments that each preference sends as deltas, by the specification's table. */
const asDeltas = {
  cumulative: [],
  delta: [InstrumentType.COUNTER, InstrumentType.HISTOGRAM, InstrumentType.OBSERVABLE_COUNTER],
  lowmemory: [InstrumentType.COUNTER, InstrumentType.HISTOGRAM],
};

/** Sends what `/metrics` serves, and the instruments of OpenTelemetry's API unless they have a provider already. */
export async function exportMetrics(host: PluginHost, config: OtlpConfig, target: OtlpTarget): Promise<void> {
  const { log } = host;
  const { temporality = "cumulative", metricIntervalMs = 60_000, metricTimeoutMs = 30_000 } = config.sdk;
  const deltas: readonly InstrumentType[] = asDeltas[temporality];
  // A `service.instance.id` that was given is the same in every process.
  const index = host.get(processKey)?.index;
  const instance = `${config.resource["service.instance.id"]}${index ? `-${index}` : ""}`;
  const resource = resourceOf({ ...config.resource, "service.instance.id": instance });
  const bridge = new RegistryBridge(deltas.length > 0);
  const producer: MetricProducer = {
    async collect() {
      const collected = await host.metrics.getMetricsAsJSON().catch((err) => {
        log.error({ err }, "could not collect metrics");
        return [];
      });
      const scopeMetrics = [
        { scope: { name: "cortado" }, metrics: bridge.convert(collected as unknown as Collected[]) },
      ];
      return { resourceMetrics: { resource, scopeMetrics }, errors: [] };
    },
  };
  const reader = new PeriodicExportingMetricReader({
    exporter: {
      ...(await createExporter<ResourceMetrics>("metrics", target, log)),
      selectAggregationTemporality: (type) => AggregationTemporality[deltas.includes(type) ? "DELTA" : "CUMULATIVE"],
    },
    exportIntervalMillis: metricIntervalMs,
    exportTimeoutMillis: Math.min(metricTimeoutMs, metricIntervalMs),
    metricProducers: [producer],
  });
  const provider = new MeterProvider({ resource, readers: [reader] });
  const isGlobal = !registeredTelemetry()?.metrics && metrics.setGlobalMeterProvider(provider);
  const stop = (): Promise<void> => {
    if (isGlobal) metrics.disable();
    return flushLast("metrics", provider, log);
  };
  host.manage({ name: "OTLP metrics", stop });
}
