import { performance } from "node:perf_hooks";
import type { HttpCall } from "../../core/call/http-call.js";
import type { Interceptor } from "../../core/call/interceptor.js";
import { watch } from "../../core/call/watch.js";
import type { PluginHost } from "../../core/plugin/host.js";
import { metricsKey } from "../../core/telemetry/metrics/key.js";
import {
  type CounterSeries,
  counterFamily,
  type HistogramSeries,
  histogramFamily,
} from "../../core/telemetry/metrics/series.js";
import { describeError } from "./errors/describe.js";

const methods = new Set(["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "QUERY"]);

/** Bounds the label's cardinality, since a handler may set its own route. */
const maxRoutes = 1000;

interface Bound {
  readonly seconds: HistogramSeries | undefined;
  readonly byStatus: Map<number, CounterSeries>;
}

/** Counts and times web requests by route template, if the app keeps metrics. */
export function webMetricsOf(host: PluginHost): Interceptor | undefined {
  const { registry, buckets } = host.get(metricsKey) ?? {};
  if (!registry) return undefined;
  const requests = counterFamily(registry, "http_requests_total", "Web requests that have ended, by status.");
  const help = "Time from the start of a web request to the end of its response.";
  const seconds = buckets && histogramFamily(registry, "http_request_duration_seconds", help, buckets);
  const routes = new Map<string, Record<string, Bound>>();

  const record = (http: HttpCall, status: number, elapsedMs: number | undefined): void => {
    const method = methods.has(http.method) ? http.method : "OTHER";
    let route = http.route ?? "unmatched";
    if (routes.size >= maxRoutes && http.route !== undefined && !routes.has(route)) route = "other";
    const byMethod = routes.get(route) ?? {};
    if (!byMethod[method]) {
      byMethod[method] = { seconds: seconds?.with({ method, route }), byStatus: new Map() };
      routes.set(route, byMethod);
    }
    const bound = byMethod[method];
    let counter = bound.byStatus.get(status);
    if (!counter) {
      counter = requests.with({ method, route, status: String(status) });
      bound.byStatus.set(status, counter);
    }
    counter.value++;
    if (elapsedMs !== undefined) bound.seconds?.observe(elapsedMs / 1000);
  };

  return (call, next) => {
    const http = call.http as HttpCall;
    const startMs = performance.now();
    return watch(call, next(), (failed, error) => {
      const status = http.status ?? (failed ? describeError(error, call).status : 200);
      // The duration of an open-ended response is not latency.
      record(http, status, call.streaming ? undefined : performance.now() - startMs);
    });
  };
}
