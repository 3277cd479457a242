import { sleep } from "../time/wait.js";
import type { Outcome } from "./schedule.js";
import type { Host, WorkerConfig } from "./supervision/config.js";
import type { WorkerMeter } from "./supervision/metrics.js";
import type { CycleInit } from "./worker-call.js";

const readinessPollMs = 1000;

/** @internal Decides when a worker runs: by its schedule, and after a failure by its back-off. */
export class Loop {
  state: "waiting" | "running" | "restarting" = "waiting";
  restarts = 0;
  gaveUp = false;
  readonly #config: WorkerConfig;
  readonly #host: Host;
  readonly #meter: WorkerMeter | undefined;

  constructor(config: WorkerConfig, host: Host, meter: WorkerMeter | undefined) {
    this.#config = config;
    this.#host = host;
    this.#meter = meter;
  }

  /** Resolves to true if the schedule has run out, and to false if `signal` or a failure ended it. */
  async run(runCycle: (init: CycleInit) => Promise<Outcome>, signal: AbortSignal): Promise<boolean> {
    let previous: Outcome = "none";
    let attempt = 1;
    for (;;) {
      const tick = await this.#config.schedule(previous, signal);
      if (signal.aborted || !tick) return !signal.aborted;
      this.state = "running";
      previous = await runCycle({ attempt, ...tick });
      this.state = "waiting";
      if (previous === "succeeded") attempt = 1;
      if (previous !== "failed" || signal.aborted) continue;
      if (!(await this.#backOff(++attempt, signal))) return false;
    }
  }

  /** Resolves to whether the worker is to restart. */
  async #backOff(attempt: number, signal: AbortSignal): Promise<boolean> {
    const worker = this.#config.operation.name;
    const { backoffMs, overThreshold } = this.#config.onFailure(performance.now());
    if (backoffMs === undefined) {
      this.gaveUp = true;
      this.#host.log.error({ worker }, "worker gave up");
      return false;
    }
    if (overThreshold) this.#host.log.error({ worker, attempt, backoffMs }, "worker passed its failure threshold");
    else this.#host.log.warn({ worker, attempt, backoffMs }, "worker will restart");
    this.state = "restarting";
    await this.#waitUnlessRecovered(backoffMs, signal);
    if (signal.aborted) return false;
    this.state = "waiting";
    this.restarts++;
    this.#meter?.count("restarted");
    return true;
  }

  /** Ends the wait early when a failing readiness check passes again, since its dependency is the likely cause. */
  async #waitUnlessRecovered(waitMs: number, signal: AbortSignal): Promise<void> {
    const endMs = performance.now() + waitMs;
    let failing: readonly string[] = [];
    while (this.#host.failingChecks && endMs - performance.now() > readinessPollMs && !signal.aborted) {
      const stillFailing = await this.#host.failingChecks();
      if (failing.some((name) => !stillFailing.includes(name))) return;
      failing = stillFailing;
      await sleep(readinessPollMs, signal);
    }
    await sleep(endMs - performance.now(), signal);
  }
}
