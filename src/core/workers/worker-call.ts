import { Call, type CallInit } from "../call/call.js";
import type { Interceptor } from "../call/interceptor.js";
import type { Metadata } from "../call/metadata.js";
import { Code } from "../errors/code.js";
import { codeOf, StatusError } from "../errors/status-error.js";
import type { LogLevel } from "../log/context.js";
import type { Logger } from "../log/logger.js";
import type { Interval } from "../stores/locker.js";
import type { WorkerCall, WorkerControls } from "./definition.js";

export type { WorkerCall };

export interface CycleInit {
  attempt: number;
  interval?: Interval | undefined;
  metadata?: Metadata | undefined;
}

/** @internal */
export type Work = (call: Cycle) => unknown;

/** @internal The side of a worker that only our own consumers use. */
export interface CycleRunner extends WorkerControls {
  readonly path: string;
  readonly logLevel: LogLevel | undefined;
}

/** @internal A `WorkerCall`, with what only the supervisor and our own consumers use. */
export class Cycle extends Call implements WorkerCall {
  readonly attempt: number;
  readonly interval: Interval | undefined;
  fencingToken: number | undefined = undefined;
  readonly runner: CycleRunner;
  skipped = false;
  heldElsewhere = false;
  /** Whether the abort, if any, only asks the cycle to finish. */
  stopping = false;
  /** Whether this cycle's failure has been logged. */
  errorLogged = false;
  /** Whether the cycle's function is running, as it may be long after an abort. */
  busy = false;
  /** Resolves when the function has returned and its locks are free. */
  settled: Promise<void> | undefined = undefined;
  /** Called when the cycle is about to log. */
  beforeLog: (() => void) | undefined = undefined;

  constructor(init: CallInit & CycleInit, runner: CycleRunner) {
    super(init);
    this.runner = runner;
    this.attempt = init.attempt;
    this.interval = init.interval;
  }

  override get log(): Logger {
    this.beforeLog?.();
    return super.log;
  }

  get worker(): WorkerControls {
    return this.runner;
  }

  get path(): string {
    return this.runner.path;
  }

  skip(): void {
    this.skipped = true;
  }

  cancel(message: string): void {
    if (this.abortReason) return;
    this.stopping = true;
    this.abort(new StatusError(Code.Canceled, message));
  }

  /** Takes the cycle through its chain to `work`. Any abort but a stop fails it at once. */
  async perform(interceptor: Interceptor, work: Work): Promise<void> {
    const innermost = (): Promise<unknown> =>
      new Promise((resolve, reject) => {
        this.onAbort((reason) => this.stopping || reject(reason));
        if (this.abortReason) return resolve(this.skip());
        this.busy = true;
        let result: unknown;
        try {
          result = work(this);
        } catch (error) {
          result = Promise.reject(error);
        }
        this.settled = Promise.resolve(result).then(
          (value) => {
            this.busy = false;
            resolve(value);
          },
          (error) => {
            this.busy = false;
            if (this.isStop(error)) resolve(undefined);
            else reject(error);
          },
        );
      });
    try {
      await this.run(() => interceptor(this, innermost));
    } finally {
      this.end();
    }
  }

  /** Whether an error is only the result of aborting the signal to stop. */
  isStop(thrown: unknown): boolean {
    if (!this.stopping) return false;
    const { name, cause } = Object(thrown) as Error;
    return name === "AbortError" || cause === this.abortReason || codeOf(thrown) === Code.Canceled;
  }
}

/** Lets an interceptor reach a cycle's attempt and controls. */
export function isWorkerCall(call: Call): call is WorkerCall {
  return call instanceof Cycle;
}
