import type { Priority } from "cortado/plugin";
import { baselineShiftDetector } from "./baseline-shift.js";
import { ColdStart } from "./cold-start.js";
import { Latency, type WindowStats } from "./latency.js";
import type { Thresholds } from "./priority.js";

export interface ConcurrencyOptions {
  minConcurrency: number;
  maxConcurrency: number;
  loopDelayMs: number;
  thresholds: Thresholds;
}

const decrease = 0.9;

/** A concurrency limit with additive increase and multiplicative decrease (AIMD), adjusted once a window. */
class AdaptiveLimit {
  value: number;
  running = 0;
  /** Whether a call found no room in this window. */
  reached = false;
  readonly #options: ConcurrencyOptions;
  readonly #threshold: number;

  constructor(options: ConcurrencyOptions, threshold: number) {
    this.#options = options;
    this.#threshold = threshold;
    this.value = options.maxConcurrency;
  }

  hasRoom(): boolean {
    if (this.running + 1 <= this.value) return true;
    this.reached = true;
    return false;
  }

  /** Takes a larger step down, once the last one has taken effect. */
  probeDown(): void {
    if (this.running <= this.value * 1.25) this.value = Math.max(this.#options.minConcurrency, this.value * 0.7);
    this.reached = false;
  }

  adjust(stats: WindowStats | undefined, loopSlowdown: number, peak: number): void {
    const { minConcurrency, maxConcurrency, thresholds } = this.#options;
    const { slowdown = 1, idealConcurrency = 0 } = stats ?? {};
    // Latency lags: slow calls may still be ending when the limit is already low enough.
    const tooSlow = slowdown > this.#threshold && this.value > idealConcurrency * this.#threshold * decrease;
    if (tooSlow || loopSlowdown > this.#threshold) {
      this.value = Math.max(minConcurrency, Math.min(this.value, peak) * decrease);
    } else if (slowdown <= this.#threshold) {
      // Small steps near overload avoid overshoot. Large ones otherwise restore the limit before the next burst.
      const step = !this.reached ? maxConcurrency / 50 : slowdown < thresholds.analytics ? idealConcurrency / 4 : 1;
      this.value = Math.min(maxConcurrency, this.value + Math.max(1, step));
    }
    this.reached = false;
  }
}

/** Decides how many calls may run at once, from their latency and the event loop's delay. */
export class Concurrency {
  readonly latency = new Latency();
  readonly #options: ConcurrencyOptions;
  /** Counts every call, and limits all but critical ones. */
  readonly #all: AdaptiveLimit;
  /** Counts critical calls alone, so that a backlog of others cannot shut them out. */
  readonly #critical: AdaptiveLimit;
  readonly #coldStart = new ColdStart();
  #peak = 0;
  #slowdown = 1;
  #loopSlowdown = 1;
  readonly #hasBaselineShifted: (stats: WindowStats) => boolean;

  constructor(options: ConcurrencyOptions) {
    this.#options = options;
    this.#hasBaselineShifted = baselineShiftDetector(options.minConcurrency, options.thresholds.normal);
    this.#all = new AdaptiveLimit(options, options.thresholds.normal);
    this.#critical = new AdaptiveLimit(options, options.thresholds.critical);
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
    return Math.max(busy ? this.#slowdown : 1, this.#loopSlowdown) >= this.#options.thresholds[priority];
  }

  add(priority: Priority, calls: 1 | -1): void {
    this.#all.running += calls;
    if (priority === "critical") this.#critical.running += calls;
    this.#peak = Math.max(this.#peak, this.running);
  }

  endWindow(elapsedMs: number, loopDelayMs: number): void {
    const limiting = this.#all.reached || this.#critical.reached;
    let stats = this.latency.read(elapsedMs, limiting);
    const { thresholds, minConcurrency } = this.#options;
    if (stats) {
      const overloaded = stats.slowdown >= thresholds.analytics;
      this.#coldStart.observe(stats.callsPerMs, limiting, overloaded, this.limit <= minConcurrency);
    }
    if (stats && this.#hasBaselineShifted(stats)) {
      this.latency.forget();
      stats = undefined;
    }
    this.#slowdown = stats?.slowdown ?? 1;
    this.#loopSlowdown = 1 + ((thresholds.normal - 1) * loopDelayMs) / this.#options.loopDelayMs;
    if (stats && this.#coldStart.probing) this.#all.probeDown();
    else this.#all.adjust(stats, this.#loopSlowdown, this.#peak);
    this.#critical.adjust(stats, this.#loopSlowdown, this.#peak);
    this.#peak = this.running;
  }
}
