import { LRUCache } from "lru-cache";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { checkNumber } from "../../../core/settings/check-option.js";
import {
  checkCost,
  checkQuota,
  type Decision,
  type Limiter,
  type Quota,
  quotaKeys,
  shortKey,
} from "../../../core/stores/limiter.js";
import { slidingWindow, tokenBucket } from "./algorithms.js";

/** A quota that is counted in this process's memory. */
export interface MemoryLimiterOptions extends Quota {
  /** Past this many keys, the one unused for longest is forgotten. 100,000 by default. */
  maxKeys?: number;
}

export interface MemoryLimiter extends Limiter {
  take(key: string, cost?: number): Required<Decision>;
}

/** A limiter that counts in this process. */
export function memoryLimiter(options: MemoryLimiterOptions): MemoryLimiter {
  checkKeys(options, [...quotaKeys, "maxKeys"], { throws: "always" });
  const quota = checkQuota(options);
  const decide = quota.algorithm === "token-bucket" ? tokenBucket : slidingWindow;
  const maxSize = checkNumber("maxKeys", options.maxKeys ?? 100_000, { min: 1, whole: true });
  // With `max` in place of `maxSize`, room for every key would be set aside now.
  const states = new LRUCache<string, number[]>({ maxSize, sizeCalculation: () => 1 });
  return {
    take(key, cost = 1) {
      checkCost(cost, quota);
      const name = shortKey(key);
      let state = states.get(name);
      if (!state) {
        state = [];
        states.set(name, state);
      }
      return decide(state, quota, cost, performance.now());
    },
  };
}
