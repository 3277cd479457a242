import { allowsBody } from "../base-exchange.js";
import { type Exchange, headerOf, type OutgoingHeaders } from "../exchange.js";
import { limits } from "../limits.js";
import { CompressedExchange, type CompressionPolicy } from "./compressed-exchange.js";
import { type Coding, chooseCoding } from "./content-coding.js";

/** Text and protobuf. An event stream is left alone, since proxies hold a compressed one back. */
const compressibleTypes =
  /^(?:text\/(?!event-stream)[^;\s]+|application\/(?:x-)?(?:json|jsonl|json-seq|ndjson|javascript|xml|yaml|toml|wasm|proto|protobuf|www-form-urlencoded)|(?!application\/(?:grpc|connect))[^;\s]+\+(?:json|xml|yaml|text)|font\/(?:ttf|otf)|image\/(?:bmp|x-icon|vnd\.microsoft\.icon))\s*(?:;|$)/i;

/** Compresses the responses of `minBytes` or more that are worth it, as each request's `Accept-Encoding` allows. */
export function compressionFilter(minBytes: number, codings: readonly Coding[]): (exchange: Exchange) => Exchange {
  const policy: CompressionPolicy = {
    freeEncoders: limits.encoders,
    choose(exchange, status, headers, size) {
      if (size < minBytes || size === 0 || !mayCompress(status, headers)) return undefined;
      if (!/accept-encoding|\*/i.test(String(headers.vary))) exchange.addHeader("vary", "Accept-Encoding");
      const accepted = headerOf(exchange, "accept-encoding");
      return accepted === undefined || exchange.method === "HEAD" ? undefined : chooseCoding(accepted, codings);
    },
  };
  // gRPC and gRPC-Web compress each message by itself.
  return (exchange) =>
    headerOf(exchange, "content-type")?.startsWith("application/grpc")
      ? exchange
      : new CompressedExchange(exchange, policy);
}

function mayCompress(status: number, headers: OutgoingHeaders): boolean {
  if (!allowsBody(status) || status === 206) return false;
  // Compression would invalidate each of these headers.
  if (headers["content-encoding"] || headers["content-range"] || headers["content-digest"]) return false;
  return (
    compressibleTypes.test(String(headers["content-type"])) && !/no-transform/i.test(String(headers["cache-control"]))
  );
}
