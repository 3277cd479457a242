const firstSamples = 5;
const samplesPerUpdate = 10;
const warmUpUpdates = 50;

/** The mean latency of one method or route when nothing queues. */
export class Baseline {
  /** Unknown until the first few calls have ended. */
  ms: number | undefined = undefined;
  #updates = 0;
  #sumMs = 0;
  #minMs = Number.POSITIVE_INFINITY;
  #samples = 0;

  /** Returns whether there are now enough samples for an `update`. */
  add(latencyMs: number): boolean {
    this.#sumMs += latencyMs;
    this.#minMs = Math.min(this.#minMs, latencyMs);
    // The first calls met no queue, even if the process started under overload.
    if (++this.#samples === firstSamples) this.ms ??= this.#sumMs / firstSamples;
    return this.#samples === samplesPerUpdate;
  }

  /** A moving average. While the limit is holding calls back, latency includes queueing, so the baseline may only fall. */
  update(limiting: boolean): void {
    const meanMs = this.#sumMs / this.#samples;
    const knownMs = this.ms ?? meanMs;
    // The first samples are biased to fast calls, so a new baseline adapts quickly, unless every call is queueing.
    const warmingUp = ++this.#updates < warmUpUpdates && this.#minMs <= knownMs * 1.1;
    const down = limiting ? 0.5 : 0.04;
    const up = limiting ? 0 : 0.03;
    const weight = Math.max(warmingUp ? 2 / (this.#updates + 2) : 0, meanMs < knownMs ? down : up);
    this.ms = knownMs + (meanMs - knownMs) * weight;
    this.#sumMs = this.#samples = 0;
    this.#minMs = Number.POSITIVE_INFINITY;
  }
}
