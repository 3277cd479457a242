import type { WindowStats } from "./latency.js";

const windowsInARow = 3;

/**
 * Detects latency that load does not explain, as when a dependency has become slower: concurrency has fallen far below
 * its peak, and latency has not. Shedding more would not help, so the baselines must be learned again.
 */
export function baselineShiftDetector(minConcurrency: number, threshold: number): (stats: WindowStats) => boolean {
  let worstConcurrency = 0;
  let worstSlowdown = 0;
  let windows = 0;
  return ({ slowdown, concurrency, truncated }) => {
    const slow = slowdown > threshold && !truncated;
    const noFaster = concurrency <= worstConcurrency * 0.7 && slowdown >= worstSlowdown * 0.85;
    windows = slow && (noFaster || concurrency <= minConcurrency * 1.5) ? windows + 1 : 0;
    const found = windows === windowsInARow;
    if (found || !slow) {
      worstConcurrency = worstSlowdown = windows = 0;
    } else {
      worstConcurrency = Math.max(worstConcurrency, concurrency);
      worstSlowdown = Math.max(worstSlowdown, slowdown);
    }
    return found;
  };
}
