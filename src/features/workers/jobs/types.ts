import type { SqlTransaction, WorkerCall, WorkerOptions } from "cortado/plugin";
import type { RedisClusterOptions } from "cortado/redis";

/** An app gives a queue its own Redis settings, unless `redisUrl` is set here. */
export interface JobQueueOptions extends RedisClusterOptions {
  /** For a queue without an app, or on another Redis. */
  redisUrl?: string | undefined;
  /** How often a job is tried before it goes to the failed set. 5 by default. */
  maxAttempts?: number;
  /** @deprecated Use `maxAttempts`. */
  attempts?: number;
  /** The wait before the second attempt. It doubles with each one after. 1 second by default. */
  initialBackoffMs?: number;
  /** @deprecated Use `initialBackoffMs`. */
  backoffMs?: number;
  /** How many finished jobs are kept. 1,000 by default. */
  keepCompleted?: number;
  /** How many failed jobs are kept. 10,000 by default. */
  keepFailed?: number;
  /** The largest job, in bytes of JSON. 1 MiB by default. */
  maxBytes?: number;
}

/** A PostgreSQL transaction that jobs commit with. */
export interface TransactionOption {
  /** One that you opened yourself. Inside `db.transaction()` none is needed. */
  tx?: SqlTransaction | undefined;
}

/** When a job runs, and what keeps it from being added twice. */
export interface EnqueueOptions {
  /** While a job with this ID is kept, another with the same ID is not added. */
  id?: string;
  /** How long the job waits before its first attempt. */
  delayMs?: number;
  /** @internal Lists it for `listGroup`. */
  group?: string;
}

/** One job for `enqueueMany`. */
export interface JobToEnqueue<T> extends EnqueueOptions {
  /** What the worker gets as `job.data`. */
  data: T;
}

/** One job, as its worker gets it. */
export interface Job<T> {
  /** The ID that `enqueue` gave. It stays the same over all attempts. */
  readonly id: string;
  /** What was enqueued. */
  readonly data: T;
}

/** A job while its worker runs it. */
export interface RunningJob<T> extends Job<T> {
  /** Saves how far it has come, as JSON, for `get` to show on any replica. */
  progress(value: unknown): Promise<void>;
}

/** Where a job stands. */
export type JobState = keyof JobCounts | "cancelled";

/** A job as `get` finds it. */
export interface JobStatus<T> extends Job<T> {
  /** A running job that is cancelled stays `active` until it has stopped. */
  readonly state: JobState;
  /** How many of its attempts have ended. */
  readonly attempts: number;
  /** What it last gave to `progress`. */
  readonly progress: unknown;
  /** What `run` returned, if the worker has `saveResult`. */
  readonly result: unknown;
  /** The message of its last failure. */
  readonly error: string | undefined;
}

/** A job whose last attempt failed. */
export interface FailedJob<T> extends Job<T> {
  /** How many times it was tried. */
  readonly attempts: number;
  /** The message of the last failure. */
  readonly error: string;
}

/** The number of a queue's jobs in each state. */
export type JobCounts = Record<"waiting" | "delayed" | "active" | "completed" | "failed", number>;

/** What a queue's worker does with each job, and how many it takes at once. */
export interface JobWorkerOptions<T> extends Omit<WorkerOptions, "name"> {
  /** The queue's name by default. */
  name?: string;
  /** One cycle. A job may run more than once. */
  run(job: RunningJob<T>, call: WorkerCall): unknown;
  /** How many jobs run at once in this worker. 1 by default. */
  concurrency?: number;
  /** How long a job stays with a consumer that died. 30 seconds by default. */
  leaseMs?: number;
  /** `false` sends the job to the failed set at once. */
  retryIf?(error: unknown): boolean;
  /** Keeps what `run` returns, as JSON, for `get`. */
  saveResult?: boolean;
  /** Gets a job that has gone to the failed set, and its last error. */
  onLastFailure?(job: Job<T>, error: unknown): unknown;
}
