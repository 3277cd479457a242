import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from "node:http";
import type { Peer } from "../../../core/call/identity.js";
import { whenQuiet } from "../../net/linger.js";
import { allowsBody, BaseExchange } from "../base-exchange.js";
import { type BodyListener, type Exchange, type OutgoingHeaders, pathOf } from "../exchange.js";
import { limits, shortLinger } from "../limits.js";
import type { Account } from "../memory/account.js";
import { BodyMeter, uncountedBytes } from "../memory/body-meter.js";

/** What an exchange asks of its connection. */
interface Http1Host {
  readonly peer: Peer;
  readonly account: Account;
  end(): void;
}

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
  readonly #host: Http1Host;
  readonly #request: IncomingMessage;
  readonly #response: ServerResponse;
  #owesContinue = false;
  #streamed = false;
  #isPaused = false;
  #meter: BodyMeter | undefined;

  constructor(request: IncomingMessage, response: ServerResponse, host: Http1Host) {
    super();
    this.#host = host;
    this.#request = request;
    this.#response = response;
    const target = request.url ?? "/";
    this.method = request.method ?? "";
    this.url = target.startsWith("/") ? target : target.replace(origin, "");
    this.path = pathOf(this.url);
    this.headers = request.headers;
    this.rawHeaders = request.rawHeaders;
    this.peer = host.peer;
    response.on("close", () => this.markClosed());
  }

  get account(): Account {
    return this.#host.account;
  }

  read(listener: BodyListener): void {
    const response = this.#response;
    if (this.#owesContinue && !response.headersSent) response.writeContinue();
    this.#owesContinue = false;
    this.#request.on("data", (chunk: Buffer) => {
      if (response.writableEnded) return;
      listener.data(chunk);
      this.#count(listener);
    });
    this.#request.on("end", () => {
      this.#meter?.close();
      if (!response.writableEnded) listener.end();
    });
  }

  pause(): void {
    this.#isPaused = true;
    if (!this.#response.writableEnded) this.#request.pause();
  }

  resume(): void {
    this.#isPaused = false;
    if (!this.#meter?.isWaiting) this.#request.resume();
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

  /** The client waits for 100 Continue, and gets it only once the guards have let the call in. */
  expectContinue(): void {
    this.#owesContinue = true;
  }

  /** Tells the client not to send another request on this connection. */
  closeAfterResponse(): void {
    this.#response.shouldKeepAlive = false;
  }

  /** Node emits no close event on a pipelined response that is still queued. */
  connectionClosed(): void {
    this.markClosed();
  }

  /** A client may read a stream slowly, but one that stalls within a non-streamed response is timed out. */
  #watchReader(): void {
    if (this.#streamed || this.#response.writableLength <= limits.stalledBytes) return;
    // Node destroys the socket at a timeout that nobody listens to, unless the write has moved on in that period.
    const socket = this.#request.socket.setTimeout(limits.stalledMs / 2);
    this.onClose(() => socket.setTimeout(0));
  }

  /** TCP is the only flow control here, so a body that must wait for the budget is not read. */
  #count({ heldBytes = 0, spareBytes = 0, missingBytes = 0 }: BodyListener): void {
    if ((!this.#meter && heldBytes <= uncountedBytes) || this.closed || this.#response.writableEnded) return;
    const meter = this.#meter ?? this.#openMeter();
    meter.update(heldBytes + spareBytes, this.#isPaused ? 0 : heldBytes, missingBytes);
    if (meter.isWaiting) this.#request.pause();
  }

  #openMeter(): BodyMeter {
    const meter = new BodyMeter(this.account, {
      onAdmitted: () => this.#isPaused || this.#request.resume(),
      evict: () => this.reset(),
    });
    this.#meter = meter;
    this.onClose(() => meter.close());
    return meter;
  }

  /** Many clients read the answer only once they have sent the whole request, so its rest is read and dropped. */
  #discardBody(): void {
    const request = this.#request;
    this.#meter?.close();
    if (request.complete) return;
    request.resume();
    if (this.headers["content-length"] === undefined && this.headers["transfer-encoding"] === undefined) return;
    this.onClose(() => {
      if (request.complete || request.socket.destroyed) return;
      request.once(
        "end",
        whenQuiet(request.socket, shortLinger(), () => this.#host.end()),
      );
    });
  }
}
