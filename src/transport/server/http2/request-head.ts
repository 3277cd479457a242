import type { Field } from "../../http2/fields.js";

type Headers = Record<string, string | string[] | undefined>;

/** A repeat of these cannot be joined to the first, so as in Node's HTTP it is left out. */
const singular = new Set(
  `age authorization content-type etag expires from host if-modified-since if-unmodified-since last-modified location
   max-forwards proxy-authorization range referer retry-after user-agent`.split(/\s+/),
);

/** Inherits no properties. Unlike `Object.create(null)`, it stays out of V8's slow dictionary mode. */
class HeaderRecord {}
Object.setPrototypeOf(HeaderRecord.prototype, null);
Reflect.deleteProperty(HeaderRecord.prototype, "constructor");

export interface RequestHead {
  readonly method: string;
  readonly url: string;
  readonly headers: Headers;
  readonly rawHeaders: readonly string[];
  /** The length of the body, if it is given. */
  readonly length: number | undefined;
  /** Whether this is a WebSocket's handshake (RFC 8441), which is shown as the GET that it is in HTTP/1.1. */
  readonly isWebSocket: boolean;
}

/** Gives nothing for a malformed request (RFC 9113, section 8.3). */
export function readRequestHead(fields: readonly Field[]): RequestHead | undefined {
  const headers = new HeaderRecord() as Headers;
  const rawHeaders: string[] = [];
  let pastPseudo = false;
  for (const { name, value, kind } of fields) {
    const earlier = headers[name];
    if (kind === "regular") pastPseudo = true;
    else if (kind === "malformed" || pastPseudo || earlier !== undefined) return undefined;
    if (earlier === undefined) headers[name] = value;
    else if (!singular.has(name)) headers[name] = `${earlier}${name === "cookie" ? "; " : ", "}${value}`;
    // A client may send each cookie as a field of its own.
    if (name !== "cookie") rawHeaders.push(name, value);
  }
  const own = headers as Record<string, string | undefined>;
  const { ":method": method, ":path": url = "", ":protocol": protocol, "content-length": length, cookie } = own;
  if (method === undefined || !hasRightPseudoFields(own)) return undefined;
  if (length !== undefined && !/^\d{1,15}$/.test(length)) return undefined;
  if (cookie !== undefined) rawHeaders.push("cookie", cookie);
  headers.host = own[":authority"] ?? own.host;
  const isWebSocket = protocol?.toLowerCase() === "websocket";
  return {
    method: isWebSocket ? "GET" : method,
    url,
    headers,
    rawHeaders,
    length: length === undefined ? undefined : Number(length),
    isWebSocket,
  };
}

function hasRightPseudoFields(headers: Record<string, string | undefined>): boolean {
  const { ":method": method, ":scheme": scheme, ":path": path, ":authority": authority } = headers;
  const isExtended = headers[":protocol"] !== undefined;
  if (headers[":status"] !== undefined || (isExtended && method !== "CONNECT")) return false;
  if (method === "CONNECT" && !isExtended) return scheme === undefined && path === undefined && Boolean(authority);
  const hasHost = Boolean(authority ?? headers.host);
  return hasHost && scheme !== undefined && path !== undefined && (path !== "*" || method === "OPTIONS");
}
