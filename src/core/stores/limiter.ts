import { createHash } from "node:crypto";
import { checkNumber, checkOneOf } from "../settings/check-option.js";

/** A limiter's answer. Only `allowed` is required; the rest fill in the response headers. */
export interface Decision {
  /** Whether the call may go ahead. */
  readonly allowed: boolean;
  /** What the key has left. */
  readonly remaining?: number;
  /** After a refusal, how long until the same request would be allowed. */
  readonly retryAfterMs?: number;
  /** How long until the key has its whole quota again. */
  readonly resetMs?: number;
}

/** Counts what each key uses. */
export interface Limiter {
  /** Takes `cost`, which is 1 by default, from a key's quota if that much is left. A refusal takes nothing. */
  take(key: string, cost?: number): Decision | Promise<Decision>;
}

/** How many calls each key may make, and how they are counted. */
export interface Quota {
  /** How many calls a key may make in `windowMs`. */
  limit: number;
  /** The time in which a key may make `limit` calls. */
  windowMs: number;
  /** A token bucket, the default, refills evenly. A sliding window never admits more than `limit` in any `windowMs`. */
  algorithm?: "token-bucket" | "sliding-window";
  /** The size of a token bucket. `limit` by default. */
  burst?: number;
}

/** A quota that replicas count together. */
export interface NamedQuota extends Quota {
  /** Limiters with the same name and quota share their counts. */
  name: string;
}

/** Makes a limiter from a store's own `take`, which gets a checked cost and a key of at most 64 characters. */
export function createLimiter<D extends Decision | Promise<Decision>>(
  given: Quota,
  takeFor: (quota: Required<Quota>) => (key: string, cost: number) => D,
): Record<"take", (key: string, cost?: number) => D> {
  const quota = checkQuota(given);
  const take = takeFor(quota);
  return {
    take(key, cost = 1) {
      // A cost above the whole quota could never be paid, however long the caller waited.
      if (cost !== 1) checkNumber("cost", cost, { min: 0, max: quota.burst, whole: true });
      // Callers choose keys, so a long one is stored as its hash.
      return take(key.length > 64 ? createHash("sha256").update(key).digest("base64url") : key, cost);
    },
  };
}

export function checkQuota({ limit, windowMs, algorithm = "token-bucket", burst }: Quota): Required<Quota> {
  checkNumber("limit", limit, { min: 1, max: 1e12, whole: true });
  checkNumber("windowMs", windowMs, { min: 1, max: 1e12 });
  checkOneOf("algorithm", algorithm, ["token-bucket", "sliding-window"]);
  if (burst !== undefined && algorithm !== "token-bucket") throw new TypeError("only a token bucket has a burst");
  return {
    limit,
    windowMs,
    algorithm,
    burst: checkNumber("burst", burst ?? limit, { min: 1, max: 1e12, whole: true }),
  };
}
