export type { RateLimitKey } from "./rate/keys.js";
export type { Decision, Limiter, Quota } from "./rate/limiter.js";
export { memoryLimiter } from "./rate/memory-limiter.js";
export { checkRateLimit, type RateLimitOptions, rateLimit, rateLimitPresets } from "./rate/rate-limit.js";
export type { Priority } from "./shedding/priority.js";
export { type ShedOptions, shed } from "./shedding/shed.js";
