import { once } from "node:events";
import { type Job, Queue } from "bullmq";
import { finishesWithin } from "cortado/plugin";
import { openRedis, type RedisClient, type RedisTarget, replicated } from "cortado/redis";
import type { JobCounts } from "../types.js";
import {
  givenId,
  jobName,
  type Note,
  queuePrefix,
  readNote,
  storeContext,
  storedId,
  storedName,
} from "./bullmq-format.js";
import { consumeFromRedis, instanceOf, storedJobOf } from "./bullmq-worker.js";
import { watchForWorker } from "./no-worker.js";
import type { Consumer, JobRecord, JobRules, JobStore, NewJob } from "./store.js";

/** How long a running job's worker has to notice that it was cancelled, and a group's index outlives its last job. */
const cancelledForMs = 3_600_000;
const groupKeptMs = 90 * 86_400_000;
/** How many jobs go to Redis in one write. */
const batchSize = 1000;

/** Keeps a queue in Redis, by BullMQ. This connection fills and inspects it; each worker has its own. */
export class BullJobStore implements JobStore {
  readonly #name: string;
  readonly #target: RedisTarget;
  readonly #rules: JobRules;
  readonly #queue: Queue;
  readonly #redis: RedisClient;
  readonly #stopWatching: () => void;
  #reconnecting: Promise<unknown> | undefined;

  static async open(name: string, target: RedisTarget, rules: JobRules, logged: boolean): Promise<JobStore> {
    return new BullJobStore(name, target, rules, await openRedis(target, { purpose: "bulk", prefixed: false, logged }));
  }

  private constructor(name: string, target: RedisTarget, rules: JobRules, redis: RedisClient) {
    this.#redis = redis;
    this.#name = name;
    this.#target = target;
    this.#rules = rules;
    this.#queue = new Queue(storedName(name, redis.isCluster), {
      connection: redis,
      prefix: queuePrefix(target.keyPrefix),
      // With either wait, a Redis that is down at this moment would hang or fail every later command.
      skipWaitingForReady: true,
      skipVersionCheck: true,
    });
    // Each command rejects by itself.
    this.#queue.on("error", () => {});
    this.#stopWatching = watchForWorker(this.#queue, name, target);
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

  consume(consumer: Consumer): Promise<void> {
    return consumeFromRedis(this.#name, this.#target, consumer);
  }

  async get(id: string): Promise<JobRecord | undefined> {
    // The state first, since a finished job no longer changes.
    const stored = await this.#queue.getJobState(storedId(id));
    const job = await this.#queue.getJob(storedId(id));
    if (!job) return undefined;
    const stage =
      stored === "delayed" || stored === "active" || stored === "completed" || stored === "failed" ? stored : "waiting";
    const [progress, result] = [readNote(job.progress), readNote(job.returnvalue)];
    const cancelled = stage === "completed" ? result?.cancelled : stage !== "active" && progress?.cancelled;
    const state = cancelled ? "cancelled" : stage;
    return {
      ...storedJobOf(this.#name, job),
      state,
      progress: progress?.value,
      result: result?.value,
      error: job.failedReason || undefined,
    };
  }

  listGroup(group: string, before: string | undefined, limit: number): Promise<string[]> {
    return this.#redis.zrevrangebylex(this.#groupKey(group), before ? `(${before}` : "+", "-", "LIMIT", 0, limit);
  }

  async latestIds(limit: number): Promise<string[]> {
    const ids = await this.#queue.getRanges(["wait", "delayed", "active", "completed", "failed"], 0, limit - 1);
    return ids.map(givenId);
  }

  /** A job that waits is marked, so that no worker pays a round trip to ask. One that runs is found by its worker's poll. */
  async cancel(id: string): Promise<boolean> {
    const job = await this.#queue.getJob(storedId(id));
    if (!job || job.finishedOn) return false;
    const key = this.#queue.toKey("cancelled");
    await replicated(this.#redis, key, () => this.#redis.zadd(key, Date.now(), instanceOf(job)));
    await this.#redis.zremrangebyscore(key, 0, Date.now() - cancelledForMs);
    await job.updateProgress({ ...readNote(job.progress), v: 1, cancelled: true } satisfies Note);
    // It may have left the delayed set by itself.
    if (await job.isDelayed()) await job.promote().catch(() => {});
    return true;
  }

  cancelledInstances(): Promise<string[]> {
    return this.#redis.zrangebyscore(this.#queue.toKey("cancelled"), Date.now() - cancelledForMs, "+inf");
  }

  async remove(id: string): Promise<boolean> {
    await this.#queue.remove(storedId(id));
    return (await this.#queue.getJob(storedId(id))) === undefined;
  }

  async counts(): Promise<JobCounts> {
    const states = ["waiting", "delayed", "active", "completed", "failed"] as const;
    const counts = await this.#queue.getJobCounts(...states);
    return Object.fromEntries(states.map((state) => [state, counts[state] ?? 0])) as JobCounts;
  }

  async failed(limit: number): ReturnType<JobStore["failed"]> {
    const jobs: Job[] = await this.#queue.getFailed(0, limit - 1);
    return jobs.map((job) => ({ ...storedJobOf(this.#name, job), error: job.failedReason ?? "" }));
  }

  async oldestAgeMs(): Promise<number> {
    const [job] = await this.#queue.getJobs("wait", 0, 0, true);
    return job ? Math.max(0, Date.now() - job.timestamp - (job.opts.delay ?? 0)) : 0;
  }

  retryFailed(): Promise<void> {
    return this.#queue.retryJobs({ state: "failed" });
  }

  runDelayed(): Promise<void> {
    return this.#queue.promoteJobs();
  }

  purge(): Promise<void> {
    return this.#queue.drain(true);
  }

  async close(): Promise<void> {
    this.#stopWatching();
    await this.#queue.close();
    this.#redis.disconnect();
  }

  async #send(jobs: NewJob[]): Promise<unknown> {
    for (const { id, group } of jobs) if (group !== undefined) await this.#addToGroup(group, id);
    const batch = jobs.map((job) => this.#toBull(job));
    const add = ({ name, data, opts }: (typeof batch)[number]) => this.#queue.add(name, data, opts);
    return replicated<unknown>(this.#redis, this.#queue.toKey("wait"), () => {
      if (batch.length === 1) return add(batch[0] as (typeof batch)[number]);
      // A Cluster follows a redirection for single commands, but for a pipeline only if all of it was redirected.
      return this.#redis.isCluster ? Promise.all(batch.map(add)) : this.#queue.addBulk(batch);
    });
  }

  #toBull({ id, payload, context, dueMs }: NewJob) {
    const { maxAttempts, initialBackoffMs, keepCompleted, keepFailed } = this.#rules;
    const opts = {
      jobId: storedId(id),
      delay: dueMs && Math.max(0, dueMs - Date.now()),
      attempts: maxAttempts,
      backoff: { type: "exponential", delay: initialBackoffMs, jitter: 0.2 },
      removeOnComplete: keepCompleted,
      removeOnFail: keepFailed,
      telemetry: storeContext(context),
    };
    return { name: jobName(this.#name, payload), data: payload.json, opts };
  }

  /** The index keeps no more IDs than the queue keeps finished jobs. */
  #addToGroup(group: string, id: string): Promise<unknown> {
    const [key, kept] = [this.#groupKey(group), this.#rules.keepCompleted + this.#rules.keepFailed];
    const redis = this.#redis;
    return Promise.all([
      redis.zadd(key, 0, id),
      redis.zremrangebyrank(key, 0, -kept - 1),
      redis.pexpire(key, groupKeptMs),
    ]);
  }

  #groupKey(group: string): string {
    return this.#queue.toKey(`group:${group}`);
  }

  #reconnection(): Promise<unknown> {
    const over = new AbortController();
    this.#reconnecting ??= finishesWithin(this.#target.timeoutMs, once(this.#redis, "ready", { signal: over.signal }))
      .catch(() => {})
      .finally(() => {
        over.abort();
        this.#reconnecting = undefined;
      });
    return this.#reconnecting;
  }
}
