import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import { isGzip } from "../common/call-headers.js";
import { requestTooLarge } from "../common/message-size.js";
import { checkVersion } from "./headers.js";

/** Values have one character for each byte, since a binary message is not UTF-8 and `URLSearchParams` would spoil it. */
export type Query = ReadonlyMap<string, string>;

export function parseQuery(url: string): Query {
  const query = new Map<string, string>();
  const start = url.indexOf("?");
  for (const pair of start === -1 ? [] : url.slice(start + 1).split("&")) {
    const equals = pair.indexOf("=");
    const name = equals === -1 ? pair : pair.slice(0, equals);
    if (!query.has(name)) query.set(name, percentDecode(pair.slice(name.length + 1)));
  }
  return query;
}

/** The request of a GET, as sent. Throws a `StatusError` for a query that holds none. */
export function messageOf(query: Query, maxBytes: number): { bytes: Buffer; gzipped: boolean } {
  checkVersion("the query parameter connect", query.get("connect"), "v1");
  const gzipped = isGzip("the compression", query.get("compression"));
  const message = query.get("message");
  if (message === undefined) throw refusal(Code.InvalidArgument, "the query parameter message is missing");
  const base64 = query.get("base64") === "1";
  if (base64 && !/^[\w+/-]*={0,2}$/.test(message)) {
    throw refusal(Code.InvalidArgument, "the query parameter message must be URL-safe base64");
  }
  const bytes = Buffer.from(message, base64 ? "base64url" : "latin1");
  if (bytes.length > maxBytes) throw requestTooLarge(maxBytes);
  return { bytes, gzipped };
}

function percentDecode(text: string): string {
  return text.replace(/\+|%([\da-f]{2})/gi, (_, hex?: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : " ",
  );
}
