import { outsideCalls, pollUntil } from "cortado/plugin";
import type { Report, Reporter } from "./report.js";

const maxSending = 4;

export interface ReportQueueOptions {
  readonly maxQueued: number;
  readonly timeoutMs: number;
  /** Called for each dropped report. */
  lost(reason: unknown): void;
}

/** One reporter's bounded queue, so that a stalled reporter does not block the others. */
export class ReportQueue {
  readonly #reporter: Reporter;
  readonly #options: ReportQueueOptions;
  readonly #waiting: (() => Report)[] = [];
  readonly #sending = new Set<AbortController>();
  #scheduled = false;

  constructor(reporter: Reporter, options: ReportQueueOptions) {
    this.#reporter = reporter;
    this.#options = options;
  }

  get #idle(): boolean {
    return this.#waiting.length === 0 && this.#sending.size === 0;
  }

  /** An `urgent` report, such as of a crash, goes first and evicts the oldest from a full queue. */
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
    return pollUntil(() => this.#idle, Date.now() + limitMs);
  }

  /** Drops the queued reports, and aborts those in flight. */
  abandon(): void {
    const reason = new Error("the process is shutting down");
    for (const _ of this.#waiting.splice(0)) this.#options.lost(reason.message);
    for (const controller of this.#sending) controller.abort(reason);
  }

  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    // Reporters run outside the call's async context.
    outsideCalls(() =>
      setImmediate(() => {
        this.#scheduled = false;
        for (const report of this.#waiting.splice(0, maxSending - this.#sending.size)) void this.#send(report);
      }),
    );
  }

  async #send(report: () => Report): Promise<void> {
    const { timeoutMs, lost } = this.#options;
    const controller = new AbortController();
    const { signal } = controller;
    const timer = setTimeout(
      () => controller.abort(new Error(`no answer within ${timeoutMs} ms`)),
      Math.min(timeoutMs, 2 ** 31 - 1),
    );
    this.#sending.add(controller);
    try {
      await new Promise((resolve, reject) => {
        signal.addEventListener("abort", () => reject(signal.reason));
        Promise.resolve(this.#reporter.report(report(), signal)).then(resolve, reject);
      });
    } catch (reason) {
      lost(reason);
    } finally {
      clearTimeout(timer);
      this.#sending.delete(controller);
      this.#schedule();
    }
  }
}
