import type { Reading } from "./latency.js";
import { shedsAt } from "./priority.js";

const windowsInARow = 3;

/**
 * Tells when slowness is not of our making, as when a dependency has become slower: far fewer calls run than at the
 * worst of it, yet they are no quicker. Shedding more would cure nothing, so the baseline is what has to move.
 */
export function newNormalDetector(minConcurrency: number): (reading: Reading) => boolean {
  let worstConcurrency = 0;
  let worstSlowdown = 0;
  let windows = 0;
  return ({ slowdown, concurrency, truncated }) => {
    const slow = slowdown > shedsAt.normal && !truncated;
    const noQuicker = concurrency <= worstConcurrency * 0.7 && slowdown >= worstSlowdown * 0.85;
    windows = slow && (noQuicker || concurrency <= minConcurrency * 1.5) ? windows + 1 : 0;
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
