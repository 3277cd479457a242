import { performance } from "node:perf_hooks";
import type { Interceptor } from "../call/interceptor.js";
import { OpenCalls } from "../call/open-calls.js";
import type { Operation } from "../call/operation.js";
import { randomId } from "../call/random-id.js";
import { messageOf } from "../errors/inspect.js";
import { LockError } from "./locks/lock-error.js";
import type { Host } from "./supervision/config.js";
import type { WorkerMeter } from "./supervision/metrics.js";
import { Cycle, type CycleInit, type CycleRunner, type Work } from "./worker-call.js";

/** Statistics of a worker's cycles. */
export interface CycleRecord {
  /** Cycles that succeeded or failed. Skipped ones are left out. */
  runs: number;
  /** How many of the runs failed. */
  failures: number;
  /** When the last of those began, in milliseconds since the epoch. */
  lastRunMs: number | undefined;
  /** How long the last run took. */
  lastDurationMs: number | undefined;
  /** The message of the last failure. */
  lastError: string | undefined;
}

/** @internal Makes one worker's calls, and keeps count of them. */
export class Cycles {
  readonly record: CycleRecord = {
    runs: 0,
    failures: 0,
    lastRunMs: undefined,
    lastDurationMs: undefined,
    lastError: undefined,
  };
  /** The calls whose chains or functions have not returned. */
  readonly #open = new OpenCalls<Cycle>();
  readonly #runner: CycleRunner;
  readonly #operation: Operation;
  readonly #host: Host;
  readonly #meter: WorkerMeter | undefined;
  #blocked = false;

  constructor(runner: CycleRunner, operation: Operation, host: Host, meter: WorkerMeter | undefined) {
    this.#runner = runner;
    this.#operation = operation;
    this.#host = host;
    this.#meter = meter;
  }

  create({ attempt, interval, metadata }: CycleInit): Cycle {
    const call = new Cycle(
      { attempt, interval, metadata, operation: this.#operation, log: this.#host.log },
      this.#runner,
    );
    call.traceId = randomId();
    return call;
  }

  /** Rejects if the cycle fails. A failure that no interceptor has logged is logged here. */
  async perform(call: Cycle, interceptor: Interceptor, work: Work): Promise<void> {
    const startedMs = performance.now();
    this.#open.add(call);
    try {
      await call.perform(interceptor, work);
      this.#blocked = false;
      if (call.skipped) this.#meter?.count("skipped");
      else this.#count(call, startedMs);
    } catch (err) {
      this.#count(call, startedMs);
      this.fail(call, err);
      throw err;
    } finally {
      Promise.resolve(call.settled).then(() => this.#open.delete(call));
    }
  }

  fail(call: Cycle, err: unknown): void {
    this.record.failures++;
    this.record.lastError = messageOf(err).slice(0, 1000);
    this.#meter?.count("failed");
    // An outage of the lock's store is logged once, however often it is asked.
    const wasBlocked = this.#blocked;
    this.#blocked = err instanceof LockError && err.reason === "unavailable";
    if (call.errorLogged || (wasBlocked && this.#blocked)) return;
    call.log.error({ worker: call.name, attempt: call.attempt, err }, "worker failed");
    this.#host.report(err, call);
  }

  abortAll(reason: Error): void {
    for (const call of this.#open.list()) call.abort(reason);
  }

  /** Resolves when the functions of the cycles that were aborted have returned. */
  async idle(): Promise<void> {
    await Promise.all(this.#open.list().map((call) => call.settled));
  }

  #count(call: Cycle, startedMs: number): void {
    this.record.runs++;
    this.record.lastRunMs = call.startTimeMs;
    this.record.lastDurationMs = performance.now() - startedMs;
    this.#meter?.time(this.record.lastDurationMs / 1000);
  }
}
