import { SettingsError, type SettingValues } from "../settings/read.js";
import { lenient, type Setting, setting } from "../settings/setting.js";
import type { LogBackend } from "./backend.js";
import type { LogLevel } from "./context.js";
import { type LogService, logFormats } from "./formats.js";
import { levelNamed, levelNames } from "./levels.js";
import { createLogger, Logger } from "./logger.js";

export const levelSetting = (name: string, description: string): Setting<LogLevel> =>
  setting.custom(name, `one of ${levelNames}`, levelNamed, { default: "info" as const, description });

export const logSettings = {
  logLevel: levelSetting("LOG_LEVEL", "The lowest level that is written."),
  jsonLogs: setting.boolean("JSON_LOGS", { default: true, description: "Write JSON lines, not readable ones." }),
  logFormat: lenient(
    setting.oneOf("LOG_FORMAT", logFormats, {
      default: "json",
      description: "The field names of JSON lines: ours, or those of Google Cloud Logging, ECS or Datadog.",
    }),
  ),
  googleCloudProject: lenient(
    setting.string("GOOGLE_CLOUD_PROJECT", { description: "The project that `LOG_FORMAT=gcp` links traces to." }),
  ),
  logRedact: setting.list("LOG_REDACT", { description: "Fields to mask, such as `password,user.token,*.secret`." }),
  logSource: setting.flag("LOG_SOURCE", "Add the file and line that logged."),
  logSpanId: setting.flag("LOG_SPAN_ID", "Add `span_id` to the lines that are written in a span."),
};

/** The options of `createApp` for its logger. */
export interface LogOptions {
  /** One from `createLogger`, which is used as it is, or pino, winston or `console`, which the settings apply to. */
  log?: Logger | LogBackend;
}

/** An app's logger, as its settings describe it. */
export function createAppLogger(
  settings: SettingValues<typeof logSettings>,
  { log }: LogOptions,
  { name, version, environment }: LogService,
): Logger {
  if (log instanceof Logger) return log;
  const { logLevel: level, jsonLogs: json, logRedact: redact, logSource: source, logSpanId: spanId } = settings;
  const service = { name, version, environment, project: settings.googleCloudProject };
  try {
    return createLogger({ level, json, format: settings.logFormat, service, redact, source, spanId, backend: log });
  } catch (cause) {
    if (log) throw cause;
    throw new SettingsError(`LOG_REDACT must be paths such as user.token: ${(cause as Error).message}`, { cause });
  }
}
