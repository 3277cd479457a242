import { metricsKey, type PluginHost } from "cortado/plugin";
import type { QueueConnection } from "./connection.js";
import { connectionsKey } from "./connections-key.js";
import { queueMetrics } from "./metrics.js";
import type { JobQueue } from "./queue.js";

/** Connects each queue for an app. */
export async function attachQueues(
  host: PluginHost,
  queues: readonly JobQueue<unknown>[],
): Promise<Map<JobQueue<unknown>, QueueConnection>> {
  const connections = new Map<JobQueue<unknown>, QueueConnection>();
  for (const queue of queues) connections.set(queue, await queue.attach(host));
  host.provide(connectionsKey, connections);
  const registry = host.get(metricsKey)?.registry;
  if (registry) queueMetrics(registry, [...connections]);
  return connections;
}
