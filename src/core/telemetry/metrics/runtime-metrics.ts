import { collectDefaultMetrics, type Metric, Registry } from "prom-client";

// prom-client starts a timer and an observer that nothing can stop, so a process gets them once, and not once an app.
let runtime: Registry | undefined;

/** Adds Node's own metrics to a registry, except those that it has already. */
export function addRuntimeMetrics(registry: Registry): void {
  if (!runtime) {
    runtime = new Registry();
    collectDefaultMetrics({ register: runtime });
  }
  for (const { name } of runtime.getMetricsAsArray()) {
    if (!registry.getSingleMetric(name)) registry.registerMetric(runtime.getSingleMetric(name) as Metric);
  }
}
