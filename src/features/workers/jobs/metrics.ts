import { Gauge, type Registry } from "prom-client";
import type { JobQueue } from "./queue.js";

/** Asks Redis at each scrape. A queue that cannot be asked has no series, and does not fail the scrape. */
export function queueMetrics(registry: Registry, queues: readonly JobQueue<unknown>[]): void {
  const gauge = (name: string, help: string, labelNames: string[], read: Reader): Gauge =>
    new Gauge({
      name,
      help,
      labelNames,
      registers: [registry],
      // Every process sees the same queue.
      aggregator: "max",
      async collect() {
        const readings = await Promise.all(queues.map((queue) => read(queue).catch(() => [])));
        this.reset();
        for (const [labels, value] of readings.flat()) this.set(labels, value);
      },
    });
  gauge("job_queue_jobs", "Jobs in a queue, by state.", ["queue", "state"], async (queue) =>
    Object.entries(await queue.counts()).map(([state, count]) => [{ queue: queue.name, state }, count]),
  );
  gauge("job_queue_oldest_age_seconds", "How long the next job in a queue has been due.", ["queue"], async (queue) => [
    [{ queue: queue.name }, (await queue.oldestAgeMs()) / 1000],
  ]);
}

type Reader = (queue: JobQueue<unknown>) => Promise<[labels: Record<string, string>, value: number][]>;
