import { setImmediate as nextTurn } from "node:timers/promises";
import { addHeader, type OutgoingHeaders } from "../server/exchange.js";
import { LightResponse } from "./light/response.js";
import { isOpenEnded } from "./response-writer.js";
import type { WebCall } from "./web-call.js";

/** A stream that is always ready would otherwise starve the event loop, and never see an abort. */
const chunksPerTurn = 256;
const decodedByFetch = /^(gzip|x-gzip|deflate|br)$/i;

export function headersOf(response: Response): OutgoingHeaders {
  const contentType = response instanceof LightResponse ? response.untouchedContentType : undefined;
  if (contentType !== undefined) return { "content-type": contentType };
  const headers: OutgoingHeaders = {};
  for (const [name, value] of response.headers) addHeader(headers, name, value);
  // `fetch` decompresses a body, and leaves the headers of the compressed one.
  if (response.type === "basic" && decodedByFetch.test(String(headers["content-encoding"]))) {
    delete headers["content-encoding"];
    delete headers["content-length"];
  }
  return headers;
}

/** Releases a response that will not be sent. */
export function discard(response: Response): void {
  if (!(response instanceof LightResponse)) response.body?.cancel().catch(() => {});
}

export function checkResponse(response: unknown): asserts response is Response {
  if (typeof (response as Response | undefined)?.headers?.get === "function") return;
  throw new TypeError(`a web route must return a Response, not ${response === null ? null : typeof response}`);
}

/** Sends a route's response. There is a promise to wait for only if its body is a stream. */
export function sendResponse(web: WebCall, response: Response, headers = headersOf(response)): Promise<void> | void {
  if (!web.response.open) return discard(response);
  const text = response instanceof LightResponse ? response.untouchedText : undefined;
  if (text !== undefined) return web.response.respond(response.status, headers, text);
  // For HEAD, a body is looked at only to learn its length.
  const isNeeded = web.exchange.method !== "HEAD" || (headers["content-length"] === undefined && !isOpenEnded(headers));
  if (response.body && isNeeded) return sendStream(web, response.status, headers, response.body);
  discard(response);
  web.response.respond(response.status, headers);
}

async function sendStream(web: WebCall, status: number, headers: OutgoingHeaders, body: ReadableStream): Promise<void> {
  const { call, response } = web;
  const reader: ReadableStreamDefaultReader<Uint8Array> = body.getReader();
  let wake: (() => void) | undefined;
  const cancel = (reason: unknown): void => {
    reader.cancel(reason).catch(() => {});
    wake?.();
  };
  const write = (chunk: Uint8Array): Promise<void> =>
    new Promise((resolve) => {
      wake = resolve;
      if (call.abortReason) resolve();
      else response.write(chunk, resolve);
    });
  call.onAbort(cancel);

  try {
    let reading = reader.read();
    let first: Uint8Array | undefined;
    if (!isOpenEnded(headers)) {
      // A body that is ready at once gets a content length, and one that fails at once gets an error page.
      const turn = nextTurn(undefined);
      first = (await Promise.race([reading, turn]))?.value;
      if (first) reading = reader.read();
      const isWhole = (await Promise.race([reading, turn]))?.done;
      if (isWhole && response.open) return response.respond(status, headers, first ?? "");
    }
    if (!response.open) return cancel(call.abortReason);
    if (web.exchange.method === "HEAD") {
      cancel(undefined);
      return response.respond(status, headers);
    }
    response.head(status, headers);
    // The next read may fail while the first chunk still waits for room.
    reading.catch(() => {});
    if (first) await write(first);
    for (let count = 1, next = await reading; !next.done; next = await reader.read()) {
      await write(next.value);
      if (count++ % chunksPerTurn === 0) await nextTurn();
    }
    if (!call.abortReason) response.end();
  } catch (error) {
    cancel(error);
    throw error;
  }
}
