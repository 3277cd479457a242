import { once } from "node:events";
import { Timer } from "../../time/timer.js";
import { finishesWithin } from "../../time/wait.js";

/** Extra time for a step after the stop's deadline. */
export const graceMs = 250;

/** The two signals of a graceful stop: `asked` when it begins, and `overran` at its deadline. */
export class Stopper {
  readonly #asked = new AbortController();
  readonly #overran = new AbortController();
  readonly #timeUp = once(this.#overran.signal, "abort");
  #timer: Timer | undefined;
  #deadlineMs = Number.POSITIVE_INFINITY;

  get asked(): AbortSignal {
    return this.#asked.signal;
  }

  get overran(): AbortSignal {
    return this.#overran.signal;
  }

  /** A second request can shorten the limit, never lengthen it. */
  ask(limitMs: number): void {
    if (performance.now() + limitMs < this.#deadlineMs) {
      this.#deadlineMs = performance.now() + limitMs;
      this.#timer?.cancel();
      this.#timer = new Timer(limitMs, () => this.#overran.abort());
    }
    this.#asked.abort();
  }

  /** Waits for `step`, which must not reject. If time is up first, calls `onOverrun` and waits a moment longer. */
  async wait(step: Promise<unknown>, onOverrun?: () => void): Promise<boolean> {
    if (await Promise.race([step.then(() => true), this.#timeUp.then(() => false)])) return true;
    onOverrun?.();
    return finishesWithin(graceMs, step);
  }

  finish(): void {
    this.#deadlineMs = Number.NEGATIVE_INFINITY;
    this.#timer?.cancel();
  }
}
