import { Gauge, type Registry } from "prom-client";
import type { QueueConnection } from "./connection.js";
import type { JobStore } from "./stores/store.js";

/** Asks Redis at each scrape. A queue that cannot be asked has no series, and does not fail the scrape. */
export function queueMetrics(registry: Registry, queues: readonly [{ name: string }, QueueConnection][]): void {
  const gauge = (name: string, help: string, labelNames: string[], read: Reader): Gauge =>
    new Gauge({
      name,
      help,
      labelNames,
      registers: [registry],
      // Every process sees the same queue.
      aggregator: "max",
      async collect() {
        const readings = await Promise.all(
          queues.map(([{ name }, connection]) => connection.use((store) => read(name, store)).catch(() => [])),
        );
        this.reset();
        for (const [labels, value] of readings.flat()) this.set(labels, value);
      },
    });
  gauge("job_queue_jobs", "Jobs in a queue, by state.", ["queue", "state"], async (queue, store) =>
    Object.entries(await store.counts()).map(([state, count]) => [{ queue, state }, count]),
  );
  gauge(
    "job_queue_oldest_age_seconds",
    "How long the next job in a queue has been due.",
    ["queue"],
    async (queue, store) => [[{ queue }, (await store.oldestAgeMs()) / 1000]],
  );
}

type Reader = (queue: string, store: JobStore) => Promise<[labels: Record<string, string>, value: number][]>;
