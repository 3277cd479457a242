import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import type { CallHeaders } from "../common/call-headers.js";

/** The milliseconds in a `connect-timeout-ms` header. The spec allows ten digits; longer ones do no harm. */
export function parseConnectTimeout(text: string): number {
  if (/^\d{1,20}$/.test(text)) return Number(text);
  const message = `connect-timeout-ms must be a whole number, not ${JSON.stringify(text.slice(0, 40))}`;
  throw refusal(Code.InvalidArgument, message);
}

/** A client need not name its version, so that plain curl works. */
export function checkVersion(source: string, given: string | undefined, wanted: string): void {
  if (given === undefined || given === wanted) return;
  throw refusal(Code.InvalidArgument, `${source} must be ${wanted}, not ${JSON.stringify(given.slice(0, 40))}`);
}

export const unaryHeaders: CallHeaders = {
  encoding: "content-encoding",
  acceptEncoding: "accept-encoding",
  timeout: "connect-timeout-ms",
  parseTimeout: parseConnectTimeout,
};

export const streamHeaders: CallHeaders = {
  ...unaryHeaders,
  encoding: "connect-content-encoding",
  acceptEncoding: "connect-accept-encoding",
};
