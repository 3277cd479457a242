import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import type { Call } from "../../../../core/call/call.js";
import type { HttpCall } from "../../../../core/call/http-call.js";
import { Code } from "../../../../core/errors/code.js";
import { refusal } from "../../../../core/errors/status-error.js";
import { type Exchange, headerOf } from "../../../server/exchange.js";
import { BodyMeter } from "../../../server/memory/body-meter.js";
import { BodyReader } from "../../common/body-reader.js";
import { gunzip } from "../../common/gzip.js";
import { readWholeBody } from "../../common/whole-body.js";
import { quote } from "../routing/url-text.js";

/** A request's body, decompressed. */
export function wholeBody(exchange: Exchange, call: Call, maxBytes: number): Promise<Buffer> {
  const compressed = isGzip(exchange, call);
  const body = readWholeBody(exchange, maxBytes);
  return compressed ? body.then((bytes) => (bytes.length === 0 ? bytes : gunzip(bytes, maxBytes, exchange))) : body;
}

/** A request's body, decompressed, read only as fast as it is asked for. */
export function bodyChunks(exchange: Exchange, call: Call): AsyncIterable<Buffer> {
  const chunks = sentChunks(exchange);
  // Whoever iterates is told of an error.
  return isGzip(exchange, call) ? pipeline(chunks, createGunzip(), () => {}) : chunks;
}

/** Counts the message that a reader of `bodyChunks` is gathering. That reader must wait for a promise that it returns. */
export function partialMessageMeter(
  exchange: Exchange,
  maxBytes: number,
): (bytes: number) => Promise<void> | undefined {
  let admit = (): void => {};
  const meter = new BodyMeter(exchange.account, { onAdmitted: () => admit(), evict: () => exchange.reset() });
  exchange.onClose(() => meter.close());
  return (bytes) => {
    if (!exchange.closed) meter.update(bytes, bytes, Math.max(1, maxBytes - bytes));
    if (!meter.isWaiting) return undefined;
    return new Promise((resolve) => {
      admit = resolve;
    });
  };
}

async function* sentChunks(exchange: Exchange): AsyncIterable<Buffer> {
  const reader = new BodyReader<Buffer>(exchange, { push: (chunk, chunks) => chunks.push(chunk), end() {} });
  for (let chunk = await reader.next(); chunk; chunk = await reader.next()) yield chunk;
}

function isGzip(exchange: Exchange, call: Call): boolean {
  const encoding = headerOf(exchange, "content-encoding")?.toLowerCase();
  if (encoding === "gzip" || encoding === "x-gzip") return true;
  // Some clients put their charset here.
  if (!encoding || encoding === "identity" || encoding === "utf-8") return false;
  const http = call.http as HttpCall;
  http.status = 415;
  http.responseHeaders.set("accept-encoding", "gzip");
  throw refusal(Code.InvalidArgument, `content-encoding ${quote(encoding)} is not supported: use gzip`);
}
