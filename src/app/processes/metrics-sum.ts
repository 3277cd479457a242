import { AggregatorRegistry, type RegistryContentType } from "prom-client";

/** One process's metrics, from `getMetricsAsJSON`. */
export type Snapshot = readonly {
  name: string;
  type: unknown;
  aggregator: string;
  values: readonly { labels: object }[];
}[];

/** Sums the metrics of several processes. An exited process's counts are kept, so that no counter falls. */
export class MetricsSum {
  readonly #living = new Map<unknown, Snapshot>();
  #retired: Snapshot = [];

  update(owner: unknown, snapshot: Snapshot): void {
    this.#living.set(owner, snapshot);
  }

  retire(owner: unknown): void {
    const counted = (this.#living.get(owner) ?? [])
      .filter(({ type, aggregator }) => type !== "gauge" && aggregator === "sum")
      .map((metric) => ({ ...metric, values: metric.values.filter(({ labels }) => !("quantile" in labels)) }));
    this.#living.delete(owner);
    this.#retired = AggregatorRegistry.aggregate([this.#retired, counted]).getMetricsAsArray() as unknown as Snapshot;
  }

  /** `contentType` is that of the process which answers the scrape. */
  text(contentType: RegistryContentType): Promise<string> {
    // OpenMetrics adds `_total` to a counter's name, and prom-client takes it off first only from its own counters.
    const named = (metric: Snapshot[number]): Snapshot[number] =>
      metric.type === "counter" && contentType === AggregatorRegistry.OPENMETRICS_CONTENT_TYPE
        ? { ...metric, name: metric.name.replace(/_total$/, "") }
        : metric;
    const snapshots = [...this.#living.values(), this.#retired].map((snapshot) => snapshot.map(named));
    const sum = AggregatorRegistry.aggregate<RegistryContentType>(snapshots);
    sum.setContentType(contentType);
    return sum.metrics();
  }
}
