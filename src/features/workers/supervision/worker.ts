import { setMaxListeners } from "node:events";
import { context, ROOT_CONTEXT } from "@opentelemetry/api";
import { chain } from "../../../core/call/interceptor.js";
import { Code } from "../../../core/errors/code.js";
import { StatusError } from "../../../core/errors/status-error.js";
import { ambient } from "../../../core/log/context.js";
import { type CycleRecord, Cycles } from "../cycles.js";
import type { WorkerDefinition } from "../definition.js";
import { LockError } from "../locks/lock.js";
import { Loop } from "../loop.js";
import type { Previous } from "../schedule.js";
import { sleep } from "../sleep.js";
import type { Cycle, CycleInit, CycleRunner, Work } from "../worker-call.js";
import { type Blueprint, blueprintOf, type Host, type WorkerKind } from "./blueprint.js";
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
  readonly #definition: WorkerDefinition;
  readonly #host: Host;
  readonly #blueprint: Blueprint;
  readonly #meter: WorkerMeter | undefined;
  readonly #cycles: Cycles;
  readonly #children = new Map<string, Worker>();
  readonly #stopper = new Stopper();
  readonly #loop: Loop;
  #ending: "stopping" | "stopped" | "failed" | undefined;
  #ready: boolean;
  #turn: Cycle | undefined;
  #looping: Promise<void> | undefined;
  #halted: Promise<void> | undefined;
  #onStopped: (() => void) | undefined;

  constructor(definition: WorkerDefinition, host: Host, parent?: Worker) {
    this.#blueprint = blueprintOf(definition, host, parent !== undefined);
    this.name = definition.name;
    this.path = parent ? `${parent.path}/${this.name}` : this.name;
    this.#definition = definition;
    this.#host = host;
    this.#meter = host.meterFor(this.path, parent !== undefined);
    this.#cycles = new Cycles(this, this.#blueprint.operation, host, this.#meter);
    this.#loop = new Loop(this.#blueprint, host.log, this.#meter);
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
    if (this.#halted) return;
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
    await child?.halt();
    return child !== undefined;
  }

  ready(): void {
    if (!this.#ready) this.#host.becameReady?.(this.name);
    this.#ready = true;
  }

  stop(): void {
    void this.halt();
  }

  /** Resolves after the clean-up, and never rejects. */
  halt(limitMs = Number.POSITIVE_INFINITY): Promise<void> {
    const ownLimitMs = Math.min(limitMs, this.#definition.stopTimeoutMs ?? 10_000);
    // Deferred, because a listener of the aborts below may stop this worker again.
    this.#halted ??= Promise.resolve().then(() => this.#windDown());
    this.#stopper.ask(ownLimitMs);
    this.#turn?.askToStop();
    for (const child of this.#children.values()) void child.halt(ownLimitMs);
    return this.#halted;
  }

  async cycle(init: CycleInit, work: Work): Promise<void> {
    // An item must not be lost because an interceptor found its lock taken.
    for (;;) {
      const call = this.#cycles.create(init);
      await this.#cycles.perform(call, this.#blueprint.chain, work);
      if (!call.heldElsewhere) return;
      if (this.overran.aborted) throw new StatusError(Code.Unavailable, "the worker stopped while waiting for a lock");
      await sleep(100, this.overran);
    }
  }

  snapshot(): WorkerSnapshot {
    return {
      name: this.name,
      kind: this.#blueprint.kind,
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
    if (await this.#loop.run((init) => this.#takeTurn(this.#cycles.create(init)), signal)) this.ready();
  }

  async #takeTurn(call: Cycle): Promise<Previous> {
    const { gate, chain: inner } = this.#blueprint;
    this.#turn = call;
    try {
      if (this.#definition.consumes) await this.#consume(call);
      else await this.#cycles.perform(call, chain(gate, inner), () => this.#definition.run(call));
      // A replica that stands by has nothing to warm.
      if (call.heldElsewhere && this.#definition.singleton) this.ready();
      return call.skipped ? "skipped" : "succeeded";
    } catch (error) {
      // Trouble with a lock is not the worker's, and back-off would only delay the next try.
      return error instanceof LockError ? (error.reason === "lost" ? "skipped" : "blocked") : "failed";
    } finally {
      await call.settled;
      await this.#cycles.idle();
      this.#turn = undefined;
      // They ran under a lock that is now free for another replica, which will add its own.
      const leader = this.#definition.singleton && !call.interval;
      if (leader) await Promise.all(this.children.map((name) => this.remove(name)));
    }
  }

  /** A consumer's `run` is no cycle. Only if it fails does it become one, so that the chain hears of the failure. */
  async #consume(call: Cycle): Promise<void> {
    call.onAbort((reason) => call.stopping || this.#cycles.abortAll(reason));
    try {
      await call.perform(this.#blueprint.gate, () => this.#definition.run(call));
    } catch (error) {
      if (error instanceof LockError) this.#cycles.fail(call, error);
      else await this.cycle({ attempt: call.attempt }, () => Promise.reject(error)).catch(() => {});
      throw error;
    }
  }

  async #windDown(): Promise<void> {
    const { log } = this.#host;
    this.#ending = "stopping";
    await this.#stopper.wait(Promise.allSettled([this.#looping]), () => {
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
