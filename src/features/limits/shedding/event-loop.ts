import { performance } from "node:perf_hooks";
import { outsideCalls } from "cortado/plugin";

/** What load shedding needs of the event loop, so that a simulated one can stand in for it. */
export interface EventLoop {
  nowMs(): number;
  /** Runs `work` once the input that is ready now has been read. */
  afterInput(work: () => void): void;
  /** Runs `work` after a delay, without keeping the process alive. */
  later(delayMs: number, work: () => void): void;
}

export const nodeEventLoop: EventLoop = {
  nowMs: () => performance.now(),
  afterInput: (work) => void setImmediate(work),
  // A chain of timers would otherwise keep the call that began it.
  later: (delayMs, work) => void outsideCalls(() => setTimeout(work, delayMs).unref()),
};

const tickMs = 20;

/** Measures the event loop's delay in each sampling window. Its timer stops while there are no calls. */
export class Windows {
  readonly #loop: EventLoop;
  readonly #windowMs: number;
  readonly #listener: WindowListener;
  #ticking = false;

  constructor(loop: EventLoop, windowMs: number, listener: WindowListener) {
    this.#loop = loop;
    this.#windowMs = windowMs;
    this.#listener = listener;
  }

  wake(): void {
    if (this.#ticking) return;
    this.#ticking = true;
    let startMs = this.#loop.nowMs();
    let ticks = 0;
    let earlierDelayMs = 0;
    const tick = (): void => {
      const nowMs = this.#loop.nowMs();
      const elapsedMs = nowMs - startMs;
      ticks++;
      this.#listener.tick();
      if (elapsedMs >= this.#windowMs) {
        const delayMs = Math.max(0, elapsedMs / ticks - tickMs);
        // One long pause, such as a garbage collection, is over by the time it shows. So the lesser of two windows counts.
        this.#ticking = this.#listener.endWindow(elapsedMs, Math.min(delayMs, earlierDelayMs));
        [startMs, ticks, earlierDelayMs] = [nowMs, 0, delayMs];
      }
      if (this.#ticking) this.#loop.later(tickMs, tick);
    };
    this.#loop.later(tickMs, tick);
  }
}

export interface WindowListener {
  tick(): void;
  /** Returns whether to go on. */
  endWindow(elapsedMs: number, loopDelayMs: number): boolean;
}
