export type { Decision, Limiter, Quota } from "../../core/stores/limiter.js";
export type { RateLimitKey } from "./rate/keys.js";
export { memoryLimiter } from "./rate/memory-limiter.js";
export { checkRateLimit, type RateLimitOptions, rateLimit, rateLimitPresets } from "./rate/rate-limit.js";
export type { Priority } from "./shedding/priority.js";
export { type ShedOptions, shed } from "./shedding/shed.js";
