import { ConnectionError, ErrorCode } from "./protocol.js";

/** Limits one kind of wasteful frame from a peer. Time and useful frames refill it. */
export class TokenBucket {
  readonly #burst: number;
  readonly #perSecond: number;
  readonly #reason: string;
  #left: number;
  #lastMs = Date.now();

  constructor(burst: number, perSecond: number, reason: string) {
    this.#burst = burst;
    this.#perSecond = perSecond;
    this.#reason = reason;
    this.#left = burst;
  }

  earn(amount: number): void {
    this.#left += amount;
  }

  /** Throws a `ConnectionError` when there is none left. */
  spend(amount = 1): void {
    const nowMs = Date.now();
    const refill = (Math.max(0, nowMs - this.#lastMs) * this.#perSecond) / 1000;
    this.#lastMs = nowMs;
    this.#left = Math.min(this.#burst, this.#left + refill) - amount;
    if (this.#left < 0) throw new ConnectionError(ErrorCode.EnhanceYourCalm, this.#reason);
  }
}
