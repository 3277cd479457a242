/**
 * The structured logger, and fields that follow a call.
 * @module cortado/log
 */

export type { LogBackend } from "./backend.js";
export type { LogFields, LogLevel } from "./context.js";
export type { LogFormat, LogService } from "./formats.js";
export { createLogger, type Logger, noopLogger } from "./logger.js";
export type { LoggerOptions } from "./options.js";
export type { LogDestination } from "./output.js";
export type { LogTap } from "./sink.js";
