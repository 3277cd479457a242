import { AsyncLocalStorage } from "node:async_hooks";
import { performance } from "node:perf_hooks";
import { setTimeout as realSetTimeout } from "node:timers";
import { Timer } from "./timer.js";

const sweepMs = 100;
/** Timers that a sweep sets must not inherit the async context of the call that happened to schedule it. */
const inRootContext = AsyncLocalStorage.snapshot();

/**
 * A timeout that gets one of Node's timers only if it outlives the next sweep. Most calls end long before, and setting
 * and clearing a timer is the most costly part of the default chain.
 */
export class Deadline {
  static readonly #unarmed: Deadline[] = [];
  static #sweep: NodeJS.Timeout | undefined;

  readonly #target: { expire(): void };
  readonly #dueMs: number;
  #index = -1;
  #timer: Timer | undefined;

  constructor(timeoutMs: number, target: { expire(): void }) {
    this.#target = target;
    this.#dueMs = performance.now() + timeoutMs;
    // Fake timers in a test can only advance a timer that exists.
    if (timeoutMs <= sweepMs || setTimeout !== realSetTimeout) this.#arm(timeoutMs);
    else {
      this.#index = Deadline.#unarmed.push(this) - 1;
      Deadline.#sweep ??= inRootContext(() => setTimeout(Deadline.#armAll, sweepMs));
      Deadline.#sweep.ref();
    }
  }

  cancel(): void {
    this.#timer?.cancel();
    if (this.#index === -1) return;
    const unarmed = Deadline.#unarmed;
    const last = unarmed.pop() as Deadline;
    if (last !== this) {
      unarmed[this.#index] = last;
      last.#index = this.#index;
    }
    this.#index = -1;
    if (unarmed.length === 0) Deadline.#sweep?.unref();
  }

  #arm(delayMs: number): void {
    this.#timer = new Timer(delayMs, () => this.#target.expire());
  }

  static #armAll(): void {
    Deadline.#sweep = undefined;
    const nowMs = performance.now();
    // One at a time, since one expiry may cancel another deadline.
    for (let deadline = Deadline.#unarmed.pop(); deadline; deadline = Deadline.#unarmed.pop()) {
      deadline.#index = -1;
      // After a blocked event loop, a new timer would fire after the handler's own timers, and the call would overrun.
      if (deadline.#dueMs <= nowMs) deadline.#target.expire();
      else deadline.#arm(deadline.#dueMs - nowMs);
    }
  }
}
