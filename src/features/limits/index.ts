export type { Priority } from "../../core/policy/method-policy.js";
export type { RateLimitKey, RateLimitOptions } from "../../core/policy/rate-limit-options.js";
export type { Decision, Limiter, Quota } from "../../core/stores/limiter.js";
export { memoryLimiter } from "./rate/memory-limiter.js";
export { checkRateLimit, rateLimit, rateLimitPresets } from "./rate/rate-limit.js";
export { type ShedOptions, shed } from "./shedding/shed.js";
