import { metricsKey, type PluginHost, withOptionalPeers } from "cortado/plugin";
import { redisTargetKey } from "cortado/redis";
import { queueMetrics } from "./metrics.js";
import { type JobQueue, queueCopiesKey } from "./queue.js";

/** Connects each queue, and gives the app's own copies. */
export async function attachQueues(
  host: PluginHost,
  queues: readonly JobQueue<unknown>[],
): Promise<JobQueue<unknown>[]> {
  const copies: JobQueue<unknown>[] = [];
  for (const queue of queues) {
    const attach = () => queue.attach(host.get(redisTargetKey), host.log);
    const { copy, detach } = await withOptionalPeers(`The queue "${queue.name}"`, ["bullmq", "ioredis"], attach);
    copies.push(copy);
    host.manage({ name: `queue ${queue.name}`, stop: detach });
  }
  host.provide(queueCopiesKey, new Set(copies));
  const registry = host.get(metricsKey)?.registry;
  if (registry) queueMetrics(registry, copies);
  return copies;
}
