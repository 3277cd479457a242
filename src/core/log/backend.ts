import type { LogDestination } from "./output.js";

/** A logger's method, with its message and fields in either order. */
export type Write = (first: never, second: never) => unknown;

/** A logger of your own: pino, winston, `console`, or any whose four methods take a message and then its fields. */
export interface LogBackend {
  /** Writes a line of detail for debugging. */
  debug: Write;
  /** Writes a line about normal work. */
  info: Write;
  /** Writes a warning. */
  warn: Write;
  /** Writes a line about a failure. */
  error: Write;
}

type Methods = Record<string, ((...values: unknown[]) => unknown) | undefined>;

/** Passes each JSON line on to a logger, in the form that it expects. That logger adds its own time and level. */
export function destinationFor(backend: LogBackend): LogDestination & { flush(done: () => void): void } {
  const methods = backend as unknown as Methods;
  const missing = ["debug", "info", "warn", "error"].find((name) => typeof methods?.[name] !== "function");
  if (missing) throw new TypeError(`a log backend needs debug, info, warn and error methods, and has no ${missing}`);
  const isPino = typeof methods.bindings === "function";
  const isWinston = "transports" in backend;

  return {
    write(line) {
      const { level, time: _, msg = "", ...fields } = JSON.parse(line);
      const nearest = level === "trace" ? "debug" : level === "fatal" ? "error" : level;
      if (isPino) methods[level]?.(keepErrorType(fields), msg);
      else if (isWinston) methods.log?.(forWinston(nearest, msg, fields));
      // `console` would read a "%s" in the message as a place for the fields.
      else methods[nearest]?.(backend === console ? msg.replaceAll("%", "%%") : msg, fields);
    },
    flush(done) {
      if (isPino && methods.flush) methods.flush(done);
      else done();
    },
  };
}

/** pino serializes `err` once more, and would call a plain object's type "Object". */
function keepErrorType(fields: { err?: { type?: unknown } }): object {
  if (typeof fields.err?.type !== "string") return fields;
  return { ...fields, err: Object.assign(Object.create(null, { name: { value: fields.err.type } }), fields.err) };
}

function forWinston(level: string, text: string, { message, ...fields }: Record<string, unknown>): object {
  return { ...fields, ...(message !== undefined && { "fields.message": message }), level, message: text };
}
