import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from "node:http";
import type { Peer } from "../../../core/call/identity.js";
import { allowsBody, BaseExchange } from "../base-exchange.js";
import { type BodyListener, type Exchange, type OutgoingHeaders, pathOf } from "../exchange.js";
import { limits } from "../limits.js";

/** A request to a proxy names the whole URL, and a server must accept that form too. */
const origin = /^https?:\/\/[^/?]*/i;

export class Http1Exchange extends BaseExchange implements Exchange {
  readonly httpVersion = 1;
  readonly method: string;
  readonly url: string;
  readonly path: string;
  readonly headers: IncomingHttpHeaders;
  readonly rawHeaders: readonly string[];
  readonly peer: Peer;
  upgrade: Exchange["upgrade"] = undefined;
  readonly #request: IncomingMessage;
  readonly #response: ServerResponse;
  #owesContinue = false;
  #streamed = false;

  constructor(request: IncomingMessage, response: ServerResponse, peer: Peer) {
    super();
    this.#request = request;
    this.#response = response;
    const target = request.url ?? "/";
    this.method = request.method ?? "";
    this.url = target.startsWith("/") ? target : target.replace(origin, "");
    this.path = pathOf(this.url);
    this.headers = request.headers;
    this.rawHeaders = request.rawHeaders;
    this.peer = peer;
    response.on("close", () => this.markClosed());
  }

  read(listener: BodyListener): void {
    const response = this.#response;
    if (this.#owesContinue && !response.headersSent) response.writeContinue();
    this.#owesContinue = false;
    this.#request.on("data", (chunk: Buffer) => {
      if (!response.writableEnded) listener.data(chunk);
    });
    this.#request.on("end", () => {
      if (!response.writableEnded) listener.end();
    });
  }

  pause(): void {
    if (!this.#response.writableEnded) this.#request.pause();
  }

  resume(): void {
    this.#request.resume();
  }

  respond(status: number, headers: OutgoingHeaders, body?: Uint8Array | string): void {
    if (this.closed || this.#response.headersSent) return;
    if (allowsBody(status)) {
      if (body === undefined) headers["content-length"] ??= 0;
      else headers["content-length"] = Buffer.byteLength(body);
    }
    this.#response.writeHead(status, this.withAdded(headers)).end(allowsBody(status) ? body : undefined);
    this.#watchReader();
    this.#discardBody();
  }

  head(status: number, headers: OutgoingHeaders): void {
    const response = this.#response;
    if (this.closed || response.headersSent) return;
    // A streaming handler may read its body after it has sent its headers.
    if (this.#owesContinue && status < 300) response.writeContinue();
    response.writeHead(status, this.withAdded(headers));
    // A write in the same tick shares a packet with the head.
    process.nextTick(() => response.writableEnded || response.flushHeaders());
  }

  write(chunk: Uint8Array | string): boolean {
    this.#streamed = true;
    return this.closed || this.#response.writableEnded ? true : this.#response.write(chunk);
  }

  end(chunk?: Uint8Array | string, trailers?: OutgoingHeaders): void {
    if (this.closed || this.#response.writableEnded) return;
    if (trailers) this.#response.addTrailers(trailers);
    this.#response.end(chunk);
    this.#watchReader();
    this.#discardBody();
  }

  reset(): void {
    this.#response.destroy();
  }

  onDrain(listener: () => void): void {
    // A fast reader drains within the same tick, and an endless stream would then starve the event loop.
    this.#response.once("drain", () => setImmediate(listener));
  }

  /** The client waits for leave to send its body, and gets it only once the guards have let the call in. */
  expectContinue(): void {
    this.#owesContinue = true;
  }

  /** Tells the client not to send another request on this connection. */
  closeAfterResponse(): void {
    this.#response.shouldKeepAlive = false;
  }

  /** Node tells a response that waits behind a pipelined one nothing of its connection's end. */
  connectionClosed(): void {
    this.markClosed();
  }

  /** The reader of a stream may take its time over each message, but nobody pauses inside a whole response. */
  #watchReader(): void {
    if (this.#streamed || this.#response.writableLength <= limits.stalledBytes) return;
    // Node destroys the socket at a timeout that nobody listens to, unless the write has moved on in that period.
    const socket = this.#request.socket.setTimeout(limits.stalledMs / 2);
    this.onClose(() => socket.setTimeout(0));
  }

  /** Closing with unread bytes would reset the connection and lose the answer, so the client gets a moment to stop. */
  #discardBody(): void {
    const request = this.#request;
    if (request.complete) return;
    request.resume();
    if (this.headers["content-length"] === undefined && this.headers["transfer-encoding"] === undefined) return;
    this.onClose(() => setTimeout(() => request.complete || request.socket.destroy(), limits.lingerMs).unref());
  }
}
