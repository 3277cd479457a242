import type { WorkerCall } from "cortado/plugin";
import type { Payload } from "../format.js";
import type { JobCounts, JobState } from "../types.js";

/** A job as it is added. It is JSON, so that it can wait in an outbox. */
export interface NewJob {
  readonly id: string;
  readonly payload: Payload;
  /** The trace headers and the tenant of the call that added it. */
  readonly context: Readonly<Record<string, string>>;
  /** When it may run, in milliseconds since the epoch, if not at once. */
  readonly dueMs?: number | undefined;
  /** Lists it for `listGroup`. */
  readonly group?: string | undefined;
}

/** How a queue retries and keeps its jobs. */
export interface JobRules {
  readonly maxAttempts: number;
  readonly initialBackoffMs: number;
  readonly keepCompleted: number;
  readonly keepFailed: number;
}

export interface StoredJob {
  readonly id: string;
  readonly payload: Payload;
  /** The attempts that have ended. */
  readonly attempts: number;
}

export interface JobRecord extends StoredJob {
  readonly state: JobState;
  readonly progress: unknown;
  readonly result: unknown;
  readonly error: string | undefined;
}

/** A job that a worker has taken. */
export interface TakenJob extends StoredJob {
  readonly context: Readonly<Record<string, unknown>> | undefined;
  /** Tells it from an earlier job with the same ID. */
  readonly instance: string;
  /** Whether it was cancelled while it waited. */
  readonly cancelled: boolean;
  saveProgress(progress: unknown): Promise<void>;
}

/** An `interrupted` job goes back to the queue without using an attempt. */
export type Outcome =
  | { readonly kind: "completed"; readonly result: unknown }
  | { readonly kind: "failed"; readonly error: unknown; readonly retry: boolean }
  | { readonly kind: "cancelled" | "interrupted" };

export interface Consumer {
  readonly concurrency: number;
  readonly leaseMs: number;
  /** The worker's own call. Its abort ends the taking of jobs. */
  readonly owner: WorkerCall;
  /** Never rejects. */
  run(job: TakenJob): Promise<Outcome>;
  leaseLost(id: string): void;
  /** Called once a job is in the failed set. */
  gaveUp(job: StoredJob, error: unknown): void;
}

/** Where one queue's jobs are kept. */
export interface JobStore {
  /** A job whose ID is kept already is left out. */
  add(jobs: readonly NewJob[]): Promise<void>;
  /** Takes jobs until the owner's signal aborts, and then lets those in progress finish. */
  consume(consumer: Consumer): Promise<void>;
  get(id: string): Promise<JobRecord | undefined>;
  /** The IDs of a group's jobs that sort before `before`, last first. Some of those jobs may be gone. */
  listGroup(group: string, before: string | undefined, limit: number): Promise<string[]>;
  /** The IDs of the latest `limit` jobs in each state, in no order. */
  latestIds(limit: number): Promise<string[]>;
  /** Resolves to whether the job had yet to finish. */
  cancel(id: string): Promise<boolean>;
  /** The `instance` of each job that was cancelled lately, for the workers that are running them. */
  cancelledInstances(): Promise<string[]>;
  /** Deletes a job, unless it is running. Resolves to whether it is gone. */
  remove(id: string): Promise<boolean>;
  counts(): Promise<JobCounts>;
  /** Newest first. */
  failed(limit: number): Promise<(StoredJob & { readonly error: string })[]>;
  /** How long the job that is next in line has been due, or 0. */
  oldestAgeMs(): Promise<number>;
  retryFailed(): Promise<void>;
  /** Makes every delayed job due. */
  runDelayed(): Promise<void>;
  purge(): Promise<void>;
  close(): Promise<void>;
}
