import { checkKeys } from "../settings/check-keys.js";
import { checkFunction, checking, checkNumber } from "../settings/check-option.js";
import type { Carrier } from "../telemetry/tracing/trace-context.js";
import { sleep } from "../time/wait.js";
import type { WorkerCall, WorkerDefinition, WorkerOptions } from "./definition.js";
import { Reader } from "./reader.js";
import { restartPolicy } from "./supervision/restart.js";
import type { Cycle } from "./worker-call.js";

/** Where a consumer's items come from: a broker's subscription, a generator or any other iterable. */
export type Source<T> = AsyncIterable<T> | Iterable<T>;

export interface ConsumerOptions<T, Unit> extends WorkerOptions {
  /** A function is called again at each restart, with a call whose signal aborts when the worker stops. */
  source: Source<T> | ((call: WorkerCall) => Source<T> | PromiseLike<AsyncIterable<T>> | PromiseLike<Iterable<T>>);
  /** One cycle. Its signal outlives the start of a shutdown, so that it can finish. */
  run(unit: Unit, call: WorkerCall): unknown;
  /** How often `run` is tried with the same input. 3 by default. */
  maxAttempts?: number;
  /** @deprecated Use `maxAttempts`. */
  attempts?: number;
  /** Gets the input whose last attempt failed. */
  onDrop?(unit: Unit, error: unknown): unknown;
}

export interface ConsumeOptions<T> extends ConsumerOptions<T, T> {
  /** An item's `traceparent`, `tracestate`, `baggage` and `x-trace-id`, for its cycle to continue that trace. */
  traceHeaders?(item: T): Carrier;
}

export interface ConsumeBatchesOptions<T> extends ConsumerOptions<T, T[]> {
  /** A batch is handed over when it has this many items, */
  size: number;
  /** or this long after its first item came. */
  delayMs: number;
}

/** How long a stopping consumer waits for an item that it has already asked for. */
const lastReadMs = 100;

/** A worker that makes a cycle of each item of an iterable, one at a time. */
export function consume<T>({ traceHeaders, ...options }: ConsumeOptions<T>): WorkerDefinition {
  return consumer(options, { size: 1, delayMs: 0, unitOf: (items) => items[0] as T, traceHeaders });
}

/** A worker that makes a cycle of each batch of items. The last is flushed when the source ends or the worker stops. */
export function consumeBatches<T>({ size, delayMs, ...options }: ConsumeBatchesOptions<T>): WorkerDefinition {
  return consumer(options, { size, delayMs, unitOf: (items) => items });
}

interface Batching<T, Unit> {
  size: number;
  delayMs: number;
  unitOf(items: T[]): Unit;
  traceHeaders?: ((unit: Unit) => Carrier) | undefined;
}

function consumer<T, Unit>(given: ConsumerOptions<T, Unit>, batching: Batching<T, Unit>): WorkerDefinition {
  const { source, run, attempts = 3, maxAttempts = attempts, onDrop, ...options } = given;
  const { size, delayMs, unitOf, traceHeaders } = batching;
  checking(`the worker "${options.name}"`, () => {
    // Only near misses of these names are caught here. The others are checked with the worker's options.
    checkKeys<object, string[]>(given, ["source", "maxAttempts", "attempts", "onDrop", "traceHeaders"], { warn() {} });
    checkFunction("run", run);
    if (
      typeof source !== "function" &&
      !(Symbol.asyncIterator in Object(source) || Symbol.iterator in Object(source))
    ) {
      throw new TypeError("source must be an iterable, or a function that gives one");
    }
    checkNumber("size", size, { min: 1, whole: true });
    checkNumber("delayMs", delayMs, { min: 0 });
    checkNumber("attempts", attempts, { min: 1, whole: true });
    checkNumber("maxAttempts", maxAttempts, { min: 1, whole: true });
  });

  async function deliver(items: T[], owner: Cycle): Promise<void> {
    const unit = unitOf(items);
    const onFailure = restartPolicy({ ...options.restart, giveUp: false });
    for (let attempt = 1; ; attempt++) {
      let cycle: Cycle | undefined;
      try {
        return await owner.runner.cycle({ attempt, headers: traceHeaders?.(unit) }, (call) => {
          cycle = call as Cycle;
          return run(unit, call);
        });
      } catch (error) {
        await cycle?.settled;
        if (attempt >= maxAttempts || lostLock(owner) || owner.runner.overran.aborted) return drop(items, error, owner);
        await sleep(onFailure(performance.now()).backoffMs as number, owner.signal);
      }
    }
  }

  async function drop(items: T[], err: unknown, { log, name }: Cycle): Promise<void> {
    log.error({ worker: name, items: items.length, err }, "worker dropped items");
    try {
      await onDrop?.(unitOf(items), err);
    } catch (failure) {
      log.error({ worker: name, err: failure }, "onDrop failed");
    }
  }

  async function pump(owner: Cycle): Promise<void> {
    const { signal, log, name } = owner;
    const reader = new Reader(typeof source === "function" ? await source(owner) : source);
    signal.addEventListener("abort", () => reader.interrupt());
    const batch: T[] = [];
    let dueMs = Number.POSITIVE_INFINITY;
    while (!signal.aborted && !reader.ended) {
      batch.push(...(await reader.read(dueMs - performance.now(), signal)));
      if (batch.length > 0) dueMs = Math.min(dueMs, performance.now() + delayMs);
      if (signal.aborted || (batch.length < size && performance.now() < dueMs)) continue;
      await deliver(batch.splice(0), owner);
      dueMs = Number.POSITIVE_INFINITY;
    }
    batch.push(...(await reader.finish(lastReadMs, (item) => drop([item], signal.reason, owner))));
    // The source is closed last, because acknowledging an item may need it.
    if (batch.length > 0) await (lostLock(owner) ? drop(batch, signal.reason, owner) : deliver(batch, owner));
    await reader.release((err) => log.warn({ worker: name, err }, "could not close a worker's source"));
    reader.rethrow();
  }

  return { ...options, consumes: "items", run: pump };
}

function lostLock(owner: Cycle): boolean {
  return owner.abortReason !== undefined && !owner.stopping;
}
