import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import {
  checkFunction,
  checking,
  checkKeys,
  checkNumber,
  currentCall,
  type NumberRange,
  outboxKey,
  type PluginHost,
  randomId,
  SettingsError,
  type WorkerCall,
  type WorkerDefinition,
  warnIfSeveralProcesses,
  withOptionalPeers,
} from "cortado/plugin";
import { RedisTarget, redisTargetKey } from "cortado/redis";
import { injectTraceContext } from "cortado/telemetry";
import { QueueConnection } from "./connection.js";
import { connectionsKey } from "./connections-key.js";
import { consumedQueue } from "./consumed-queue.js";
import { type Payload, type PayloadCodec, readOrRaw } from "./format.js";
import { isJobSchema, type JobSchema, payloadCodec } from "./payload.js";
import type { JobRules, JobStore, NewJob } from "./stores/store.js";
import { jobHooksKey } from "./test-hooks.js";
import type {
  EnqueueOptions,
  FailedJob,
  JobCounts,
  JobQueueOptions,
  JobStatus,
  JobToEnqueue,
  JobWorkerOptions,
  TransactionOption,
} from "./types.js";

/** Durable jobs, kept in Redis by BullMQ. `enqueue` takes an `Input`, and a worker gets a `T`. It connects on first use. */
export class JobQueue<T, Input = T> {
  /** The name that producers and workers find the queue by. */
  readonly name: string;
  readonly #options: JobQueueOptions;
  readonly #rules: JobRules;
  readonly #maxBytes: number;
  readonly #codec: PayloadCodec;
  /** For code without an app, if the queue has a `redisUrl`. */
  readonly #own: QueueConnection | undefined;
  /** One for each running app. */
  readonly #attached = new Set<QueueConnection>();

  /** @internal */
  constructor(name: string, options: JobQueueOptions, codec: PayloadCodec) {
    const { attempts = 5, maxAttempts = attempts, backoffMs = 1000, initialBackoffMs = backoffMs } = options;
    const { keepCompleted = 1000, keepFailed = 10_000, maxBytes = 2 ** 20, redisUrl } = options;
    this.name = name;
    this.#options = options;
    this.#rules = { maxAttempts, initialBackoffMs, keepCompleted, keepFailed };
    this.#maxBytes = maxBytes;
    this.#codec = codec;
    const redis = redisUrl === undefined ? undefined : new RedisTarget(redisUrl, redisOptionsOf(options));
    this.#own = redis && new QueueConnection({ name, rules: this.#rules, redis, logged: true });
  }

  /**
   * Resolves to the job's ID once Redis has it, or rejects with an `EnqueueError`, which can `retry()`. Inside a
   * transaction of `cortado/postgres`, the job is added if and when that commits.
   */
  async enqueue(data: Input, options: EnqueueOptions & TransactionOption = {}): Promise<string> {
    const job = await checking(`a job for "${this.name}"`, async () => {
      checkKeys(options, ["id", "delayMs", "tx", "group"]);
      return this.#job(await this.#codec.write(data), options, currentContext());
    });
    return (await this.#current().add([job], options.tx))[0] as string;
  }

  /** Adds jobs in order, with few round trips, and resolves to their IDs. If one is refused, none is added. */
  async enqueueMany(jobs: Iterable<JobToEnqueue<Input>>, options: TransactionOption = {}): Promise<string[]> {
    checkKeys(options, ["tx"]);
    const context = currentContext();
    const prepare = (job: JobToEnqueue<Input>, index: number): Promise<NewJob> =>
      checking(`job ${index} for "${this.name}"`, async () => {
        if (!("data" in Object(job))) throw new TypeError("enqueueMany() takes a list of { data, id?, delayMs? }");
        checkKeys(job, ["data", "id", "delayMs", "group"]);
        return this.#job(await this.#codec.write(job.data), job, context);
      });
    return this.#current().add(await Promise.all([...jobs].map(prepare)), options.tx);
  }

  /** The worker that consumes this queue, for `app.worker` or a supervisor. */
  worker(given: JobWorkerOptions<T>): WorkerDefinition {
    const { name = this.name, run, concurrency, leaseMs, retryIf, saveResult: _, onLastFailure, ...options } = given;
    checking(`the worker "${name}"`, () => {
      // The supervisor checks the other names.
      checkKeys(given, ["concurrency", "leaseMs", "retryIf", "saveResult", "onLastFailure"] as string[], { warn() {} });
      checkFunction("run", run);
      if (onLastFailure !== undefined) checkFunction("onLastFailure", onLastFailure);
      checkOptional("concurrency", concurrency, { min: 1, whole: true });
      checkOptional("leaseMs", leaseMs, { min: 100, max: 2 ** 31 - 1, whole: true });
    });
    const consume = async (call: WorkerCall): Promise<void> => {
      const [{ consumeJobs }, store] = await Promise.all([import("./consumer.js"), this.#current().open()]);
      await consumeJobs({ name: this.name, store, codec: this.#codec, maxBytes: this.#maxBytes }, given, call);
    };
    return { ...options, name, consumes: "jobs", [consumedQueue]: this, run: consume } as WorkerDefinition;
  }

  /** A job's state, progress and result, for as long as it is kept. */
  async get(id: string): Promise<JobStatus<T> | undefined> {
    const found = await this.#use((store) => store.get(id));
    if (!found) return undefined;
    const { payload, ...status } = found;
    return { ...status, data: await this.read(payload) };
  }

  /** Keeps a waiting job from running, and aborts a running one's signal. Resolves to whether it had yet to finish. */
  cancel(id: string): Promise<boolean> {
    return this.#use((store) => store.cancel(id));
  }

  /** Deletes a job, unless it is running. Resolves to whether it is gone. */
  remove(id: string): Promise<boolean> {
    return this.#use((store) => store.remove(id));
  }

  /** How many jobs are in each state. */
  counts(): Promise<JobCounts> {
    return this.#use((store) => store.counts());
  }

  /** The jobs whose last attempt failed, newest first. */
  async failed(limit = 100): Promise<FailedJob<T>[]> {
    checkNumber("limit", limit, { min: 1, whole: true });
    return this.describeFailed(await this.#use((store) => store.failed(limit)));
  }

  /** Gives every failed job one more attempt. */
  retryFailed(): Promise<void> {
    return this.#use((store) => store.retryFailed());
  }

  /** Deletes the jobs that are waiting or delayed. */
  purge(): Promise<void> {
    return this.#use((store) => store.purge());
  }

  /** Closes the producer's connection. An app does this for its queues. */
  async close(): Promise<void> {
    await Promise.all([this.#own, ...this.#attached].map((connection) => connection?.close()));
  }

  /** @internal */
  listGroup(group: string, before: string | undefined, limit: number): Promise<string[]> {
    return this.#use((store) => store.listGroup(group, before, limit));
  }

  /** @internal */
  read(payload: Payload): Promise<T> {
    return readOrRaw(this.#codec, payload) as Promise<T>;
  }

  /** @internal */
  latestIds(limit: number): Promise<string[]> {
    return this.#use((store) => store.latestIds(limit));
  }

  /** @internal */
  describeFailed(jobs: Awaited<ReturnType<JobStore["failed"]>>): Promise<FailedJob<T>[]> {
    return Promise.all(
      jobs.map(async ({ id, payload, attempts, error }) => ({
        id,
        data: await this.read(payload),
        attempts,
        error,
      })),
    );
  }

  /** @internal Connects the queue for an app, until that stops. In development it needs no Redis. */
  async attach(host: PluginHost): Promise<QueueConnection> {
    const { redisUrl } = this.#options;
    const changes = redisOptionsOf(this.#options);
    const apps = Object.keys(changes).length === 0 ? host.get(redisTargetKey) : host.get(redisTargetKey)?.with(changes);
    const redis = redisUrl === undefined ? apps : new RedisTarget(redisUrl, { log: host.log, ...changes });
    if (!redis && host.app.mode !== "development") {
      const message = `the queue "${this.name}" has no Redis: set REDIS_URL. Only development and tests keep jobs in memory.`;
      // It fails at start and not here, so that `cortado routes` and `openapi` need no server.
      host.manage({ name: `queue ${this.name}`, start: () => Promise.reject(new SettingsError(message)) });
    } else if (!redis) {
      warnIfSeveralProcesses(`each keeps its own jobs for the queue "${this.name}": set REDIS_URL`);
    }
    const outbox = host.get(outboxKey);
    const connection = new QueueConnection({
      name: this.name,
      rules: this.#rules,
      redis,
      logged: redis !== apps,
      outbox,
      hooks: host.get(jobHooksKey),
    });
    await withOptionalPeers(`The queue "${this.name}"`, ["bullmq", "ioredis"], () => connection.open());
    this.#attached.add(connection);
    const stop = async (): Promise<void> => {
      this.#attached.delete(connection);
      await connection.close();
      if (this.#attached.size === 0) await this.close();
    };
    host.manage({ name: `queue ${this.name}`, stop });
    return connection;
  }

  /** The connection of the current call's app, or else of the only app, or else the queue's own. */
  #current(): QueueConnection {
    const ofApp = currentCall()?.app?.get(connectionsKey)?.get(this);
    const [only] = this.#attached.size === 1 ? this.#attached : [];
    const connection = (ofApp && this.#attached.has(ofApp) ? ofApp : only) ?? this.#own;
    if (connection) return connection;
    throw new Error(
      this.#attached.size > 0
        ? `several running apps have the queue "${this.name}": use it in a handler or a worker of one of them`
        : `the queue "${this.name}" has no Redis: give it a redisUrl, or list it in the queues of an app that is running`,
    );
  }

  async #use<R>(command: (store: JobStore) => Promise<R>): Promise<R> {
    return this.#current().use(command);
  }

  #job(payload: Payload, { id = randomId(), delayMs, group }: EnqueueOptions, context: NewJob["context"]): NewJob {
    checkOptional("delayMs", delayMs, { min: 0, whole: true });
    if (typeof id !== "string" || id === "" || id.length > 256) {
      throw new TypeError("id must be text of 1 to 256 characters");
    }
    const bytes = Buffer.byteLength(JSON.stringify(payload.json));
    if (bytes > this.#maxBytes) throw new RangeError(`the data has ${bytes} bytes, and maxBytes is ${this.#maxBytes}`);
    return { id, payload, context, dueMs: delayMs ? Date.now() + delayMs : undefined, group };
  }
}

function currentContext(): NewJob["context"] {
  const tenant = currentCall()?.tenant;
  return tenant === undefined ? injectTraceContext() : { ...injectTraceContext(), tenant };
}

const redisKeys = ["keyPrefix", "timeoutMs", "log", ...RedisTarget.optionNames];

function redisOptionsOf(options: JobQueueOptions): JobQueueOptions {
  return Object.fromEntries(
    Object.entries(options).filter(([key, value]) => redisKeys.includes(key) && value !== undefined),
  );
}

/** Declares a queue of protobuf messages, which are checked against their rules. It needs `bullmq` and `ioredis`. */
export function jobQueue<Schema extends DescMessage>(
  name: string,
  options: JobQueueOptions & {
    /** The message type of each job's data. */
    schema: Schema;
  },
): JobQueue<MessageShape<Schema>, MessageInitShape<Schema>>;
/** Declares a queue whose data a Standard Schema checks. It may hold bytes, maps, sets, dates and big integers. */
export function jobQueue<Schema extends StandardSchemaV1>(
  name: string,
  options: JobQueueOptions & {
    /** Checks each job's data: a schema of Zod, Valibot or the like. */
    schema: Schema;
  },
): JobQueue<StandardSchemaV1.InferOutput<Schema>, StandardSchemaV1.InferInput<Schema>>;
/** Declares a queue whose data is JSON. It needs the packages `bullmq` and `ioredis`. */
export function jobQueue<T>(name: string, options?: JobQueueOptions): JobQueue<T>;
export function jobQueue(name: string, options: JobQueueOptions & { schema?: JobSchema } = {}): JobQueue<unknown> {
  if (typeof name !== "string" || !/^[\w.-]{1,128}$/.test(name)) {
    throw new TypeError(`a queue's name is 1 to 128 letters, digits, "_", "." and "-", not ${JSON.stringify(name)}`);
  }
  return checking(`the queue "${name}"`, () => {
    const counts = [
      "maxAttempts",
      "initialBackoffMs",
      "attempts",
      "backoffMs",
      "maxBytes",
      "keepCompleted",
      "keepFailed",
    ] as const;
    checkKeys(options, ["schema", ...counts, "redisUrl", ...redisKeys], { throws: "always" });
    for (const key of [...counts, "timeoutMs"] as const) {
      checkOptional(key, options[key], { min: key.startsWith("keep") ? 0 : 1, whole: true });
    }
    if (options.schema !== undefined && !isJobSchema(options.schema)) {
      throw new TypeError("schema must be a protobuf message's schema or a Standard Schema");
    }
    return new JobQueue(name, options, payloadCodec(options.schema));
  });
}

function checkOptional(name: string, value: number | undefined, range: NumberRange): void {
  if (value !== undefined) checkNumber(name, value, range);
}
