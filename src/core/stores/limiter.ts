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

export const quotaKeys = ["limit", "windowMs", "algorithm", "burst"] as const;

/** A sliding window groups hits into this many slots, which bounds what a key stores whatever its limit. */
export const slotsPerWindow = 20;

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

/** A cost above the whole quota could never be admitted. */
export function checkCost(cost: number, { burst }: Required<Quota>): void {
  if (cost !== 1) checkNumber("cost", cost, { min: 0, max: burst, whole: true });
}

/** Callers choose keys, so a long one is stored as its hash. */
export function shortKey(key: string): string {
  return key.length > 64 ? hashed(key) : key;
}

export function hashed(text: string): string {
  return createHash("sha256").update(text).digest("base64url");
}

/** A limit's name goes into headers and Redis keys as it is. */
export function checkName(name: string): void {
  if (!/^[\w.-]{1,64}$/.test(name))
    throw new TypeError(`name must be 1 to 64 letters, digits, "_", "." or "-", not "${name}"`);
}
