import { messageOf } from "../errors/inspect.js";
import { checkKeys } from "../settings/check-keys.js";
import { ambient, type LogContext, type LogFields, type LogLevel } from "./context.js";
import { addFields, type LineRecord, mergedAt, parseArguments, plainMembers } from "./fields.js";
import { escaped, member } from "./json-text.js";
import { checkedLevel, ranks } from "./levels.js";
import { activeSpanIds } from "./open-telemetry.js";
import { type LoggerOptions, sinkFor } from "./options.js";
import type { LogTap, Sink } from "./sink.js";
import { sourceOfCall } from "./source.js";

/** What a line starts from: its fields, an error, or just its message. */
export type Subject = LogFields | Error | string;

interface Members {
  /** Such as `,"a":1,"b":2`. */
  members: string;
  /** Every name that `members` may hold. */
  keys: ReadonlySet<string>;
  /** Fields that are not JSON yet. */
  more?: LogFields | undefined;
}

/** Writes one line for each call of a method, with the trace ID and fields of the current call. It never throws. */
export class Logger {
  readonly #sink: Sink;
  readonly #fields: LogFields | undefined;
  readonly #groups: readonly string[];
  readonly #context: LogContext | undefined;

  /** @internal */
  constructor(sink: Sink, fields?: LogFields, groups: readonly string[] = [], context?: LogContext) {
    this.#sink = sink;
    this.#fields = fields;
    this.#groups = groups;
    this.#context = context;
  }

  /** The lowest level that is written. A logger and its children share it, and it can change at any time. */
  get level(): LogLevel {
    return this.#sink.level;
  }

  set level(name: LogLevel) {
    this.#sink.level = checkedLevel("level", name);
  }

  /** Writes the finest detail, which is left out even at `debug`. */
  trace(fields: Subject, message?: string): void {
    this.#write("trace", fields, message, this.trace);
  }

  /** Writes detail for debugging, which is left out by default. */
  debug(fields: Subject, message?: string): void {
    this.#write("debug", fields, message, this.debug);
  }

  /** Writes a line about normal work: `log.info("ready")` or `log.info({ id }, "paid")`. */
  info(fields: Subject, message?: string): void {
    this.#write("info", fields, message, this.info);
  }

  /** Writes a line about something wrong that the program gets past. */
  warn(fields: Subject, message?: string): void {
    this.#write("warn", fields, message, this.warn);
  }

  /** Writes a line about a failure: `log.error(error, "payment failed")`. */
  error(fields: Subject, message?: string): void {
    this.#write("error", fields, message, this.error);
  }

  /** Only writes the line: ending the process is up to you. */
  fatal(fields: Subject, message?: string): void {
    this.#write("fatal", fields, message, this.fatal);
  }

  /** Writes a line at a level that is chosen at run time. */
  log(level: LogLevel, fields: Subject, message?: string): void {
    this.#write(level, fields, message, this.log);
  }

  /** Whether a line at this level would be written, here and now. */
  isEnabled(level: LogLevel): boolean {
    return this.allows(level, this.#context ?? ambient.getStore());
  }

  /** A logger that adds `fields` to each line. */
  child(fields: LogFields): Logger {
    return new Logger(this.#sink, mergedAt(this.#groups, this.#fields, fields), this.#groups, this.#context);
  }

  /** A logger that nests all later fields, its children's included, under `name`. */
  group(name: string): Logger {
    return new Logger(this.#sink, this.#fields, [...this.#groups, name], this.#context);
  }

  /** Resolves when every line so far is written, or after a second if the destination has stalled. */
  flush(): Promise<void> {
    return this.#sink.options.output.flush();
  }

  /** @internal This logger tied to one call, wherever it is used from. */
  within(context: LogContext): Logger {
    return new Logger(this.#sink, this.#fields, this.#groups, context);
  }

  /** Calls `listener` with every line that this logger and its children write. Returns a function that removes it. */
  tap(listener: LogTap): () => void {
    this.#sink.taps.add(listener);
    return () => this.#sink.taps.delete(listener);
  }

  /** @internal */
  allows(level: LogLevel, context: LogContext | undefined): boolean {
    const lowest = this.#sink.level;
    if (level === "silent" || lowest === "silent") return false;
    return (
      ranks[level] >= ranks[lowest] || (context?.logLevel !== undefined && ranks[level] >= ranks[context.logLevel])
    );
  }

  /** @internal Writes a line whose fields are JSON already. `message` needs no escaping, and the caller has checked `allows`. */
  writeMembers(level: LogLevel, context: LogContext, { members, keys, more }: Members, message: string): void {
    const sink = this.#sink;
    const { redact, spanId } = sink.options;
    const fields = this.#fields ? { ...this.#fields, ...context.logFields } : context.logFields;
    const others = fields ? plainMembers(fields, keys) : "";
    if (more || others === undefined || redact.length > 0 || this.#groups.length > 0) {
      this.within(context).#write(level, Object.assign(JSON.parse(`{${members.slice(1)}}`), more), message);
      return;
    }
    const trace = context.traceId && `,"trace_id":"${escaped(context.traceId)}"`;
    const span = spanId ? member("span_id", context.spanId) : "";
    sink.emit(`${sink.head(level)}${trace}${span}${others}${members},"msg":"${message}"}\n`, context);
  }

  #write(level: LogLevel, subject: Subject, message: unknown, entry?: (...values: never[]) => void): void {
    const current = ambient.getStore();
    const context = this.#context ?? current;
    if (!this.allows(level, context)) return;
    const { options } = this.#sink;
    // A call's own logger may be used during another call, whose span is then the active one.
    const span = context === current ? activeSpanIds() : undefined;
    const own = {
      trace_id: context?.traceId || span?.traceId,
      span_id: options.spanId ? (span?.spanId ?? context?.spanId) : undefined,
      source: options.source && entry ? sourceOfCall(entry) : undefined,
    };
    let line: string;
    try {
      const [fields, text] = parseArguments(subject, message);
      const grouped = fields && this.#groups.length > 0;
      // V8 adds to a spread copy many times more slowly.
      const record: LineRecord = Object.assign({}, own);
      addFields(record, own, grouped ? mergedAt(this.#groups, this.#fields, fields) : this.#fields);
      addFields(record, own, context?.logFields);
      if (!grouped) addFields(record, own, fields);
      line = this.#sink.serialize(level, record, text);
    } catch (error) {
      // Such as a proxy that will not list its keys.
      const text = typeof message === "string" ? message : undefined;
      line = this.#sink.serialize(level, { ...own, log_error: messageOf(error) }, text);
    }
    this.#sink.emit(line, context);
  }
}

/** Makes a logger, which by default writes JSON lines to standard output. An app has one already: `app.log`. */
export function createLogger(options: LoggerOptions = {}): Logger {
  checkKeys(options, ["level", "json", "format", "service", "destination", "backend", "redact", "source", "spanId"]);
  checkKeys(options.service, ["name", "version", "environment", "project"]);
  return new Logger(sinkFor(options));
}

/** Writes nothing. */
export const noopLogger: Logger = createLogger({ level: "silent", destination: { write() {} } });
