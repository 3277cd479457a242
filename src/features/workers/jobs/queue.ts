import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Queue } from "bullmq";
import type { Logger } from "cortado/log";
import {
  Code,
  checkFunction,
  checking,
  checkKeys,
  checkNumber,
  createKey,
  currentCall,
  lazy,
  type NumberRange,
  randomId,
  StatusError,
  type WorkerCall,
  type WorkerDefinition,
} from "cortado/plugin";
import { RedisTarget } from "cortado/redis";
import { injectTraceContext } from "cortado/telemetry";
import { consumedQueue } from "./consumed-queue.js";
import { EnqueueError } from "./enqueue-error.js";
import { givenId, jobName, type Payload, type PayloadCodec, payloadOf, storedId, storeTrace } from "./format.js";
import { isJobSchema, type JobSchema, payloadCodec } from "./payload.js";
import type { NewJob, Producer } from "./producer.js";
import type { EnqueueOptions, FailedJob, JobCounts, JobQueueOptions, JobToEnqueue, JobWorkerOptions } from "./types.js";

const loadProducer = lazy(() => import("./producer.js"));

/** The copies of its queues that an app has connected. */
export const queueCopiesKey = createKey<ReadonlySet<object>>("queue copies");

/** Durable jobs, kept in Redis by BullMQ. `enqueue` takes an `Input`, and a worker gets a `T`. It connects on first use. */
export class JobQueue<T, Input = T> {
  /** The name that producers and workers find the queue by. */
  readonly name: string;
  readonly #options: JobQueueOptions;
  readonly #codec: PayloadCodec;
  /** The queue's own Redis, or in an app's copy, the app's. */
  #target: RedisTarget | undefined;
  /** Each running app has a copy of the queue, with its own connection. */
  readonly #copies = new Set<JobQueue<T, Input>>();
  #opened: Promise<Producer> | undefined;

  /** @internal */
  constructor(name: string, options: JobQueueOptions, codec: PayloadCodec) {
    this.name = name;
    this.#options = options;
    this.#codec = codec;
    if (options.redisUrl !== undefined) this.#target = new RedisTarget(options.redisUrl, redisOptionsOf(options));
  }

  /** Resolves to the job's ID once Redis has it. Otherwise it rejects with an `EnqueueError`, which can `retry()`. */
  async enqueue(data: Input, options: EnqueueOptions = {}): Promise<string> {
    const job = await checking(`a job for "${this.name}"`, async () => {
      checkKeys(options, ["id", "delayMs"]);
      return this.#job(await this.#codec.write(data), options, storeTrace(injectTraceContext()));
    });
    return (await this.#current().#add([job]))[0] as string;
  }

  /** Adds jobs in order, with few round trips, and resolves to their IDs. If one is refused, none is added. */
  async enqueueMany(jobs: Iterable<JobToEnqueue<Input>>): Promise<string[]> {
    const trace = storeTrace(injectTraceContext());
    const prepare = (job: JobToEnqueue<Input>, index: number): Promise<NewJob> =>
      checking(`job ${index} for "${this.name}"`, async () => {
        if (!("data" in Object(job))) throw new TypeError("enqueueMany() takes a list of { data, id?, delayMs? }");
        checkKeys(job, ["data", "id", "delayMs"]);
        return this.#job(await this.#codec.write(job.data), job, trace);
      });
    return this.#current().#add(await Promise.all([...jobs].map(prepare)));
  }

  /** The worker that consumes this queue, for `app.worker` or a supervisor. */
  worker(given: JobWorkerOptions<T>): WorkerDefinition {
    const { name = this.name, run, concurrency, leaseMs, retryIf: _, ...options } = given;
    checking(`the worker "${name}"`, () => {
      // The supervisor checks the other names.
      checkKeys(given, ["concurrency", "leaseMs", "retryIf"] as string[], { warn() {} });
      checkFunction("run", run);
      checkOptional("concurrency", concurrency, { min: 1, whole: true });
      checkOptional("leaseMs", leaseMs, { min: 100, max: 2 ** 31 - 1, whole: true });
    });
    const consume = async (call: WorkerCall): Promise<void> => {
      const { consumeJobs } = await import("./consumer.js");
      await consumeJobs(this.name, this.#current().#redis(), this.#codec, given, call);
    };
    return { ...options, name, consumes: "jobs", [consumedQueue]: this, run: consume } as WorkerDefinition;
  }

  /** How many jobs are in each state. */
  async counts(): Promise<JobCounts> {
    const states = ["waiting", "delayed", "active", "completed", "failed"] as const;
    const counts = await this.#use((queue) => queue.getJobCounts(...states));
    return Object.fromEntries(states.map((state) => [state, counts[state] ?? 0])) as JobCounts;
  }

  /** The jobs whose last attempt failed, newest first. */
  async failed(limit = 100): Promise<FailedJob<T>[]> {
    checkNumber("limit", limit, { min: 1, whole: true });
    const jobs = await this.#use((queue) => queue.getFailed(0, limit - 1));
    const describe = async (job: (typeof jobs)[number]): Promise<FailedJob<T>> => ({
      id: givenId(job.id as string),
      // Data that does not fit the schema may be why the job failed.
      data: (await (async () => this.#codec.read(payloadOf(this.name, job)))().catch(() => job.data)) as T,
      attempts: job.attemptsMade,
      error: job.failedReason ?? "",
    });
    return Promise.all(jobs.map(describe));
  }

  /** @internal How long the job that is next in line has been due, or 0. */
  async oldestAgeMs(): Promise<number> {
    const [job] = await this.#use((queue) => queue.getJobs("wait", 0, 0, true));
    return job ? Math.max(0, Date.now() - job.timestamp - (job.opts.delay ?? 0)) : 0;
  }

  /** Gives every failed job one more attempt. */
  retryFailed(): Promise<void> {
    return this.#use((queue) => queue.retryJobs({ state: "failed" }));
  }

  /** Deletes the jobs that are waiting or delayed. */
  purge(): Promise<void> {
    return this.#use((queue) => queue.drain(true));
  }

  /** Closes the producer's connection. An app does this for its queues. */
  async close(): Promise<void> {
    const opening = this.#opened;
    this.#opened = undefined;
    await (await opening?.catch(() => undefined))?.close();
    await Promise.all([...this.#copies].map((copy) => copy.close()));
  }

  /** @internal Makes an app's copy of the queue, and connects it. `detach` closes it. */
  async attach(
    appRedis: RedisTarget | undefined,
    log: Logger,
  ): Promise<{ copy: JobQueue<T, Input>; detach(): Promise<void> }> {
    const copy = new JobQueue<T, Input>(this.name, this.#options, this.#codec);
    const changes = redisOptionsOf(this.#options);
    if (this.#target) copy.#target = this.#target.with({ log, ...changes });
    else copy.#target = Object.keys(changes).length === 0 ? appRedis : appRedis?.with(changes);
    await copy.#open();
    this.#copies.add(copy);
    const detach = async (): Promise<void> => {
      this.#copies.delete(copy);
      await copy.close();
      if (this.#copies.size === 0) await this.close();
    };
    return { copy, detach };
  }

  /** The copy of the current call's app, or else of the only app. */
  #current(): JobQueue<T, Input> {
    const [first = this, ...others] = this.#copies;
    if (others.length === 0) return first;
    const own = currentCall()?.app?.get(queueCopiesKey);
    const copy = [first, ...others].find((each) => own?.has(each));
    if (copy || this.#target) return copy ?? this;
    throw new Error(
      `several running apps have the queue "${this.name}": use it in a handler or a worker of one of them`,
    );
  }

  #job(payload: Payload, { id = randomId(), delayMs }: EnqueueOptions, telemetry: NewJob["opts"]["telemetry"]): NewJob {
    const { attempts = 5, maxAttempts = attempts, backoffMs = 1000, initialBackoffMs = backoffMs } = this.#options;
    const { keepCompleted = 1000, keepFailed = 10_000, maxBytes = 2 ** 20 } = this.#options;
    checkOptional("delayMs", delayMs, { min: 0, whole: true });
    if (typeof id !== "string" || id === "" || id.length > 256) {
      throw new TypeError("id must be text of 1 to 256 characters");
    }
    const bytes = Buffer.byteLength(JSON.stringify(payload.json));
    if (bytes > maxBytes) throw new RangeError(`the data has ${bytes} bytes, and maxBytes is ${maxBytes}`);
    const opts = {
      jobId: storedId(id),
      delay: delayMs,
      attempts: maxAttempts,
      backoff: { type: "exponential", delay: initialBackoffMs, jitter: 0.2 },
      removeOnComplete: keepCompleted,
      removeOnFail: keepFailed,
      telemetry,
    };
    return { name: jobName(this.name, payload), data: payload.json, opts };
  }

  async #add(jobs: readonly NewJob[]): Promise<string[]> {
    const ids = jobs.map(({ opts }) => givenId(opts.jobId as string));
    const producer = await this.#open();
    try {
      await producer.add(jobs);
    } catch (cause) {
      throw new EnqueueError(this.name, ids, () => this.#add(jobs), cause);
    }
    return ids;
  }

  #redis(): RedisTarget {
    if (this.#target) return this.#target;
    throw new Error(
      `the queue "${this.name}" has no Redis: give it a redisUrl, or set REDIS_URL and list it in the queues of an app that is running`,
    );
  }

  #open(): Promise<Producer> {
    const target = this.#redis();
    // An app logs the outages of its own Redis.
    this.#opened ??= loadProducer()
      .then(({ Producer }) => Producer.open(this.name, target, this.#options.redisUrl !== undefined))
      .catch((error) => {
        this.#opened = undefined;
        throw error;
      });
    return this.#opened;
  }

  async #use<R>(command: (queue: Queue) => Promise<R>): Promise<R> {
    const { queue } = await this.#current().#open();
    return command(queue).catch((cause) => {
      throw new StatusError(Code.Unavailable, "the job queue is unavailable", { cause, fields: { queue: this.name } });
    });
  }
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
