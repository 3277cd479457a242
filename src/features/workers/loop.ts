import type { Logger } from "../../core/log/logger.js";
import type { Previous } from "./schedule.js";
import { sleep } from "./sleep.js";
import type { Blueprint } from "./supervision/blueprint.js";
import type { WorkerMeter } from "./supervision/metrics.js";
import type { CycleInit } from "./worker-call.js";

/** @internal Decides when a worker's turns come: by its schedule, and after a failure by its back-off. */
export class Loop {
  state: "waiting" | "running" | "restarting" = "waiting";
  restarts = 0;
  gaveUp = false;
  readonly #blueprint: Blueprint;
  readonly #log: Logger;
  readonly #meter: WorkerMeter | undefined;

  constructor(blueprint: Blueprint, log: Logger, meter: WorkerMeter | undefined) {
    this.#blueprint = blueprint;
    this.#log = log;
    this.#meter = meter;
  }

  /** Resolves to true if the schedule has run out, and to false if `signal` or a failure ended it. */
  async run(takeTurn: (init: CycleInit) => Promise<Previous>, signal: AbortSignal): Promise<boolean> {
    let previous: Previous = "none";
    let attempt = 1;
    for (;;) {
      const tick = await this.#blueprint.schedule(previous, signal);
      if (signal.aborted || !tick) return !signal.aborted;
      this.state = "running";
      previous = await takeTurn({ attempt, ...tick });
      this.state = "waiting";
      if (previous === "succeeded") attempt = 1;
      if (previous !== "failed" || signal.aborted) continue;
      if (!(await this.#backOff(++attempt, signal))) return false;
    }
  }

  /** Resolves to whether the worker is to restart. */
  async #backOff(attempt: number, signal: AbortSignal): Promise<boolean> {
    const worker = this.#blueprint.operation.name;
    const { backoffMs, overThreshold } = this.#blueprint.judge(performance.now());
    if (backoffMs === undefined) {
      this.gaveUp = true;
      this.#log.error({ worker }, "worker gave up");
      return false;
    }
    if (overThreshold) this.#log.error({ worker, attempt, backoffMs }, "worker passed its failure threshold");
    else this.#log.warn({ worker, attempt, backoffMs }, "worker will restart");
    this.state = "restarting";
    await sleep(backoffMs, signal);
    if (signal.aborted) return false;
    this.state = "waiting";
    this.restarts++;
    this.#meter?.count("restarted");
    return true;
  }
}
