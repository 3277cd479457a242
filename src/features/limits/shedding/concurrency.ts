import { ColdStart } from "./cold-start.js";
import { Latency, type Reading } from "./latency.js";
import { newNormalDetector } from "./new-normal.js";
import { type Priority, shedsAt } from "./priority.js";

export interface ConcurrencyOptions {
  minConcurrency: number;
  maxConcurrency: number;
  loopDelayMs: number;
}

const decrease = 0.9;

/** A limit that rises by a step, and falls by a tenth, once a window. */
class AdaptiveLimit {
  value: number;
  running = 0;
  /** Whether a call found no room in this window. */
  reached = false;
  readonly #options: ConcurrencyOptions;
  readonly #tolerance: number;

  constructor(options: ConcurrencyOptions, tolerance: number) {
    this.#options = options;
    this.#tolerance = tolerance;
    this.value = options.maxConcurrency;
  }

  hasRoom(): boolean {
    if (this.running + 1 <= this.value) return true;
    this.reached = true;
    return false;
  }

  /** Takes a larger step down, once the last one has taken effect. */
  squeeze(): void {
    if (this.running <= this.value * 1.25) this.value = Math.max(this.#options.minConcurrency, this.value * 0.7);
    this.reached = false;
  }

  adjust(reading: Reading | undefined, loopSlowdown: number, peak: number): void {
    const { minConcurrency, maxConcurrency } = this.#options;
    const { slowdown = 1, needed = 0 } = reading ?? {};
    // Latency lags: slow calls may still be ending when the limit is already low enough.
    const tooSlow = slowdown > this.#tolerance && this.value > needed * this.#tolerance * decrease;
    if (tooSlow || loopSlowdown > this.#tolerance) {
      this.value = Math.max(minConcurrency, Math.min(this.value, peak) * decrease);
    } else if (slowdown <= this.#tolerance) {
      // Near the edge it feels its way. Far from it, it must be back before the next burst.
      const step = !this.reached ? maxConcurrency / 50 : slowdown < shedsAt.analytics ? needed / 4 : 1;
      this.value = Math.min(maxConcurrency, this.value + Math.max(1, step));
    }
    this.reached = false;
  }
}

/** Decides how many calls may run at once, from their latency and the event loop's delay. */
export class Concurrency {
  readonly latency = new Latency();
  readonly #options: ConcurrencyOptions;
  /** Counts every call, and holds back all but critical ones. */
  readonly #all: AdaptiveLimit;
  /** Counts critical calls alone, so that a backlog of others cannot shut them out. */
  readonly #critical: AdaptiveLimit;
  readonly #coldStart = new ColdStart();
  #peak = 0;
  #slowdown = 1;
  #loopSlowdown = 1;
  readonly #isNewNormal: (reading: Reading) => boolean;

  constructor(options: ConcurrencyOptions) {
    this.#options = options;
    this.#isNewNormal = newNormalDetector(options.minConcurrency);
    this.#all = new AdaptiveLimit(options, shedsAt.normal);
    this.#critical = new AdaptiveLimit(options, shedsAt.critical);
  }

  get limit(): number {
    return Math.floor(this.#all.value);
  }

  get running(): number {
    return this.#all.running;
  }

  hasRoom(priority: Priority): boolean {
    return (priority === "critical" ? this.#critical : this.#all).hasRoom();
  }

  /** Whether the last window was too slow for a priority. A slow call on a nearly idle server does not count. */
  isTooSlowFor(priority: Priority): boolean {
    const busy = this.running >= this.#options.minConcurrency;
    return Math.max(busy ? this.#slowdown : 1, this.#loopSlowdown) >= shedsAt[priority];
  }

  add(priority: Priority, calls: 1 | -1): void {
    this.#all.running += calls;
    if (priority === "critical") this.#critical.running += calls;
    this.#peak = Math.max(this.#peak, this.running);
  }

  endWindow(elapsedMs: number, loopDelayMs: number): void {
    const holdingBack = this.#all.reached || this.#critical.reached;
    let reading = this.latency.read(elapsedMs, holdingBack);
    if (reading) this.#coldStart.observe(reading, holdingBack, this.limit <= this.#options.minConcurrency);
    if (reading && this.#isNewNormal(reading)) {
      this.latency.forget();
      reading = undefined;
    }
    this.#slowdown = reading?.slowdown ?? 1;
    this.#loopSlowdown = 1 + loopDelayMs / this.#options.loopDelayMs;
    if (reading && this.#coldStart.squeezing) this.#all.squeeze();
    else this.#all.adjust(reading, this.#loopSlowdown, this.#peak);
    this.#critical.adjust(reading, this.#loopSlowdown, this.#peak);
    this.#peak = this.running;
  }
}
