import type { HttpHeaders } from "../../../core/call/http-call.js";
import type { Peer } from "../../../core/call/identity.js";
import { Inflow, type InflowOwner } from "../../http2/inflow.js";
import type { Link, WriteListener } from "../../http2/link.js";
import { ErrorCode } from "../../http2/protocol.js";
import { Outflow, type OutflowOwner } from "../../http2/sender.js";
import { allowsBody, BaseExchange } from "../base-exchange.js";
import { type BodyListener, type Exchange, type OutgoingHeaders, pathOf, resetMayFollow } from "../exchange.js";
import { limits } from "../limits.js";
import type { Account } from "../memory/account.js";
import { BodyMeter, uncountedBytes } from "../memory/body-meter.js";
import type { RequestHead } from "./request-head.js";
import { fieldsOf, headFields } from "./response-head.js";
import { openTunnel } from "./tunnel.js";

/** A writer is told to wait when this much of its stream is queued. */
const queueBytes = 64 * 1024;

/** What a stream asks of its connection. */
export interface StreamHost {
  readonly link: Link;
  readonly peer: Peer;
  readonly account: Account;
  afterRoundTrip(done: () => void): void;
  /** Call it on adding a head or data. */
  onSending(bytes: number): void;
  /** Both sides have ended. */
  release(stream: Stream): void;
  reset(stream: Stream, code: number): void;
}

/** One request and its response. */
export class Stream extends BaseExchange implements Exchange, InflowOwner<BodyListener>, OutflowOwner, WriteListener {
  readonly httpVersion = 2;
  readonly method: string;
  readonly url: string;
  readonly path: string;
  readonly headers: HttpHeaders;
  readonly rawHeaders: readonly string[];
  readonly peer: Peer;
  readonly upgrade: Exchange["upgrade"];
  readonly inflow: Inflow<BodyListener>;
  readonly outflow: Outflow;
  /** Whether it has become a WebSocket. */
  isTunnel = false;
  readonly #host: StreamHost;
  /** `ended` accepts no more writes, and `sent` has framed them all. */
  #state: "waiting" | "open" | "ended" | "sent" = "waiting";
  #owesContinue: boolean;
  #streamed = false;
  #drainListeners: (() => void)[] | undefined;
  #timer: NodeJS.Timeout | undefined;
  #listener: BodyListener | undefined;
  #meter: BodyMeter | undefined;
  /** Work deferred until the connection's unsent responses fit the budget. */
  #deferred: Set<() => void> | undefined;

  constructor(id: number, head: RequestHead, host: StreamHost) {
    super();
    const { expect } = head.headers;
    this.method = head.method;
    this.url = head.url;
    this.path = pathOf(head.url);
    this.headers = head.headers;
    this.rawHeaders = head.rawHeaders;
    this.peer = host.peer;
    this.upgrade = head.isWebSocket ? () => this.#upgrade() : undefined;
    this.inflow = new Inflow(id, head.length, host.link, this);
    this.outflow = new Outflow(id, host.link.sender.initialWindow, this);
    this.#host = host;
    this.#owesContinue = typeof expect === "string" && expect.toLowerCase() === "100-continue";
  }

  get account(): Account {
    return this.#host.account;
  }

  get waitsForRoom(): boolean {
    return Boolean(this.#deferred?.size);
  }

  /** Whether it holds part of a request, and has no reservation for the rest. */
  get awaitsReservation(): boolean {
    const meter = this.#meter;
    return meter !== undefined && meter.heldBytes > 0 && !meter.isReserved && !this.inflow.ended;
  }

  /** Whether no handler has run, so that the client may safely send the request again. */
  get isUnprocessed(): boolean {
    return this.#state === "waiting" && (this.#listener ? this.#listener.precedesHandler === true : this.waitsForRoom);
  }

  /** Runs `work`, which may produce a response, once the budget has room for it. */
  whenRoom(work: () => void): void {
    const start = (): void => {
      if (this.#deferred?.delete(start) && this.#state !== "sent") work();
    };
    this.#deferred ??= new Set();
    this.#deferred.add(start);
    this.account.waitForRoom(start);
  }

  read(listener: BodyListener): void {
    this.#listener = listener;
    if (this.#owesContinue) this.#sendContinue();
    this.inflow.read(listener);
  }

  pause(): void {
    this.inflow.pause();
  }

  resume(): void {
    this.inflow.resume();
  }

  respond(status: number, headers: OutgoingHeaders, body?: Uint8Array | string): void {
    if (this.#state !== "waiting") return;
    const bytes = body === undefined || !allowsBody(status) ? undefined : bytesOf(body);
    if (bytes) headers["content-length"] = bytes.length;
    this.#sendHead(status, headers, !bytes?.length);
    this.end(bytes);
  }

  head(status: number, headers: OutgoingHeaders): void {
    if (this.#state !== "waiting") return;
    // A streaming handler may read its body after it has sent its headers.
    if (this.#owesContinue && status < 300) this.#sendContinue();
    this.#sendHead(status, headers, !allowsBody(status));
  }

  write(chunk: Uint8Array | string): boolean {
    if (this.#state !== "open") return true;
    const bytes = bytesOf(chunk);
    this.#streamed = true;
    this.#host.link.sender.write(this.outflow, bytes);
    this.#host.onSending(bytes.length);
    return this.outflow.queuedBytes < queueBytes;
  }

  end(chunk?: Uint8Array | string, trailers?: OutgoingHeaders): void {
    if (this.#state !== "open") return;
    const fields = trailers && fieldsOf(trailers);
    const bytes = chunk === undefined ? undefined : bytesOf(chunk);
    this.#state = "ended";
    this.inflow.discard(false);
    this.#host.link.sender.end(this.outflow, bytes, fields?.length ? fields : undefined);
    // A client may read a stream slowly, but one that stalls within a non-streamed response is timed out.
    if (!this.#streamed && this.outflow.queuedBytes > limits.stalledBytes) this.#watchReader();
    this.#host.onSending(bytes?.length ?? 0);
  }

  reset(): void {
    if (this.#state !== "sent") this.#host.reset(this, ErrorCode.Internal);
  }

  onDrain(listener: () => void): void {
    this.#drainListeners ??= [];
    this.#drainListeners.push(listener);
  }

  onDrained(): void {
    if (!this.#drainListeners) return;
    if (this.account.hasRoom) this.#emitDrain();
    else this.whenRoom(() => this.#emitDrain());
  }

  windowFor(unreadBytes: number, listener: BodyListener | undefined, isFlowing: boolean): number {
    const { window } = this.#host.link;
    const keptBytes = listener?.heldBytes ?? 0;
    if (!this.#meter && unreadBytes + keptBytes <= uncountedBytes) return window.streamBytes;
    this.#meter ??= new BodyMeter(this.account, {
      onAdmitted: () => this.inflow.settle(),
      evict: () => this.#host.reset(this, ErrorCode.EnhanceYourCalm),
    });
    const meter = this.#meter;
    const heldBytes = unreadBytes + keptBytes + (listener?.spareBytes ?? 0);
    meter.update(heldBytes, isFlowing ? keptBytes : 0, listener?.missingBytes ?? 0);
    if (meter.isWaiting) return 0;
    return meter.isReserved ? window.fullStreamBytes : window.streamBytes;
  }

  onBodyEnd(listener: BodyListener): void {
    if (resetMayFollow(this, listener)) this.#host.afterRoundTrip(() => this.#endBody(listener));
    else this.#endBody(listener);
  }

  /** Takes what the inflow has admitted. */
  receive(chunk?: Buffer): void {
    if (this.#state === "sent" && this.inflow.ended) this.#release();
    else this.inflow.push(chunk);
  }

  onSent(): void {
    this.#state = "sent";
    if (this.#deferred) this.#cancelDeferred();
    this.#host.link.afterWrite(this);
    if (this.inflow.ended) this.#release();
  }

  onWritten(): void {
    // Some clients lose the response if RST_STREAM follows it at once.
    if (!this.inflow.ended) this.#setTimer(limits.lingerMs, () => this.#host.reset(this, ErrorCode.None));
    this.markClosed();
  }

  /** The stream has been reset, by either side, or its connection has closed. Returns whether that cut it short. */
  abandon(): boolean {
    const wasSent = this.#state === "sent";
    this.#state = "sent";
    this.#drainListeners = undefined;
    this.#cancelDeferred();
    clearTimeout(this.#timer);
    this.#host.link.sender.drop(this.outflow);
    this.inflow.discard(true);
    if (!wasSent) this.markClosed();
    return !wasSent;
  }

  #endBody(listener: BodyListener): void {
    if (this.#state !== "waiting" && this.#state !== "open") return;
    if (this.account.hasRoom) {
      listener.end();
      return;
    }
    // The whole request is held while it waits.
    const heldBytes = listener.heldBytes ?? 0;
    this.#meter?.update(heldBytes, 0, 0);
    this.whenRoom(() => {
      this.#meter?.close();
      listener.end();
    });
  }

  #emitDrain(): void {
    const listeners = this.#drainListeners;
    this.#drainListeners = undefined;
    if (listeners) for (const listener of listeners) listener();
  }

  #cancelDeferred(): void {
    for (const start of this.#deferred ?? []) this.account.cancelWait(start);
    this.#deferred = undefined;
  }

  #release(): void {
    if (this.#timer) clearTimeout(this.#timer);
    this.#host.release(this);
  }

  #sendHead(status: number, headers: OutgoingHeaders, isEmpty: boolean): void {
    // Any 2xx would tell the client that its WebSocket is open.
    const isFalseSuccess = this.upgrade !== undefined && !this.isTunnel && status < 300;
    const fields = headFields(isFalseSuccess ? 400 : status, this.withAdded(headers));
    const endsStream = isEmpty || this.method === "HEAD";
    this.#host.link.sender.frames.headers(this.outflow.id, fields, endsStream);
    this.#state = "open";
    if (endsStream) {
      this.inflow.discard(false);
      this.onSent();
    }
    this.#host.onSending(0);
  }

  /** The client waits for 100 Continue, and gets it only once the guards have let the call in. */
  #sendContinue(): void {
    this.#owesContinue = false;
    if (this.#state !== "waiting" || this.inflow.ended) return;
    this.#host.link.sender.frames.headers(this.outflow.id, [":status", "100"], false);
    this.#host.onSending(0);
  }

  #watchReader(): void {
    const before = this.outflow.queuedBytes;
    this.#setTimer(limits.stalledMs / 2, () => {
      if (before - this.outflow.queuedBytes < limits.leastProgressBytes) this.reset();
      else this.#watchReader();
    });
  }

  #setTimer(delayMs: number, fire: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(fire, delayMs).unref();
  }

  #upgrade(): ReturnType<typeof openTunnel> {
    this.isTunnel = true;
    return openTunnel(this);
  }
}

function bytesOf(chunk: Uint8Array | string): Uint8Array {
  return typeof chunk === "string" ? Buffer.from(chunk) : chunk;
}
