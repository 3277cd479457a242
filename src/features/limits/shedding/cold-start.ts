import type { Reading } from "./latency.js";
import { shedsAt } from "./priority.js";

const calmWindows = 10;
const overloadedWindows = 3;

/**
 * A process that starts into overload takes its baseline from cold code and a forming queue, and never sees better. So,
 * once, it squeezes the queue out: it lowers the limit until throughput drops, and the baseline follows latency down.
 */
export class ColdStart {
  squeezing = false;
  #calm = 0;
  #overloaded = 0;
  #usualPerMs = 0;
  #over = false;

  /** `atFloor` says that the limit can go no lower. */
  observe({ slowdown, callsPerMs }: Reading, holdingBack: boolean, atFloor: boolean): void {
    if (this.#over) return;
    if (this.squeezing) {
      this.#over = atFloor || callsPerMs < this.#usualPerMs * 0.8;
    } else if (holdingBack && slowdown >= shedsAt.analytics) {
      this.#usualPerMs += (callsPerMs - this.#usualPerMs) / ++this.#overloaded;
    } else if (!holdingBack) {
      this.#overloaded = 0;
      this.#over = ++this.#calm >= calmWindows;
    }
    this.squeezing = !this.#over && this.#overloaded >= overloadedWindows;
  }
}
