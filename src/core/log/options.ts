import { checkOneOf } from "../settings/check-option.js";
import { destinationFor, type LogBackend } from "./backend.js";
import type { LogLevel } from "./context.js";
import { formatLine, type LogFormat, type LogService, logFormats } from "./formats.js";
import { checkedLevel, levelNamed } from "./levels.js";
import { type LogDestination, type Output, outputTo } from "./output.js";
import { readableLine } from "./readable.js";
import { Sink } from "./sink.js";
import { standardOutput } from "./stdout.js";

/** What a logger writes, in which form and where. */
export interface LoggerOptions {
  /** The lowest level that is written. By default the backend's, or else `info`. */
  level?: LogLevel;
  /** `false` writes lines for people to read. */
  json?: boolean;
  /** The field names of JSON lines. Any but `json`, the default, turns `spanId` on. A backend has its own. */
  format?: LogFormat;
  /** The service, for the formats that name it on each line. */
  service?: LogService;
  /** Standard output by default. */
  destination?: LogDestination;
  /** A logger of your own that gets the lines, in place of a destination. */
  backend?: LogBackend;
  /** Fields whose values become `[Redacted]`, as pino's paths: `password`, `user.token`, `*.secret`. */
  redact?: readonly string[];
  /** Adds `source`, the file and line that logged. It costs a stack trace a line. */
  source?: boolean;
  /** Adds `span_id` to the lines that are written in a span. */
  spanId?: boolean;
}

/** @internal */
export function sinkFor(options: LoggerOptions): Sink {
  const { backend, redact = [], source = false, format = "json" } = options;
  const spanId = checkOneOf("format", format, logFormats) !== "json" || options.spanId === true;
  const backendLevel = backend && "level" in backend ? levelNamed(backend.level) : undefined;
  const level = checkedLevel("level", options.level ?? backendLevel ?? "info");
  if (!Array.isArray(redact)) throw new TypeError('redact must be a list of paths, such as ["user.password"]');
  return new Sink({ level, output: outputFor(options), redact, source, spanId });
}

function outputFor({ json = true, format = "json", service = {}, destination, backend }: LoggerOptions): Output {
  if (backend && destination) throw new TypeError("a logger takes a backend or a destination, not both");
  if (backend) return outputTo(destinationFor(backend));
  const output = destination && destination !== process.stdout ? outputTo(destination) : standardOutput();
  const rewriting = (rewrite: (line: string) => string): Output => ({
    write: (line) => output.write(rewrite(line)),
    flush: () => output.flush(),
  });
  if (json) return format === "json" ? output : rewriting((line) => formatLine(line, format, service));
  const colored = !destination && process.stdout.isTTY && process.stdout.hasColors();
  return rewriting((line) => readableLine(line, colored));
}
