import { ambient } from "../../../core/log/context.js";
import { Timer } from "../../../core/time/timer.js";
import type { Report, Reporter } from "./report.js";

const maxSending = 4;

export interface OutboxOptions {
  readonly maxQueued: number;
  readonly timeoutMs: number;
  /** Told of each report that is lost, and why. */
  lost(why: unknown): void;
}

/** The reports on their way to one reporter. Each reporter has its own, so a dead one holds up no other. */
export class Outbox {
  readonly #reporter: Reporter;
  readonly #options: OutboxOptions;
  readonly #waiting: (() => Report)[] = [];
  readonly #sending = new Set<AbortController>();
  readonly #idleListeners = new Set<() => void>();
  #scheduled = false;

  constructor(reporter: Reporter, options: OutboxOptions) {
    this.#reporter = reporter;
    this.#options = options;
  }

  get #idle(): boolean {
    return this.#waiting.length === 0 && this.#sending.size === 0;
  }

  /** `urgent` takes the place of the oldest if there is no room, as the report of a crash must. */
  add(report: () => Report, urgent: boolean): void {
    if (this.#waiting.length >= this.#options.maxQueued) {
      this.#options.lost(`${this.#options.maxQueued} reports are waiting already`);
      if (!urgent) return;
      this.#waiting.shift();
    }
    if (urgent) this.#waiting.unshift(report);
    else this.#waiting.push(report);
    this.#schedule();
  }

  /** Resolves to whether nothing was left to send within `limitMs`. */
  drained(limitMs: number): Promise<boolean> {
    if (this.#idle) return Promise.resolve(true);
    return new Promise((resolve) => {
      const settle = (): void => {
        timer.cancel();
        this.#idleListeners.delete(settle);
        resolve(this.#idle);
      };
      const timer = new Timer(limitMs, settle);
      this.#idleListeners.add(settle);
    });
  }

  /** Gives up on all that is left. */
  abandon(): void {
    const why = new Error("the process is shutting down");
    for (const _ of this.#waiting.splice(0)) this.#options.lost(why.message);
    for (const controller of this.#sending) controller.abort(why);
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    // A reporter's work belongs to no call: not to its logs, its trace or its deadline.
    ambient.run(undefined, setImmediate, () => {
      this.#scheduled = false;
      for (const report of this.#waiting.splice(0, maxSending - this.#sending.size)) void this.#send(report);
      if (this.#idle) for (const listener of this.#idleListeners) listener();
    });
  }

  async #send(report: () => Report): Promise<void> {
    const { timeoutMs, lost } = this.#options;
    const controller = new AbortController();
    const { signal } = controller;
    const timer = new Timer(timeoutMs, () => controller.abort(new Error(`no answer within ${timeoutMs} ms`)));
    this.#sending.add(controller);
    try {
      await new Promise((resolve, reject) => {
        signal.addEventListener("abort", () => reject(signal.reason));
        Promise.resolve(this.#reporter.report(report(), signal)).then(resolve, reject);
      });
    } catch (why) {
      lost(why);
    } finally {
      timer.cancel();
      this.#sending.delete(controller);
      this.#schedule();
    }
  }
}
