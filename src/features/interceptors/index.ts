/**
 * The built-in middleware: access logs, timeouts, rate limits, load shedding and fault injection.
 * @module cortado/interceptors
 */

export { debugLogging } from "../../core/interceptors/access-log/debug-logging.js";
export { type AccessLogOptions, logging } from "../../core/interceptors/access-log/logging.js";
export { type PayloadLoggingOptions, payloadLogging } from "../../core/interceptors/access-log/payload-logging.js";
export { requestLogFields } from "../../core/interceptors/access-log/request-log-fields.js";
export { type FaultOptions, faults } from "../../core/interceptors/faults.js";
export { type RecoveryHandler, recovery } from "../../core/interceptors/recovery.js";
export { timeout } from "../../core/interceptors/timeout.js";
export * from "../limits/index.js";
export type { MemoryLimiter } from "../limits/rate/memory-limiter.js";
