const firstSamples = 5;
const samplesPerUpdate = 10;
const warmUpUpdates = 50;

/** The mean latency of one method or route when nothing queues. */
export class Baseline {
  /** Unknown until the first few calls have ended. */
  ms: number | undefined = undefined;
  #updates = 0;
  #sumMs = 0;
  #quickestMs = Number.POSITIVE_INFINITY;
  #samples = 0;

  /** Returns whether there are now enough samples for an `update`. */
  add(latencyMs: number): boolean {
    this.#sumMs += latencyMs;
    this.#quickestMs = Math.min(this.#quickestMs, latencyMs);
    // The first calls met no queue, even if the process started under overload.
    if (++this.#samples === firstSamples) this.ms ??= this.#sumMs / firstSamples;
    return this.#samples === samplesPerUpdate;
  }

  /** While calls are being held back, their latency is no evidence that the baseline has risen, and good evidence that it has fallen. */
  update(holdingBack: boolean): void {
    const meanMs = this.#sumMs / this.#samples;
    const knownMs = this.ms ?? meanMs;
    // The first calls to end are the quick ones, so a young baseline rises fast, unless a queue is delaying every call.
    const young = ++this.#updates < warmUpUpdates && this.#quickestMs <= knownMs * 1.1;
    const down = holdingBack ? 0.5 : 0.04;
    const up = holdingBack ? 0 : 0.03;
    const weight = Math.max(young ? 2 / (this.#updates + 2) : 0, meanMs < knownMs ? down : up);
    this.ms = knownMs + (meanMs - knownMs) * weight;
    this.#sumMs = this.#samples = 0;
    this.#quickestMs = Number.POSITIVE_INFINITY;
  }
}
