import { once } from "node:events";
import { setImmediate } from "node:timers/promises";
import { type Job, UnrecoverableError, WaitingError, Worker } from "bullmq";
import { messageOf } from "cortado/errors";
import { finishesWithin } from "cortado/plugin";
import { openRedis, RedisTarget } from "cortado/redis";
import { givenId, type Note, payloadOf, queuePrefix, readContext, readNote, storedName } from "./bullmq-format.js";
import type { Consumer, StoredJob } from "./store.js";

/** A job that has stalled this often is probably what crashes its consumers, so it goes to the failed set. */
const maxStalledCount = 5;
/** How long a stopping consumer waits for Redis to take its last commands. */
const lastWriteMs = 1000;

/** Blocks only briefly, so that a connection which has gone silent can be told from a queue which is empty. */
class ShortPollWorker extends Worker {
  override get maximumBlockTimeout(): number {
    return RedisTarget.maxBlockMs / 1000;
  }
}

export function storedJobOf(queue: string, job: Job): StoredJob {
  return { id: givenId(job.id as string), payload: payloadOf(queue, job), attempts: job.attemptsMade };
}

export function instanceOf({ timestamp, id }: Job): string {
  return `${timestamp}:${id}`;
}

export async function consumeFromRedis(queue: string, target: RedisTarget, consumer: Consumer): Promise<void> {
  const { owner, concurrency, leaseMs } = consumer;
  const { log, name } = owner;
  const active = new Set<Promise<unknown>>();

  async function work(job: Job): Promise<Note | undefined> {
    const outcome = await consumer.run({
      id: givenId(job.id as string),
      payload: payloadOf(queue, job),
      attempts: job.attemptsMade,
      instance: instanceOf(job),
      context: readContext(job.opts.telemetry),
      cancelled: readNote(job.progress)?.cancelled === true,
      saveProgress: (value) => job.updateProgress({ v: 1, value } satisfies Note),
    });
    if (outcome.kind === "completed") return outcome.result === undefined ? undefined : { v: 1, value: outcome.result };
    if (outcome.kind === "failed") {
      // BullMQ reads the message of whatever it is given.
      const Failure = outcome.retry ? Error : UnrecoverableError;
      throw Object.assign(new Failure(messageOf(outcome.error)), {
        stack: Object(outcome.error).stack,
        cause: outcome,
      });
    }
    if (outcome.kind === "cancelled") return { v: 1, cancelled: true };
    await finishesWithin(lastWriteMs, job.moveToWait(job.token as string)).catch(() => {});
    throw new WaitingError();
  }

  function process(job: Job): Promise<unknown> {
    const done: Promise<unknown> = work(job).finally(() => active.delete(done));
    active.add(done);
    return done;
  }

  const connection = await openRedis(target, { purpose: "consumer", prefixed: false });
  connection.on("error", () => {});
  const worker = new ShortPollWorker(storedName(queue, connection.isCluster), process, {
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
    for (const id of ids) consumer.leaseLost(givenId(id));
  });
  // A job that stalled too often fails here without having run, so its error has no outcome behind it.
  worker.on("failed", (job, error) => {
    if (job?.finishedOn) consumer.gaveUp(storedJobOf(queue, job), error.cause ? Object(error.cause).error : error);
  });

  async function start(): Promise<void> {
    await worker.waitUntilReady();
    // Without its check of the version, which writes to the console, BullMQ rounds each delay up to whole seconds.
    const blocking = worker.getBackend().blockingConnection;
    if (blocking) blocking.capabilities.canDoubleTimeout = (target.version ?? 6) >= 6;
    // Closed during an outage, BullMQ opens this connection once more, and it would keep the process alive.
    const client = await blocking?.client;
    client?.on("connecting", () => worker.closing && client.disconnect()).on("error", () => {});
    await worker.run();
  }

  try {
    await Promise.race([start(), owner.signal.aborted || once(owner.signal, "abort")]);
  } finally {
    await worker.pause(true);
    // Commands are answered in order, so after one more, what was fetched has come and what was finished is recorded.
    do {
      await Promise.allSettled(active);
      await setImmediate();
      if (connection.status === "ready")
        await finishesWithin(lastWriteMs, connection.exists(worker.toKey("meta"))).catch(() => {});
      await setImmediate();
    } while (active.size > 0);
    await worker.close(true);
    connection.disconnect();
  }
}
