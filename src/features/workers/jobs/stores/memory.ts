import { setImmediate } from "node:timers/promises";
import { messageOf } from "cortado/errors";
import { backoffMs, sleep } from "cortado/plugin";
import type { JobCounts } from "../types.js";
import type { Consumer, JobRecord, JobRules, JobStore, NewJob, Outcome } from "./store.js";

type Stage = keyof JobCounts;

interface Entry extends NewJob {
  stage: Stage;
  dueMs: number;
  attempts: number;
  cancelled: boolean;
  progress?: unknown;
  result?: unknown;
  error?: string;
}

/** Keeps a queue in this process, for development and tests. Its jobs end with the process. */
export class MemoryJobStore implements JobStore {
  readonly #rules: JobRules;
  readonly #jobs = new Map<string, Entry>();
  /** Each in the order of arrival. */
  readonly #stages: Record<Stage, Set<Entry>> = {
    waiting: new Set(),
    delayed: new Set(),
    active: new Set(),
    completed: new Set(),
    failed: new Set(),
  };
  /** Aborts when a consumer may have something to do. */
  #changed = new AbortController();

  constructor(rules: JobRules) {
    this.#rules = rules;
  }

  async add(jobs: readonly NewJob[]): Promise<void> {
    for (const job of jobs) {
      if (this.#jobs.has(job.id)) continue;
      const dueMs = job.dueMs ?? Date.now();
      // A copy, as Redis would make, so that the producer cannot change it later.
      const entry: Entry = { ...structuredClone(job), stage: "waiting", dueMs, attempts: 0, cancelled: false };
      this.#jobs.set(job.id, entry);
      this.#move(entry, dueMs > Date.now() ? "delayed" : "waiting");
    }
  }

  async consume(consumer: Consumer): Promise<void> {
    const { owner, concurrency } = consumer;
    const running = new Set<Promise<void>>();
    owner.onAbort(() => this.#wake());
    while (!owner.abortReason) {
      let nextDueMs = Number.POSITIVE_INFINITY;
      for (const entry of this.#stages.delayed) {
        if (entry.dueMs <= Date.now()) this.#move(entry, "waiting");
        else nextDueMs = Math.min(nextDueMs, entry.dueMs);
      }
      for (const entry of this.#stages.waiting) {
        if (running.size >= concurrency) break;
        const run: Promise<void> = this.#run(entry, consumer).finally(() => running.delete(run) && this.#wake());
        running.add(run);
      }
      await sleep(nextDueMs - Date.now(), this.#changed.signal);
      // Jobs that never wait must not keep the event loop to themselves.
      await setImmediate();
    }
    await Promise.all(running);
  }

  async get(id: string): Promise<JobRecord | undefined> {
    const entry = this.#jobs.get(id);
    if (!entry) return undefined;
    const { payload, attempts, stage, cancelled, progress, result, error } = entry;
    const state = cancelled && stage !== "active" ? "cancelled" : stage;
    return structuredClone({ id, payload, attempts, state, progress, result, error });
  }

  async listGroup(group: string, before: string | undefined, limit: number): Promise<string[]> {
    const members = [...this.#jobs.values()].filter((job) => job.group === group && (!before || job.id < before));
    return members
      .map(({ id }) => id)
      .sort()
      .reverse()
      .slice(0, limit);
  }

  async latestIds(limit: number): Promise<string[]> {
    return Object.values(this.#stages).flatMap((entries) => [...entries].slice(-limit).map(({ id }) => id));
  }

  async cancel(id: string): Promise<boolean> {
    const entry = this.#jobs.get(id);
    if (!entry || entry.stage === "completed" || entry.stage === "failed") return false;
    entry.cancelled = true;
    if (entry.stage !== "active") this.#move(entry, "completed");
    return true;
  }

  async cancelledInstances(): Promise<string[]> {
    return [...this.#stages.active].flatMap(({ id, cancelled }) => (cancelled ? id : []));
  }

  async remove(id: string): Promise<boolean> {
    const entry = this.#jobs.get(id);
    if (entry?.stage === "active") return false;
    if (entry) this.#delete(entry);
    return true;
  }

  async counts(): Promise<JobCounts> {
    return Object.fromEntries(Object.entries(this.#stages).map(([stage, { size }]) => [stage, size])) as JobCounts;
  }

  async failed(limit: number): ReturnType<JobStore["failed"]> {
    const newest = [...this.#stages.failed].reverse().slice(0, limit);
    return newest.map(({ id, payload, attempts, error = "" }) => structuredClone({ id, payload, attempts, error }));
  }

  async oldestAgeMs(): Promise<number> {
    const [first] = this.#stages.waiting;
    return first ? Math.max(0, Date.now() - first.dueMs) : 0;
  }

  async retryFailed(): Promise<void> {
    for (const entry of this.#stages.failed) this.#move(entry, "waiting");
  }

  async runDelayed(): Promise<void> {
    for (const entry of this.#stages.delayed) this.#move(entry, "waiting");
  }

  async purge(): Promise<void> {
    for (const entry of [...this.#stages.waiting, ...this.#stages.delayed]) this.#delete(entry);
  }

  async close(): Promise<void> {}

  async #run(entry: Entry, consumer: Consumer): Promise<void> {
    this.#move(entry, "active");
    const { id, payload, context, attempts, cancelled } = entry;
    const saveProgress = async (progress: unknown): Promise<void> => {
      entry.progress = progress;
    };
    const outcome = await consumer.run({
      id,
      instance: id,
      payload: structuredClone(payload),
      context,
      attempts,
      cancelled,
      saveProgress,
    });
    this.#move(entry, this.#record(entry, outcome));
    if (outcome.kind === "failed" && entry.stage === "failed") consumer.gaveUp(entry, outcome.error);
  }

  #record(entry: Entry, outcome: Outcome): Stage {
    if (outcome.kind === "interrupted") return "waiting";
    entry.attempts++;
    if (outcome.kind === "completed") Object.assign(entry, { result: outcome.result, cancelled: false });
    if (outcome.kind !== "failed" || entry.cancelled) return "completed";
    const { maxAttempts, initialBackoffMs } = this.#rules;
    entry.error = messageOf(outcome.error);
    if (!outcome.retry || entry.attempts >= maxAttempts) return "failed";
    // As BullMQ does: up to a fifth less, and never more.
    const backoff = { initialBackoffMs: 0.9 * initialBackoffMs, maxBackoffMs: Infinity, jitter: 1 / 9 };
    entry.dueMs = Date.now() + backoffMs(entry.attempts, backoff);
    return "delayed";
  }

  #move(entry: Entry, stage: Stage): void {
    this.#stages[entry.stage].delete(entry);
    entry.stage = stage;
    const entries = this.#stages[stage].add(entry);
    const keep =
      stage === "completed" ? this.#rules.keepCompleted : stage === "failed" ? this.#rules.keepFailed : Infinity;
    const [oldest] = entries;
    if (oldest && entries.size > keep) this.#delete(oldest);
    if (stage === "waiting" || stage === "delayed") this.#wake();
  }

  #delete(entry: Entry): void {
    this.#stages[entry.stage].delete(entry);
    this.#jobs.delete(entry.id);
  }

  #wake(): void {
    this.#changed.abort();
    this.#changed = new AbortController();
  }
}
