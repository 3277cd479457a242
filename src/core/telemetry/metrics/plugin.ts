import { processKey } from "../../plugin/keys.js";
import { definePlugin, type Plugin } from "../../plugin/plugin.js";
import { itemsOf, setting } from "../../settings/setting.js";
import { metricsKey } from "./key.js";
import { defaultBuckets, rpcMetrics } from "./rpc-metrics.js";
import { addRuntimeMetrics } from "./runtime-metrics.js";

function parseBuckets(text: string): readonly number[] | undefined {
  const bounds = itemsOf(text).map(Number);
  const rising = bounds.every((bound, i) => Number.isFinite(bound) && bound > (bounds[i - 1] ?? -1));
  return bounds.length > 0 && rising ? bounds : undefined;
}

export const metricsSettings = {
  disablePrometheus: setting.flag(
    "DISABLE_PROMETHEUS",
    "Do not serve `/metrics`, and keep no metrics unless they go out over OTLP.",
  ),
  enableHistogram: setting.boolean("ENABLE_PROMETHEUS_GRPC_HISTOGRAM", {
    default: true,
    description: "Keep the histograms of call times as well as the counters.",
  }),
  histogramBuckets: setting.custom("PROMETHEUS_GRPC_HISTOGRAM_BUCKETS", "rising numbers with commas", parseBuckets, {
    default: defaultBuckets,
    description: "The bounds of those histograms, in seconds.",
  }),
};

/** Metrics that are `exported` are kept even without their page. */
export const metricsPlugin = (exported: boolean): Plugin =>
  definePlugin({
    name: "cortado:metrics",
    settings: metricsSettings,
    setup(host, settings) {
      if (settings.disablePrometheus && !exported) return;
      const registry = host.metrics;
      const buckets = settings.enableHistogram ? settings.histogramBuckets : undefined;
      host.provide(metricsKey, { registry, buckets });
      addRuntimeMetrics(registry);
      const forMethod = rpcMetrics({ registry, side: "server", buckets });
      host.useEach(({ method }) => method && forMethod(method), "metrics");
      if (settings.disablePrometheus) return;

      const source = host.get(processKey) ?? registry;
      host.page("GET /metrics", async () => ({
        headers: { "content-type": registry.contentType },
        body: await source.metrics(),
      }));
    },
  });
