import { request as httpRequest, type IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { pipeline, Readable, type Transform } from "node:stream";
import { createBrotliDecompress, createGunzip, createInflate } from "node:zlib";

const maxRedirects = 20;
const redirects = new Set([301, 302, 303, 307, 308]);
const bodiless = new Set([204, 205, 304]);
const decoders = new Map<unknown, () => Transform>([
  ["gzip", createGunzip],
  ["deflate", createInflate],
  ["br", createBrotliDecompress],
]);

/** `fetch` over HTTP/1.1 on sockets in memory, which the built-in one has no way to take. */
export async function fetchInMemory(
  connect: () => Socket,
  url: URL,
  init: RequestInit = {},
  hops = 0,
): Promise<Response> {
  const request = new Request(url, init);
  // As with `fetch`, only a stream goes without a length.
  const streamed = Symbol.asyncIterator in Object(init.body);
  const body = request.body && !streamed ? Buffer.from(await request.arrayBuffer()) : undefined;
  const message = await roundTrip(connect, request, body, init.signal ?? undefined);
  const status = message.statusCode as number;
  const { location } = message.headers;
  if (!redirects.has(status) || location === undefined || request.redirect === "manual") {
    return Object.defineProperties(responseOf(message, request), {
      url: { value: url.href },
      redirected: { value: hops > 0 },
    });
  }

  message.destroy();
  const next = new URL(location, url);
  if (request.redirect === "error" || hops === maxRedirects || next.origin !== url.origin) {
    throw new TypeError(`did not follow a redirect to ${next.href}: pass redirect: "manual" to see it`);
  }
  const { headers, method } = request;
  const toGet = status === 303 ? method !== "HEAD" : status < 303 && method === "POST";
  if (toGet) headers.delete("content-type");
  const changes = toGet ? { method: "GET", body: null } : { body: body ?? init.body };
  return fetchInMemory(connect, next, { ...init, headers, ...changes }, hops + 1);
}

function roundTrip(
  connect: () => Socket,
  request: Request,
  body?: Buffer,
  signal?: AbortSignal,
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const { method, url } = request;
    const length = body && { "content-length": body.length };
    const headers = { host: new URL(url).host, accept: "*/*", ...Object.fromEntries(request.headers), ...length };
    let incoming: IncomingMessage | undefined;
    const outgoing = httpRequest(url, { method, headers, createConnection: connect }, (message) => {
      incoming = message;
      resolve(message);
    });
    const abort = (): void => void (incoming ?? outgoing).destroy(signal?.reason);
    signal?.addEventListener("abort", abort);
    outgoing.on("error", reject).on("close", () => signal?.removeEventListener("abort", abort));
    if (body || !request.body) outgoing.end(body);
    else pipeline(request.body, outgoing, (error) => error && reject(error));
  });
}

function responseOf(message: IncomingMessage, { method }: Request): Response {
  const headers = new Headers();
  for (const [name, values] of Object.entries(message.headersDistinct)) {
    for (const value of values ?? []) headers.append(name, value);
  }
  const init = { status: message.statusCode as number, statusText: message.statusMessage, headers };
  if (method === "HEAD" || bodiless.has(init.status)) {
    message.resume();
    return new Response(null, init);
  }
  const decoder = decoders.get(message.headers["content-encoding"])?.();
  // A failure destroys the decoder, which passes the error on to the reader.
  const body = decoder ? pipeline(message, decoder, () => {}) : message;
  return new Response(Readable.toWeb(body) as ReadableStream, init);
}
