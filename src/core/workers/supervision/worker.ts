import { setMaxListeners } from "node:events";
import { context, ROOT_CONTEXT } from "@opentelemetry/api";
import { chain } from "../../call/interceptor.js";
import { Code } from "../../errors/code.js";
import { StatusError } from "../../errors/status-error.js";
import { ambient } from "../../log/context.js";
import { traceMetadata } from "../../telemetry/tracing/trace-context.js";
import { sleep } from "../../time/wait.js";
import { type CycleRecord, Cycles } from "../cycles.js";
import type { CycleOptions, WorkerDefinition } from "../definition.js";
import { LockError } from "../locks/lock-error.js";
import { Loop } from "../loop.js";
import type { Outcome } from "../schedule.js";
import type { Cycle, CycleInit, CycleRunner, Work } from "../worker-call.js";
import { configOf, type Host, type WorkerConfig, type WorkerKind } from "./config.js";
import type { WorkerMeter } from "./metrics.js";
import { Stopper } from "./stopper.js";

/** The state of one worker at one moment, as plain data. */
export interface WorkerSnapshot extends Readonly<CycleRecord> {
  /** The name that it was defined with. */
  readonly name: string;
  /** What starts its cycles. */
  readonly kind: WorkerKind;
  /** `failed` is stopped for good by a failure. */
  readonly state: "waiting" | "running" | "restarting" | "stopping" | "stopped" | "failed";
  /** Whether it runs under a lock, on one replica at a time. */
  readonly singleton: boolean;
  /** `false` while it holds readiness back. */
  readonly ready: boolean;
  /** How often it has been started again after a failure. */
  readonly restarts: number;
  /** The workers that it has added. */
  readonly children: readonly WorkerSnapshot[];
}

/** @internal One worker and its children, from start to clean-up. */
export class Worker implements CycleRunner {
  readonly name: string;
  readonly path: string;
  readonly logLevel: WorkerDefinition["logLevel"];
  readonly #definition: WorkerDefinition;
  readonly #host: Host;
  readonly #config: WorkerConfig;
  readonly #meter: WorkerMeter | undefined;
  readonly #cycles: Cycles;
  readonly #children = new Map<string, Worker>();
  readonly #stopper = new Stopper();
  readonly #loop: Loop;
  #ending: "stopping" | "stopped" | "failed" | undefined;
  #ready: boolean;
  #current: Cycle | undefined;
  /** The last cycle that the schedule or `runNow` has asked for. Each waits for the one before. */
  #lastCycle: Promise<unknown> = Promise.resolve();
  #looping: Promise<void> | undefined;
  #stopped: Promise<void> | undefined;
  #onStopped: (() => void) | undefined;

  constructor(definition: WorkerDefinition, host: Host, parent?: Worker) {
    this.#config = configOf(definition, host, parent !== undefined);
    this.name = definition.name;
    this.path = parent ? `${parent.path}/${this.name}` : this.name;
    this.logLevel = definition.logLevel;
    this.#definition = definition;
    this.#host = host;
    this.#meter = host.meterFor(this.path, parent !== undefined);
    this.#cycles = new Cycles(this, this.#config.operation, host, this.#meter);
    this.#loop = new Loop(this.#config, host, this.#meter);
    this.#ready = !definition.holdReadiness;
    // Each job that waits for a lock listens.
    setMaxListeners(0, this.#stopper.overran);
  }

  get children(): string[] {
    return [...this.#children.keys()];
  }

  get overran(): AbortSignal {
    return this.#stopper.overran;
  }

  start(): void {
    if (this.#stopped) return;
    this.#meter?.count("started");
    // A child is added from inside a cycle, whose call and span must not become its own.
    this.#looping = context.with(ROOT_CONTEXT, () => ambient.run(undefined, () => this.#supervise()));
    this.#looping
      .catch((err) => this.#host.log.error({ worker: this.name, err }, "worker could not be scheduled"))
      .then(() => this.stop());
  }

  add(definition: WorkerDefinition): boolean {
    if (this.#stopper.asked.aborted || this.#children.has(definition?.name)) return false;
    const child = new Worker(definition, this.#host, this);
    this.#children.set(child.name, child);
    child.#onStopped = () => this.#children.delete(child.name);
    child.start();
    return true;
  }

  async remove(name: string): Promise<boolean> {
    const child = this.#children.get(name);
    await child?.stopAndWait();
    return child !== undefined;
  }

  ready(): void {
    if (!this.#ready) this.#host.becameReady?.(this.name);
    this.#ready = true;
  }

  stop(): void {
    void this.stopAndWait();
  }

  /** Resolves after the clean-up, and never rejects. */
  stopAndWait(limitMs = Number.POSITIVE_INFINITY): Promise<void> {
    const ownLimitMs = Math.min(limitMs, this.#definition.stopTimeoutMs ?? 10_000);
    // Deferred, because a listener of the aborts below may stop this worker again.
    this.#stopped ??= Promise.resolve().then(() => this.#shutDown());
    this.#stopper.ask(ownLimitMs);
    this.#current?.cancel("the worker is stopping");
    for (const child of this.#children.values()) void child.stopAndWait(ownLimitMs);
    return this.#stopped;
  }

  async cycle({ attempt, headers, tenant }: CycleOptions, work: Work): Promise<void> {
    // An item must not be lost because an interceptor found its lock taken.
    for (;;) {
      const call = this.#cycles.create({ attempt, metadata: traceMetadata(headers) });
      call.tenant = tenant;
      if (tenant !== undefined) call.addLogFields({ tenant });
      await this.#cycles.perform(call, this.#config.chain, work);
      if (!call.heldElsewhere) return;
      if (this.overran.aborted) throw new StatusError(Code.Unavailable, "the worker stopped while waiting for a lock");
      await sleep(100, this.overran);
    }
  }

  /** Runs one cycle outside the schedule and without a singleton's lock, after any that is running. */
  async runNow(): Promise<void> {
    const { kind } = this.#config;
    if (kind !== "periodic" && kind !== "cron") throw new Error(`the worker "${this.name}" has no everyMs or cron`);
    await this.#inTurn(async () => {
      if (this.#stopped) throw new Error(`the worker "${this.name}" has stopped`);
      const call = this.#cycles.create({ attempt: 1 });
      this.#current = call;
      try {
        await this.#cycles.perform(call, this.#config.chain, () => this.#definition.run(call));
      } finally {
        await call.settled;
        this.#current = undefined;
      }
    });
  }

  snapshot(): WorkerSnapshot {
    return {
      name: this.name,
      kind: this.#config.kind,
      state: this.#ending ?? this.#loop.state,
      singleton: Boolean(this.#definition.singleton),
      ready: this.#ready,
      restarts: this.#loop.restarts,
      ...this.#cycles.record,
      children: [...this.#children.values()].map((child) => child.snapshot()),
    };
  }

  async #supervise(): Promise<void> {
    const signal = this.#stopper.asked;
    await sleep(this.#definition.initialDelayMs ?? 0, signal);
    const runCycle = (init: CycleInit): Promise<Outcome> =>
      this.#inTurn(async () => (signal.aborted ? "skipped" : this.#runCycle(this.#cycles.create(init))));
    if (await this.#loop.run(runCycle, signal)) this.ready();
  }

  #inTurn<T>(cycle: () => Promise<T>): Promise<T> {
    const result = this.#lastCycle.then(cycle);
    this.#lastCycle = result.catch(() => {});
    return result;
  }

  async #runCycle(call: Cycle): Promise<Outcome> {
    const { lock, chain: inner } = this.#config;
    this.#current = call;
    try {
      if (this.#definition.consumes) await this.#consume(call);
      else await this.#cycles.perform(call, chain(lock, inner), () => this.#definition.run(call));
      // A standby replica does not run the worker, so it must not wait for it.
      if (call.heldElsewhere && this.#definition.singleton) this.ready();
      return call.skipped ? "skipped" : "succeeded";
    } catch (error) {
      // A lock error is not the worker's failure, and a back-off would only delay the next try.
      return error instanceof LockError ? (error.reason === "lost" ? "skipped" : "blocked") : "failed";
    } finally {
      await call.settled;
      await this.#cycles.idle();
      this.#current = undefined;
      // The lock is released, so the children stop: the next leader starts its own.
      const leader = this.#definition.singleton && !call.interval;
      if (leader) await Promise.all(this.children.map((name) => this.remove(name)));
    }
  }

  /** A consumer's read loop runs outside the interceptors. If it fails, the error is passed through them as a cycle. */
  async #consume(call: Cycle): Promise<void> {
    call.onAbort((reason) => call.stopping || this.#cycles.abortAll(reason));
    try {
      await call.perform(this.#config.lock, () => this.#definition.run(call));
    } catch (error) {
      if (error instanceof LockError) this.#cycles.fail(call, error);
      else await this.cycle({ attempt: call.attempt }, () => Promise.reject(error)).catch(() => {});
      throw error;
    }
  }

  async #shutDown(): Promise<void> {
    const { log } = this.#host;
    this.#ending = "stopping";
    await this.#stopper.wait(Promise.allSettled([this.#looping, this.#lastCycle]), () => {
      log.warn({ worker: this.name }, "worker overran its time to stop");
      this.#cycles.abortAll(new StatusError(Code.Unavailable, "the worker overran its time to stop"));
    });
    await Promise.all(this.children.map((name) => this.remove(name)));
    const cleanup = (async () => this.#definition.cleanup?.())().catch((err) => {
      log.error({ worker: this.name, err }, "worker clean-up failed");
      this.#host.report(err, undefined);
    });
    if (!(await this.#stopper.wait(cleanup))) log.warn({ worker: this.name }, "worker clean-up overran its time");
    this.#stopper.finish();
    this.#ending = this.#loop.gaveUp ? "failed" : "stopped";
    if (this.#looping) this.#meter?.count("stopped");
    this.#onStopped?.();
  }
}
