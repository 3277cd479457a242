// These types refer to each other: a definition runs with a call, whose controls start children from definitions.
import type { Call } from "../call/call.js";
import type { Interceptor } from "../call/interceptor.js";
import type { Interval } from "../stores/locker.js";
import type { ScheduleOptions } from "./schedule.js";
import type { RestartOptions } from "./supervision/restart.js";

/** What every kind of worker takes. */
export interface WorkerOptions {
  /** Names the worker in logs, metrics and its lock. */
  name: string;
  /** How long to wait before starting. */
  initialDelayMs?: number;
  /** Runs once per interval across all replicas. A worker without intervals runs on one replica at a time. */
  singleton?: boolean | LockOptions;
  /** Runs in each process of an app that has several. By default a worker runs in one of them. */
  everyProcess?: boolean;
  /** For this worker alone. They run after those of all workers. */
  interceptors?: readonly Interceptor[];
  /** The level of its "cycle start" and "cycle end" lines. `info` by default; a failure is always an error. */
  logLevel?: "trace" | "debug" | "info";
  /** The deadline of each cycle. */
  timeoutMs?: number;
  /** `false` makes the first failure final. */
  restart?: RestartOptions | false;
  /** How long stopping may take. 10 seconds by default. */
  stopTimeoutMs?: number;
  /** Readiness fails until the worker calls `call.worker.ready()`. */
  holdReadiness?: boolean;
  /** Runs once, when the worker and its children have stopped for good. */
  cleanup?(): unknown;
}

/** A worker is long-running unless it has `everyMs` or `cron`. */
export interface WorkerDefinition extends WorkerOptions, ScheduleOptions {
  /** One cycle. */
  run(call: WorkerCall): unknown;
  /** Marks a consumer: its `run` is a read loop, which runs a cycle for each item or job. */
  consumes?: "items" | "jobs" | "events";
}

/** One cycle of a worker. */
export interface WorkerCall extends Call {
  /** 1, plus the failures since the last success. For an item or a job, which try this is. */
  readonly attempt: number;
  /** The interval that this cycle is for, on a cron worker or a periodic singleton. */
  readonly interval: Interval | undefined;
  /** Set while the cycle holds a lock. It rises with each holder. */
  fencingToken: number | undefined;
  /** The controls of the worker that this cycle belongs to. */
  readonly worker: WorkerControls;
  /** Counts this cycle as neither a success nor a failure. Use it as `return call.skip()`. */
  skip(): void;
  /** Aborts the signal as a stop does: a cycle that gives up because of it has not failed. */
  cancel(message: string): void;
}

/** A worker's controls. They outlast any one cycle. */
export interface WorkerControls {
  /** The worker's name. */
  readonly name: string;
  /** The names of the children that have not stopped. */
  readonly children: readonly string[];
  /** Aborts when a stop has used up its time. A consumer then gives back the items that it has not finished. */
  readonly overran: AbortSignal;
  /** For a worker that `consumes`: runs one item as a cycle, through the worker's interceptors. Rejects if it fails. */
  cycle(options: CycleOptions, run: (call: WorkerCall) => unknown): Promise<void>;
  /** Starts a child. Gives `false`, and does nothing, if one has that name already or this worker is stopping. */
  add(child: WorkerDefinition): boolean;
  /** Stops a child. Resolves after its clean-up, to whether there was one of that name. */
  remove(name: string): Promise<boolean>;
  /** Ends `holdReadiness`. */
  ready(): void;
  /** Stops this worker and its children for good, as a shutdown would. */
  stop(): void;
}

/** What a consumer knows of one item. */
export interface CycleOptions {
  /** Which try this is, from 1. */
  attempt: number;
  /** What `injectTraceContext` gave its producer, for the cycle to continue that trace. */
  headers?: Readonly<Record<string, unknown>> | undefined;
  /** The `call.tenant` of its producer, for the cycle to act for the same tenant. */
  tenant?: string | undefined;
}

/** How a singleton or a `distributedLock` takes its lock. */
export interface LockOptions {
  /** `worker-lock:<name>` by default. */
  key?: string | ((call: WorkerCall) => string);
  /** How long the lock outlives a holder that died. 30 seconds by default. */
  ttlMs?: number;
  /** What to do, besides skipping the cycle, when another holds the lock. Nothing by default. */
  onHeld?: "skip" | "log" | ((call: WorkerCall) => unknown);
}
