import { AsyncLocalStorage } from "node:async_hooks";

/** How much a line matters, from `trace` up to `fatal`. A logger at `silent` writes nothing. */
export type LogLevel = "trace" | "debug" | "info" | "warn" | "error" | "fatal" | "silent";
/** Named values to write on a log line. */
export type LogFields = Readonly<Record<string, unknown>>;

/** What the current call adds to each log line. */
export interface LogContext {
  readonly traceId: string;
  readonly spanId: string | undefined;
  readonly logFields: LogFields | undefined;
  /** Lets this call's lines through below the logger's own level. */
  readonly logLevel: LogLevel | undefined;
}

/** Holds the current call. It lives here so that the logger can read it without knowing about calls. */
export const ambient = new AsyncLocalStorage<LogContext | undefined>();

/** Runs `work` outside any call. Start a long-lived timer this way, or it keeps the current call in memory. */
export function outsideCalls<T>(work: () => T): T {
  return ambient.run(undefined, work);
}
