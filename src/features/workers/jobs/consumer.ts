import { once } from "node:events";
import { setImmediate } from "node:timers/promises";
import { type Job as StoredJob, UnrecoverableError, WaitingError, Worker } from "bullmq";
import { messageOf } from "cortado/errors";
import { finishesWithin, LockError, type WorkerCall } from "cortado/plugin";
import { openRedis, RedisTarget } from "cortado/redis";
import { givenId, type PayloadCodec, payloadOf, queuePrefix, readTrace, storedName } from "./format.js";
import type { JobWorkerOptions } from "./types.js";

/** A job that has stalled this often is probably what crashes its consumers, so it goes to the failed set. */
const maxStalledCount = 5;
/** How long a stopping consumer waits for Redis to take its last commands. */
const lastWriteMs = 1000;

/** Blocks only briefly, so that a connection which has gone silent can be told from a queue which is empty. */
class ShortPollWorker<T> extends Worker<T> {
  override get maximumBlockTimeout(): number {
    return RedisTarget.maxBlockMs / 1000;
  }
}

/** @internal Takes jobs until the owner's signal aborts, and then lets those in progress finish. */
export async function consumeJobs<T>(
  queue: string,
  target: RedisTarget,
  codec: PayloadCodec,
  { run, retryIf, concurrency = 1, leaseMs = 30_000 }: JobWorkerOptions<T>,
  owner: WorkerCall,
): Promise<void> {
  const { worker: runner, log, name } = owner;
  const active = new Map<StoredJob, { done: Promise<unknown>; call?: WorkerCall }>();
  const putBack = (job: StoredJob): Promise<unknown> =>
    finishesWithin(lastWriteMs, job.moveToWait(job.token as string)).catch(() => {});
  // Once the worker stops or its own lock is lost, a job that is cut short has not used up an attempt.
  const cutShort = (): boolean => runner.overran.aborted || owner.abortReason instanceof LockError;

  async function work(job: StoredJob<T>, entry: { call?: WorkerCall }): Promise<void> {
    if (owner.abortReason) return putBack(job).then(() => Promise.reject(new WaitingError()));
    const headers = readTrace(job.opts.telemetry);
    const id = givenId(job.id as string);
    let readable = true;
    try {
      await runner.cycle({ attempt: job.attemptsMade + 1, headers }, async (call) => {
        entry.call = call;
        call.addLogFields({ jobId: id });
        readable = false;
        const data = (await codec.read(payloadOf(queue, job))) as T;
        readable = true;
        return run({ id, data }, call);
      });
    } catch (error) {
      if (cutShort()) return putBack(job).then(() => Promise.reject(new WaitingError()));
      if (!readable || retryIf?.(error) === false) throw new UnrecoverableError(messageOf(error));
      // BullMQ reads the message of whatever it is given.
      throw error instanceof Error ? error : new Error(messageOf(error));
    }
  }

  function process(job: StoredJob<T>): Promise<void> {
    const entry: { done: Promise<void>; call?: WorkerCall } = { done: Promise.resolve() };
    active.set(job, entry);
    entry.done = work(job, entry).finally(() => active.delete(job));
    return entry.done;
  }

  const connection = await openRedis(target, { purpose: "consumer", prefixed: false });
  connection.on("error", () => {});
  const worker = new ShortPollWorker<T>(storedName(queue, connection.isCluster), process, {
    connection,
    prefix: queuePrefix(target.keyPrefix),
    concurrency,
    lockDuration: leaseMs,
    stalledInterval: Math.ceil(leaseMs / 2),
    maxStalledCount,
    drainDelay: RedisTarget.maxBlockMs / 1000,
    runRetryDelay: 1000,
    skipVersionCheck: true,
    autorun: false,
  });
  let warnedMs = Number.NEGATIVE_INFINITY;
  worker.on("error", (err) => {
    // An outage brings an error with each attempt to reconnect.
    if (owner.abortReason || performance.now() - warnedMs < 30_000) return;
    warnedMs = performance.now();
    log.warn({ worker: name, err }, "the job queue has trouble with Redis");
  });
  worker.on("stalled", (jobId) => log.warn({ worker: name, jobId }, "a job's consumer vanished; it will run again"));
  worker.on("lockRenewalFailed", (ids) => {
    for (const [{ id = "" }, { call }] of active) {
      if (ids.includes(id)) call?.abort(new LockError("lost", `${queue}:${id}`, undefined));
    }
  });

  async function start(): Promise<void> {
    await worker.waitUntilReady();
    // Without its check of the version, which writes to the console, BullMQ rounds each delay up to whole seconds.
    const blocking = worker.getBackend().blockingConnection;
    if (blocking) blocking.capabilities.canDoubleTimeout = (target.version ?? 6) >= 6;
    await worker.run();
  }

  try {
    await Promise.race([start(), owner.signal.aborted || once(owner.signal, "abort")]);
  } finally {
    await worker.pause(true);
    // Commands are answered in order, so after one more, what was fetched has come and what was finished is recorded.
    do {
      await Promise.allSettled([...active.values()].map(({ done }) => done));
      await setImmediate();
      if (connection.status === "ready")
        await finishesWithin(lastWriteMs, connection.exists(worker.toKey("meta"))).catch(() => {});
      await setImmediate();
    } while (active.size > 0);
    await worker.close(true);
    connection.disconnect();
  }
}
