import { Counter, Gauge, Histogram, type Registry } from "prom-client";

export type WorkerEvent = "started" | "stopped" | "failed" | "restarted" | "skipped";

/** One worker's series. */
export interface WorkerMeter {
  count(event: WorkerEvent): void;
  time(seconds: number): void;
}

/** Children may be named after data, so the number of labels needs a bound. */
const maxLabels = 200;

const help: Record<WorkerEvent, string> = {
  started: "Workers that started.",
  stopped: "Workers that stopped for good.",
  failed: "Cycles that failed.",
  restarted: "Restarts after a failure.",
  skipped: "Cycles that were skipped.",
};
const events = Object.keys(help) as WorkerEvent[];
const buckets = [0.005, 0.025, 0.1, 0.5, 1, 5, 15, 60, 300, 1800];

/** Gives the meter for a worker. Supervisors that share a registry share its metrics. */
export function workerMetrics(registry: Registry): (path: string, isChild: boolean) => WorkerMeter {
  const metric = <M>(Kind: new (config: never) => M, name: string, config: object): M =>
    (registry.getSingleMetric(name) as M | undefined) ??
    new Kind({ name, labelNames: ["worker"], registers: [registry], ...config } as never);
  const counters = new Map(
    events.map((event) => [event, metric(Counter, `worker_${event}_total`, { help: help[event] })]),
  );
  const active = metric(Gauge, "worker_active", { help: "Workers that have started and not stopped." });
  const durations = metric(Histogram, "worker_cycle_duration_seconds", { help: "How long cycles took.", buckets });
  const labels = new Set<string>();

  return (path, isChild) => {
    if (labels.size < maxLabels || !isChild) labels.add(path);
    const label = { worker: labels.has(path) ? path : "other" };
    // A series that starts at zero lets `increase()` see the first failure.
    for (const counter of counters.values()) counter.inc(label, 0);
    return {
      count(event) {
        counters.get(event)?.inc(label);
        if (event === "started") active.inc(label);
        if (event === "stopped") active.dec(label);
      },
      time: (seconds) => durations.observe(label, seconds),
    };
  };
}
