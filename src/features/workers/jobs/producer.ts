import { once } from "node:events";
import { type JobsOptions, Queue } from "bullmq";
import { finishesWithin } from "cortado/plugin";
import { openRedis, type RedisClient, type RedisTarget, replicated } from "cortado/redis";
import { queuePrefix, storedName } from "./format.js";
import { watchForWorker } from "./no-worker.js";

export interface NewJob {
  name: string;
  data: unknown;
  opts: JobsOptions;
}

/** How many jobs go to Redis in one write. */
const batchSize = 1000;

/** The connection by which a queue is filled and inspected. */
export class Producer {
  readonly queue: Queue;
  readonly #redis: RedisClient;
  readonly #timeoutMs: number;
  readonly #stopWatching: () => void;
  #reconnecting: Promise<unknown> | undefined;

  static async open(name: string, target: RedisTarget, logged: boolean): Promise<Producer> {
    return new Producer(name, target, await openRedis(target, { purpose: "bulk", prefixed: false, logged }));
  }

  private constructor(name: string, target: RedisTarget, redis: RedisClient) {
    this.#redis = redis;
    this.#timeoutMs = target.timeoutMs;
    this.queue = new Queue(storedName(name, redis.isCluster), {
      connection: redis,
      prefix: queuePrefix(target.keyPrefix),
      // With either wait, a Redis that is down at this moment would hang or fail every later command.
      skipWaitingForReady: true,
      skipVersionCheck: true,
    });
    // Each command rejects by itself.
    this.queue.on("error", () => {});
    this.#stopWatching = watchForWorker(this.queue, name, target);
  }

  /** Every job has an ID, so a batch whose answer is lost can be sent once more. */
  async add(jobs: readonly NewJob[]): Promise<void> {
    for (let start = 0; start < jobs.length; start += batchSize) {
      const batch = jobs.slice(start, start + batchSize);
      const wasReady = this.#redis.status === "ready";
      try {
        await this.#send(batch);
      } catch (error) {
        if (!wasReady) throw error;
        if (this.#redis.status !== "ready") await this.#reconnection();
        await this.#send(batch).catch(() => Promise.reject(error));
      }
    }
  }

  async close(): Promise<void> {
    this.#stopWatching();
    await this.queue.close();
    this.#redis.disconnect();
  }

  #send(batch: NewJob[]): Promise<unknown> {
    const add = ({ name, data, opts }: NewJob) => this.queue.add(name, data, opts);
    return replicated<unknown>(this.#redis, this.queue.toKey("wait"), () => {
      if (batch.length === 1) return add(batch[0] as NewJob);
      // A Cluster follows a redirection for single commands, but for a pipeline only if all of it was redirected.
      return this.#redis.isCluster ? Promise.all(batch.map(add)) : this.queue.addBulk(batch);
    });
  }

  #reconnection(): Promise<unknown> {
    const over = new AbortController();
    this.#reconnecting ??= finishesWithin(this.#timeoutMs, once(this.#redis, "ready", { signal: over.signal }))
      .catch(() => {})
      .finally(() => {
        over.abort();
        this.#reconnecting = undefined;
      });
    return this.#reconnecting;
  }
}
