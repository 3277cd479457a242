import { dashboardKey } from "cortado/dashboard";
import { Code, currentCall, lazy, type Outbox, type SqlTransaction, StatusError } from "cortado/plugin";
import type { RedisTarget } from "cortado/redis";
import { EnqueueError } from "./enqueue-error.js";
import type { JobRules, JobStore, NewJob } from "./stores/store.js";
import type { JobHooks } from "./test-hooks.js";

const loadBull = lazy(() => import("./stores/bullmq.js"));
const loadMemory = lazy(() => import("./stores/memory.js"));

export interface ConnectionOptions {
  readonly name: string;
  readonly rules: JobRules;
  /** With none, jobs are kept in memory. */
  readonly redis: RedisTarget | undefined;
  /** Whether outages are this connection's to log. An app logs those of its own Redis. */
  readonly logged: boolean;
  readonly outbox?: Outbox | undefined;
  readonly hooks?: JobHooks | undefined;
}

/** One app's use of a queue, or that of code without an app. It opens its store on first use. */
export class QueueConnection {
  readonly #options: ConnectionOptions;
  #opened: Promise<JobStore> | undefined;

  constructor(options: ConnectionOptions) {
    this.#options = options;
    options.outbox?.relay(this.#destination, async (messages) => {
      await this.#store(
        await this.open(),
        messages.map(({ payload }) => fromOutbox(payload)),
      );
    });
  }

  get #destination(): string {
    return `queue:${this.#options.name}`;
  }

  open(): Promise<JobStore> {
    const { name, rules, redis, logged } = this.#options;
    this.#opened ??= (
      redis
        ? loadBull().then(({ BullJobStore }) => BullJobStore.open(name, redis, rules, logged))
        : loadMemory().then(({ MemoryJobStore }) => new MemoryJobStore(rules))
    ).catch((error) => {
      this.#opened = undefined;
      throw error;
    });
    return this.#opened;
  }

  /** Inside a transaction, jobs wait in the outbox until it commits. Resolves to their IDs. */
  async add(jobs: readonly NewJob[], tx: SqlTransaction | undefined): Promise<string[]> {
    const { name, outbox, hooks } = this.#options;
    if (hooks) for (const job of jobs) hooks.accepted(name, job);
    const ids = jobs.map(({ id }) => id);
    const inTransaction = Boolean(tx || outbox?.inTransaction());
    if (inTransaction) {
      if (!outbox) throw new TypeError(`the queue "${name}" takes tx only in an app that registers postgres()`);
      await outbox.add(
        jobs.map((job) => ({ destination: this.#destination, key: undefined, payload: toOutbox(job) })),
        { tx },
      );
    } else {
      const store = await this.open();
      try {
        await this.#store(store, jobs);
      } catch (cause) {
        throw new EnqueueError(name, ids, () => this.add(jobs, undefined), cause);
      }
    }
    const dashboard = currentCall()?.app?.get(dashboardKey);
    dashboard?.addSent(ids.map((id) => ({ kind: "job", destination: name, id, inTransaction })));
    return ids;
  }

  async #store(store: JobStore, jobs: readonly NewJob[]): Promise<void> {
    await store.add(jobs);
    const { name, hooks } = this.#options;
    if (hooks) for (const { id } of jobs) hooks.stored(name, id);
  }

  async use<R>(command: (store: JobStore) => Promise<R>): Promise<R> {
    return command(await this.open()).catch((cause) => {
      const fields = { queue: this.#options.name };
      throw new StatusError(Code.Unavailable, "the job queue is unavailable", { cause, fields });
    });
  }

  /** Jobs in memory have no connection to close, and are kept. */
  async close(): Promise<void> {
    const opening = this.#opened;
    if (this.#options.redis) this.#opened = undefined;
    await (await opening?.catch(() => undefined))?.close();
  }
}

function toOutbox(job: NewJob): Uint8Array {
  return Buffer.from(JSON.stringify({ v: 1, job }));
}

function fromOutbox(payload: Uint8Array): NewJob {
  const { v, job } = JSON.parse(Buffer.from(payload).toString());
  if (v !== 1) throw new Error(`a job in the outbox has version ${v}, which this version of Cortado cannot read`);
  return job;
}
