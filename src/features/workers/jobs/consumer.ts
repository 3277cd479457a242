import { LockError, outsideCalls, type WorkerCall } from "cortado/plugin";
import { type PayloadCodec, readOrRaw } from "./format.js";
import { toPlainJson } from "./json.js";
import type { JobStore, Outcome, StoredJob, TakenJob } from "./stores/store.js";
import type { JobWorkerOptions, RunningJob } from "./types.js";

/** How often a worker with jobs in progress asks whether any was cancelled. */
const pollCancelledMs = 500;

interface Running {
  readonly call: WorkerCall;
  readonly instance: string;
  cancelled: boolean;
}

export interface QueueParts {
  readonly name: string;
  readonly store: JobStore;
  readonly codec: PayloadCodec;
  readonly maxBytes: number;
}

/** Runs each job of a queue as a cycle, until the owner's signal aborts. */
export async function consumeJobs<T>(
  queue: QueueParts,
  options: JobWorkerOptions<T>,
  owner: WorkerCall,
): Promise<void> {
  const { store, codec, maxBytes } = queue;
  const { retryIf, saveResult, onLastFailure, concurrency = 1, leaseMs = 30_000 } = options;
  const { worker, log, name } = owner;
  const running = new Map<string, Running>();
  const hooks = new Set<Promise<unknown>>();

  const isStopping = (): boolean => owner.abortReason !== undefined;
  const storable = (what: string, value: unknown): unknown => {
    const json = value === undefined ? undefined : toPlainJson(value);
    const bytes = Buffer.byteLength(JSON.stringify(json) ?? "");
    if (bytes > maxBytes) throw new RangeError(`the ${what} has ${bytes} bytes, and maxBytes is ${maxBytes}`);
    return json;
  };

  async function run(job: TakenJob): Promise<Outcome> {
    if (job.cancelled) return { kind: "cancelled" };
    if (isStopping()) return { kind: "interrupted" };
    const { id, context: headers } = job;
    const tenant = typeof headers?.tenant === "string" ? headers.tenant : undefined;
    let entry: Running | undefined;
    let result: unknown;
    // Neither data that cannot be read nor a result that cannot be kept gets better with another try.
    let retry = true;
    try {
      await worker.cycle({ attempt: job.attempts + 1, headers, tenant }, async (call) => {
        entry = { call, instance: job.instance, cancelled: false };
        running.set(id, entry);
        call.addLogFields({ jobId: id });
        retry = false;
        const data = (await codec.read(job.payload)) as T;
        retry = true;
        const progress = async (value: unknown): Promise<void> => job.saveProgress(storable("progress", value));
        // Not enumerable, so that a job is still `{ id, data }` to whoever logs or compares it.
        const returned = await options.run(
          Object.defineProperty({ id, data }, "progress", { value: progress }) as RunningJob<T>,
          call,
        );
        retry = !saveResult;
        if (saveResult) result = storable("result", returned);
      });
      return entry?.cancelled ? { kind: "cancelled" } : { kind: "completed", result };
    } catch (error) {
      if (entry?.cancelled) return { kind: "cancelled" };
      // Once the worker stops or its own lock is lost, a job that is cut short has not used up an attempt.
      if (worker.overran.aborted || owner.abortReason instanceof LockError) return { kind: "interrupted" };
      return { kind: "failed", error, retry: retry && wantsRetry(error) };
    } finally {
      if (running.get(id) === entry) running.delete(id);
    }
  }

  function wantsRetry(error: unknown): boolean {
    try {
      return retryIf?.(error) !== false;
    } catch (err) {
      log.error({ worker: name, err }, "retryIf failed");
      return true;
    }
  }

  function gaveUp({ id, payload }: StoredJob, error: unknown): void {
    if (!onLastFailure) return;
    const hook: Promise<unknown> = readOrRaw(codec, payload)
      .then((data) => onLastFailure({ id, data: data as T }, error))
      .catch((err) => log.error({ worker: name, jobId: id, err }, "onLastFailure failed"))
      .finally(() => hooks.delete(hook));
    hooks.add(hook);
  }

  async function abortCancelled(): Promise<void> {
    if (running.size === 0) return;
    // The worker itself warns of an outage.
    const cancelled = new Set(await store.cancelledInstances().catch(() => []));
    for (const entry of running.values()) {
      if (!cancelled.has(entry.instance)) continue;
      entry.cancelled = true;
      entry.call.cancel("the job was cancelled");
    }
  }

  const leaseLost = (id: string): void =>
    running.get(id)?.call.abort(new LockError("lost", `${queue.name}:${id}`, undefined));
  const poll = outsideCalls(() => setInterval(abortCancelled, pollCancelledMs));
  try {
    await store.consume({ concurrency, leaseMs, owner, run, gaveUp, leaseLost });
  } finally {
    clearInterval(poll);
    await Promise.all(hooks);
  }
}
