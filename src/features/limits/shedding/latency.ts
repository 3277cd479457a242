import { Baseline } from "./baseline.js";

/** Statistics of the calls that ended in one window. */
export interface WindowStats {
  /** Their mean latency as a multiple of the baseline, less two standard errors, so that outliers do not count. */
  readonly slowdown: number;
  /** The mean number of calls that were running when they began. */
  readonly concurrency: number;
  /** The concurrency that their rate would need at baseline latency (Little's law). */
  readonly idealConcurrency: number;
  readonly callsPerMs: number;
  /** Whether deadlines or cancellations cut many of them short, which hides how slow they were. */
  readonly truncated: boolean;
}

/** Added to a latency and to its baseline, so that jitter on a very quick method is not taken for overload. */
const slackMs = 5;
const maxBaselines = 10_000;

/** Compares calls with their own method's or route's baseline, so that a change in the mix does not look like load. */
export class Latency {
  readonly #baselines = new Map<string, Baseline>();
  readonly #sampled = new Set<Baseline>();
  #window = emptyWindow();

  /** `completed` is false for a call that was aborted: it would have taken at least this long. */
  record(route: string, latencyMs: number, concurrency: number, completed: boolean): void {
    let baseline = this.#baselines.get(route);
    if (!baseline) {
      if (this.#baselines.size >= maxBaselines) return;
      baseline = new Baseline();
      this.#baselines.set(route, baseline);
    }
    if (completed && baseline.add(latencyMs)) this.#sampled.add(baseline);
    if (baseline.ms === undefined || (!completed && latencyMs < baseline.ms)) return;
    const window = this.#window;
    window.calls++;
    const slowdown = (latencyMs + slackMs) / (baseline.ms + slackMs);
    window.slowdowns += slowdown;
    window.squares += slowdown ** 2;
    window.concurrencies += concurrency;
    window.baselinesMs += baseline.ms + slackMs;
    if (!completed) window.aborted++;
  }

  /** Ends a window. */
  read(elapsedMs: number, limiting: boolean): WindowStats | undefined {
    for (const baseline of this.#sampled) baseline.update(limiting);
    this.#sampled.clear();
    const { calls, slowdowns, squares, concurrencies, baselinesMs, aborted } = this.#window;
    this.#window = emptyWindow();
    if (calls === 0) return undefined;
    const mean = slowdowns / calls;
    const standardError = Math.sqrt(Math.max(0, squares / calls - mean ** 2) / calls);
    return {
      slowdown: mean - 2 * standardError,
      concurrency: concurrencies / calls,
      idealConcurrency: baselinesMs / elapsedMs,
      callsPerMs: calls / elapsedMs,
      truncated: aborted > calls / 10,
    };
  }

  /** Learns every baseline anew. */
  forget(): void {
    this.#baselines.clear();
    this.#sampled.clear();
  }
}

function emptyWindow() {
  return { calls: 0, slowdowns: 0, squares: 0, concurrencies: 0, baselinesMs: 0, aborted: 0 };
}
