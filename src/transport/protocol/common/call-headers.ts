import type { Call } from "../../../core/call/call.js";
import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import { type Exchange, headerOf } from "../../server/exchange.js";

/** What a protocol calls the headers that it reads before a call starts. */
export interface CallHeaders {
  readonly encoding: string;
  readonly acceptEncoding: string;
  readonly timeout: string;
  /** Gives milliseconds, or throws a `StatusError`. */
  parseTimeout(text: string): number;
}

export interface Compression {
  /** Whether the request's compressed messages are gzip. */
  readonly gzipIn: boolean;
  /** Whether responses may be compressed. */
  readonly gzipOut: boolean;
}

const none: Compression = { gzipIn: false, gzipOut: false };

/** Sets a call's deadline and finds its compression. A bad header aborts the call, which is still counted and logged. */
export function applyCallHeaders(call: Call, exchange: Exchange, names: CallHeaders): Compression {
  try {
    const timeout = headerOf(exchange, names.timeout);
    if (timeout !== undefined) call.shortenDeadline(names.parseTimeout(timeout));
    if (!isGzip(names.encoding, headerOf(exchange, names.encoding))) return none;
    // Nearly every client says that it accepts gzip, so only one that uses it gets it back.
    return { gzipIn: true, gzipOut: headerOf(exchange, names.acceptEncoding)?.includes("gzip") ?? true };
  } catch (error) {
    call.abort(error as Error);
    return none;
  }
}

/** Throws for an encoding that is neither gzip nor none. `source` names where it was given. */
export function isGzip(source: string, encoding: string | undefined): boolean {
  if (!encoding || encoding === "identity") return false;
  if (encoding.toLowerCase() === "gzip") return true;
  const message = `${source} ${JSON.stringify(encoding.slice(0, 40))} is not supported: use gzip`;
  throw refusal(Code.Unimplemented, message);
}
