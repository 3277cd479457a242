import type { Call } from "../../../core/call/call.js";
import { Metadata } from "../../../core/call/metadata.js";
import type { Exchange, OutgoingHeaders } from "../../server/exchange.js";

/** Headers that belong to HTTP or to a protocol. They are neither shown as metadata nor taken from it. */
const reserved = new Set([
  "connect-accept-encoding",
  "connect-content-encoding",
  "connect-protocol-version",
  "connect-timeout-ms",
  "connection",
  "content-encoding",
  "content-length",
  "content-type",
  "grpc-accept-encoding",
  "grpc-encoding",
  "grpc-message",
  "grpc-status",
  "grpc-status-details-bin",
  "grpc-timeout",
  "host",
  "http2-settings",
  "keep-alive",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
]);

export function isReservedHeader(name: string): boolean {
  return reserved.has(name);
}

/** Every request header that is not the transport's own. */
export function requestMetadata({ rawHeaders, httpVersion }: Pick<Exchange, "rawHeaders" | "httpVersion">): Metadata {
  const pairs: string[] = [];
  for (let i = 0; i < rawHeaders.length; i += 2) {
    const raw = rawHeaders[i] as string;
    const name = httpVersion === 1 ? raw.toLowerCase() : raw;
    if (name[0] !== ":" && !reserved.has(name)) pairs.push(name, rawHeaders[i + 1] as string);
  }
  return Metadata.received(pairs);
}

/** The head of a response in which metadata goes under its own names. */
export function responseHeaders(call: Call, contentType: string): OutgoingHeaders {
  return addMetadata(addMetadata({ "content-type": contentType }, call.http?.usedHeaders), call.usedHeaders);
}

/** Adds metadata to outgoing headers, each name behind `prefix`. */
export function addMetadata(headers: OutgoingHeaders, metadata: Metadata | undefined, prefix = ""): OutgoingHeaders {
  if (!metadata) return headers;
  const pairs = metadata.pairs;
  for (let i = 0; i < pairs.length; i += 2) {
    const key = pairs[i] as string;
    if (reserved.has(key)) continue;
    const name = prefix + key;
    const value = pairs[i + 1] as string;
    const earlier = Object.hasOwn(headers, name) ? headers[name] : undefined;
    if (earlier === undefined) headers[name] = value;
    else if (Array.isArray(earlier)) earlier.push(value);
    else headers[name] = [String(earlier), value];
  }
  return headers;
}

/** Metadata as JSON has it: a list of values for each name. */
export function listsOf(...all: (Metadata | undefined)[]): object {
  const headers = all.reduce<OutgoingHeaders>((gathered, metadata) => addMetadata(gathered, metadata), {});
  return Object.fromEntries(Object.entries(headers).map(([name, values]) => [name, [values].flat()]));
}
