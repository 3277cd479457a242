const healthyWindows = 10;
const overloadedWindows = 3;

/**
 * A process that starts under overload learns a baseline that includes queueing. So it probes once, as TCP BBR does for
 * its minimum RTT: it lowers the limit until throughput drops, and the baseline falls with the latency.
 */
export class ColdStart {
  probing = false;
  #healthy = 0;
  #overloaded = 0;
  #throughputPerMs = 0;
  #done = false;

  /** `overloaded` says that calls are slow, and `atFloor` that the limit can go no lower. */
  observe(callsPerMs: number, limiting: boolean, overloaded: boolean, atFloor: boolean): void {
    if (this.#done) return;
    if (this.probing) {
      this.#done = atFloor || callsPerMs < this.#throughputPerMs * 0.8;
    } else if (limiting && overloaded) {
      this.#throughputPerMs += (callsPerMs - this.#throughputPerMs) / ++this.#overloaded;
    } else if (!limiting) {
      this.#overloaded = 0;
      this.#done = ++this.#healthy >= healthyWindows;
    }
    this.probing = !this.#done && this.#overloaded >= overloadedWindows;
  }
}
