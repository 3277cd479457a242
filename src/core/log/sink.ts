import pino from "pino";
import type { LogContext, LogFields, LogLevel } from "./context.js";
import { flat, isoFormatter } from "./json-text.js";
import type { Output } from "./output.js";

/** Sees one line, as it was redacted, and the call that wrote it, if one did. */
export type LogTap = (line: LogFields, call: object | undefined) => void;

export interface SinkOptions {
  level: LogLevel;
  output: Output;
  redact: readonly string[];
  source: boolean;
  spanId: boolean;
}

/** What a logger and all its children share: the level, pino for serializing, and the output. */
export class Sink {
  level: LogLevel;
  readonly options: SinkOptions;
  readonly taps = new Set<LogTap>();
  readonly #iso = isoFormatter();
  #pino: pino.Logger | undefined;
  #serialized = "";
  #head = { timeMs: 0, level: "", text: "" };

  constructor(options: SinkOptions) {
    this.level = options.level;
    this.options = options;
    // A bad path is refused now, and not at the first line.
    if (options.redact.length > 0) this.#pino = this.#createPino();
  }

  /** The start of a JSON line, up to its time. */
  head(level: LogLevel): string {
    const timeMs = Date.now();
    if (this.#head.timeMs !== timeMs || this.#head.level !== level) {
      this.#head = { timeMs, level, text: flat('{"level":"', level, '","time":"', this.#iso(timeMs), '"') };
    }
    return this.#head.text;
  }

  serialize(level: LogLevel, record: object, message: string | undefined): string {
    this.#pino ??= this.#createPino();
    this.#pino[level](record, message);
    return this.#serialized;
  }

  emit(line: string, context: LogContext | undefined): void {
    this.options.output.write(line);
    if (this.taps.size > 0) for (const tap of this.taps) tap(JSON.parse(line), context);
  }

  #createPino(): pino.Logger {
    const { redact } = this.options;
    const write = (line: string): void => {
      this.#serialized = line;
    };
    const options: pino.LoggerOptions = {
      // The logger decides what is written, since one call may be raised above the rest.
      level: "trace",
      base: null,
      timestamp: () => `,"time":"${this.#iso(Date.now())}"`,
      formatters: { level: (level) => ({ level }) },
      serializers: { err: (serialized) => serialized },
      ...(redact.length > 0 && { redact: [...redact] }),
    };
    return pino(options, { write });
  }
}
