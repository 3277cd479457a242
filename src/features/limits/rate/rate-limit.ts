import type { DescMethod } from "@bufbuild/protobuf";
import { messageOf } from "cortado/errors";
import {
  type AppContext,
  andThen,
  type Call,
  Code,
  checkKeys,
  checkOneOf,
  type Decision,
  guard,
  type Interceptor,
  isThenable,
  type Limiter,
  limitersKey,
  type QuotaOptions,
  type RateLimitOptions,
  refusal,
  SettingsError,
} from "cortado/plugin";
import { count, retryAfter } from "../refusals.js";
import { overQuota, quotaHeaders } from "./headers.js";
import { hashed, keyFunction } from "./keys.js";
import { memoryLimiter } from "./memory-limiter.js";

/** For `rateLimit`, by IP address: 10 a minute for signing in, and 5 for the likes of a password reset. */
export const rateLimitPresets = {
  /** 10 calls a minute, for signing in. */
  auth: { name: "auth", limit: 10, windowMs: 60_000, algorithm: "sliding-window" },
  /** 5 calls a minute, for the likes of a password reset. */
  sensitive: { name: "sensitive", limit: 5, windowMs: 60_000, algorithm: "sliding-window" },
} as const;

const optionNames = [
  "limit",
  "windowMs",
  "algorithm",
  "burst",
  "maxKeys",
  "shared",
  "limiter",
  "key",
  "header",
  "name",
  "onFailure",
  "headers",
] as const;

const labelNames = ["name"];
const refusals = { name: "rate_limit_refusals_total", help: "Calls refused by a rate limit.", labelNames };
const failures = { name: "rate_limit_failures_total", help: "Calls whose limiter gave no answer.", labelNames };

/** Refuses calls beyond a quota with `ResourceExhausted`. A stream counts once, as it opens. */
export function rateLimit(options: RateLimitOptions): Interceptor {
  checkKeys(options, optionNames, { throws: "always" });
  const { key = "ip", header, name = "default", onFailure = "open", headers = true } = options;
  // The name goes into headers and Redis keys as it is.
  if (!/^[\w.-]{1,64}$/.test(name))
    throw new TypeError(`name must be 1 to 64 letters, digits, "_", "." or "-", not "${name}"`);
  checkOneOf("onFailure", onFailure, ["open", "closed"]);
  const keyOf = keyFunction(key, header);
  const limiterFor = "limiter" in options ? ownLimiter(options.limiter) : quotaLimiter(options, name);
  const describe = quotaHeaders(name, "limiter" in options ? undefined : options);
  let warnedAtMs = 0;

  const decided = (call: Call, decision: Decision): void => {
    if (typeof decision?.allowed !== "boolean") throw new TypeError("a limiter's take() gives { allowed: boolean }");
    if (headers || !decision.allowed) describe(call, decision);
    if (decision.allowed) return;
    count(call, refusals, name);
    throw overQuota(call, decision);
  };
  const failed = (call: Call, err: unknown): void => {
    count(call, failures, name);
    if (Date.now() - warnedAtMs > 60_000) {
      warnedAtMs = Date.now();
      call.log.warn({ limit: name, onFailure, err }, "a rate limiter is failing");
    }
    if (onFailure === "open") return;
    retryAfter(call, 1000);
    throw refusal(Code.Unavailable, "the rate limit cannot be checked right now");
  };
  const take = (call: Call, whose: string): Promise<void> | void => {
    let answer: Decision | Promise<Decision>;
    try {
      answer = limiterFor(call).take(whose);
    } catch (error) {
      return failed(call, error);
    }
    if (!isThenable(answer)) return decided(call, answer);
    return Promise.resolve(answer).then(
      (decision) => decided(call, decision),
      (error) => failed(call, error),
    );
  };
  return guard((call) =>
    andThen(keyOf(call), (whose) => (whose === undefined ? undefined : take(call, String(whose)))),
  );
}

/** A check from inside a handler, where the key or cost is known. Rejects as `rateLimit` does, headers included. */
export async function checkRateLimit(call: Call, limiter: Limiter, key: string, cost = 1): Promise<void> {
  const decision = await limiter.take(key, cost);
  if (decision.allowed) return;
  quotaHeaders("manual", undefined)(call, decision);
  count(call, refusals, "manual");
  throw overQuota(call, decision);
}

function ownLimiter(limiter: Limiter): () => Limiter {
  if (typeof limiter?.take !== "function") throw new TypeError("limiter must have a take() method");
  return () => limiter;
}

function quotaLimiter(options: QuotaOptions, name: string): (call: Call) => Limiter {
  const { limit, windowMs, algorithm, burst, maxKeys } = options;
  const quota = { limit, windowMs, algorithm, burst };
  const local = memoryLimiter({ ...quota, maxKeys });
  const byApp = new WeakMap<AppContext, Limiter>();
  return (call) => {
    const { app } = call;
    if (!options.shared || !app) return local;
    let limiter = byApp.get(app);
    if (!limiter) {
      const share = app.get(limitersKey);
      if (!share && app.mode === "production")
        call.log.warn({ limit: name }, "without REDIS_URL, a shared rate limit is per process");
      limiter = share?.({ ...quota, name }) ?? local;
      byApp.set(app, limiter);
    }
    return limiter;
  };
}

/** The limit that a method's policy gives it. */
export function methodRateLimit({ parent, name }: DescMethod, options: RateLimitOptions): Interceptor {
  const dotted = `${parent.typeName}.${name}`;
  // Replicas find a shared count by its name, which has at most 64 characters.
  const short = dotted.length > 64 ? `${hashed(dotted).slice(0, 8)}.${dotted.slice(-55)}` : dotted;
  try {
    return rateLimit({ name: short, ...options });
  } catch (cause) {
    throw new SettingsError(`The rate limit of ${parent.typeName}/${name}: ${messageOf(cause)}`, { cause });
  }
}
