import {
  checkKeys,
  checkNumber,
  createLimiter,
  type Decision,
  type Limiter,
  type MemoryLimiterOptions,
} from "cortado/plugin";
import { LRUCache } from "lru-cache";
import { slidingWindow, tokenBucket } from "./algorithms.js";

/** A limiter that answers at once, with every figure. */
export interface MemoryLimiter extends Limiter {
  /** As for `Limiter`. */
  take(key: string, cost?: number): Required<Decision>;
}

/** A limiter that counts in this process. */
export function memoryLimiter(options: MemoryLimiterOptions): MemoryLimiter {
  checkKeys(options, ["limit", "windowMs", "algorithm", "burst", "maxKeys"], { throws: "always" });
  const decide = options.algorithm === "sliding-window" ? slidingWindow : tokenBucket;
  const maxSize = checkNumber("maxKeys", options.maxKeys ?? 100_000, { min: 1, whole: true });
  // With `max` in place of `maxSize`, room for every key would be set aside now.
  const states = new LRUCache<string, number[]>({ maxSize, sizeCalculation: () => 1 });
  return createLimiter(options, (quota) => (key, cost) => {
    let state = states.get(key);
    if (!state) {
      state = [];
      states.set(key, state);
    }
    return decide(state, quota, cost, performance.now());
  });
}
