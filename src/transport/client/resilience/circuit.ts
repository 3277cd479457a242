/** `closed` lets calls pass, `open` refuses them, and `half-open` lets trial calls through. */
export type CircuitState = "closed" | "half-open" | "open";

/** A call's result for the breaker. One that its caller cancelled is `none`. */
export type Outcome = "success" | "failure" | "none";

export interface CircuitLimits {
  readonly failureThreshold: number;
  readonly openMs: number;
  readonly halfOpenCalls: number;
}

/** The states of a circuit breaker. It has no timer: it looks at the clock when a call asks to pass. */
export class Circuit {
  state: CircuitState = "closed";
  readonly #limits: CircuitLimits;
  /** Replaced on each change of state, so that outcomes of earlier calls are ignored. */
  #period = { sinceMs: 0, failures: 0, trials: 0, successes: 0 };

  constructor(limits: CircuitLimits) {
    this.#limits = limits;
  }

  /** Gives the function to tell how the call went, or nothing if it may not pass. */
  admit(): ((outcome: Outcome) => void) | undefined {
    const { failureThreshold, openMs, halfOpenCalls } = this.#limits;
    const waited = performance.now() - this.#period.sinceMs >= openMs;
    if (this.state === "open") {
      if (!waited) return undefined;
      this.#enter("half-open");
    } else if (this.state === "half-open" && this.#period.trials >= halfOpenCalls) {
      if (!waited) return undefined;
      // Trials that hang must not keep the circuit half open for ever. Their outcomes still count.
      this.#period.sinceMs = performance.now();
    }
    const period = this.#period;
    period.trials++;
    return (outcome) => {
      if (period !== this.#period) return;
      if (outcome === "none") period.trials--;
      else if (outcome === "failure") {
        if (this.state === "half-open" || ++period.failures >= failureThreshold) this.#enter("open");
      } else if (this.state === "closed") period.failures = 0;
      else if (++period.successes >= halfOpenCalls) this.#enter("closed");
    };
  }

  #enter(state: CircuitState): void {
    this.state = state;
    this.#period = { sinceMs: performance.now(), failures: 0, trials: 0, successes: 0 };
  }
}
