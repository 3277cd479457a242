/**
 * The built-in middleware: access logs, timeouts, rate limits, load shedding and fault injection.
 * @module cortado/interceptors
 */

export * from "../limits/index.js";
export { debugLogging } from "./access-log/debug-logging.js";
export { type AccessLogOptions, logging } from "./access-log/logging.js";
export { type PayloadLoggingOptions, payloadLogging } from "./access-log/payload-logging.js";
export { requestLogFields } from "./access-log/request-log-fields.js";
export { type FaultOptions, faults } from "./faults.js";
export { type RecoveryHandler, recovery } from "./recovery.js";
export { timeout } from "./timeout.js";
