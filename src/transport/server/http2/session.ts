import type { Socket } from "node:net";
import type { Peer } from "../../../core/call/identity.js";
import type { Logger } from "../../../core/log/logger.js";
import { FrameReader } from "../../http2/frame-reader.js";
import { type FlushQueue, Link } from "../../http2/link.js";
import { type Keepalive, Pings } from "../../http2/pings.js";
import { ConnectionError, clientPreface, ErrorCode, maxStreamId, SettingId } from "../../http2/protocol.js";
import { StreamTable } from "../../http2/stream-table.js";
import { PeerTimer } from "../../net/peer-timer.js";
import type { Connection, Http2Session } from "../connection.js";
import type { Exchange } from "../exchange.js";
import { limits } from "../limits.js";
import type { Account } from "../memory/account.js";
import { Backpressure } from "./backpressure.js";
import { type PingLimits, PingPolicy } from "./ping-policy.js";
import { Receiver, type ReceiverHost } from "./receiver.js";
import type { Stream } from "./stream.js";

/** How long a client gets to answer the ping after the first GOAWAY. */
const goAwayMs = 1000;

/**
 * Parsing yields to the event loop after this many frames. One read can hold a thousand calls, whose handlers would
 * otherwise all allocate their responses before the budget counted the first.
 */
const framesAtOnce = 64;

/** What the sessions of one app share. */
export interface SessionOptions {
  readonly flushes: FlushQueue;
  readonly keepalive: Keepalive & PingLimits;
  readonly log: Logger;
}

/** The server's side of one HTTP/2 connection, from its first frame to its last. */
export class Session implements Http2Session, ReceiverHost {
  readonly peer: Peer;
  readonly link: Link;
  readonly pings: Pings;
  readonly pingPolicy: PingPolicy;
  readonly account: Account;
  readonly backpressure: Backpressure;
  readonly streams = new StreamTable<Stream>();
  lastServedId = maxStreamId;
  readonly #connection: Connection;
  readonly #handle: (exchange: Exchange) => void;
  readonly #log: Logger;
  readonly #receiver: Receiver;
  readonly #reader: FrameReader;
  readonly #unread: Buffer[] = [];
  /** GOAWAY is sent twice (RFC 9113, section 6.8): first with the highest stream ID, then with the last one served. */
  #state: "open" | "warned" | "draining" | "ended" = "open";
  #closeTimer: PeerTimer | undefined;

  constructor(socket: Socket, connection: Connection, handle: (exchange: Exchange) => void, options: SessionOptions) {
    const { flushes, keepalive, log } = options;
    this.peer = connection.peer;
    this.#connection = connection;
    this.#handle = handle;
    this.#log = log;
    this.account = connection.account;
    this.link = new Link(socket, {
      flushes,
      streamBytes: limits.streamWindowBytes,
      // Data in flight cannot be stopped under memory pressure, so the window must be small relative to the budget.
      connectionBytes: Math.max(
        limits.streamWindowBytes,
        Math.min(limits.connectionWindowBytes, Math.floor(this.account.budget.limit / 16)),
      ),
      settings: [
        [SettingId.MaxConcurrentStreams, limits.concurrentStreams],
        [SettingId.MaxHeaderListSize, limits.headerBytes],
        [SettingId.EnableConnectProtocol, 1],
      ],
      onFlushed: () => this.backpressure.update(),
    });
    this.backpressure = new Backpressure(this);
    this.pingPolicy = new PingPolicy(keepalive);
    this.pings = new Pings(keepalive, this);
    this.#receiver = new Receiver(this);
    this.#reader = new FrameReader(this.#receiver, limits, clientPreface);
    const end = (): void => this.#end();
    socket
      .on("data", (chunk: Buffer) => this.#receive(chunk))
      .on("end", end)
      .on("close", end)
      .resume();
  }

  close(): void {
    if (this.#state !== "open") return;
    this.#state = "warned";
    this.link.sender.frames.goAway(maxStreamId, ErrorCode.None);
    // Requests sent before the client saw the first GOAWAY have arrived by the ping's acknowledgement.
    this.#afterPeerHasRead(goAwayMs, () => this.#drain());
  }

  get awaitsLateRequests(): boolean {
    return this.#state === "warned";
  }

  expire(): boolean {
    const calls = this.streams.all().filter((stream) => !stream.isTunnel);
    if (calls.length === this.streams.size) return false;
    for (const stream of calls) this.reset(stream, ErrorCode.Cancel);
    return true;
  }

  destroy(): void {
    if (this.#state === "open" || this.#state === "warned") this.#goAway(ErrorCode.None);
    this.#end();
  }

  serve(stream: Stream): void {
    this.#connection.track(stream);
    if (this.account.hasRoom) this.#handle(stream);
    else stream.whenRoom(() => this.#handle(stream));
  }

  release(stream: Stream): void {
    this.streams.delete(stream);
    if (this.#state === "draining") this.#endIfDrained();
  }

  reset(stream: Stream, code: number): void {
    if (this.#state === "ended") return;
    const { id } = stream.outflow;
    this.streams.noteReset(id);
    this.link.sender.frames.reset(id, code);
    this.release(stream);
    stream.abandon();
    this.link.wake();
  }

  onSending(bytes: number): void {
    this.#receiver.onSending(bytes);
    this.link.wake();
    if (this.link.sender.queuedBytes > 0) this.backpressure.update();
  }

  afterRoundTrip(done: () => void): void {
    this.pings.afterRoundTrip(done);
  }

  ping(payload: Buffer): void {
    this.link.sender.frames.ping(payload, false);
    this.link.wake();
  }

  evict(reason: string): void {
    this.#cutOff(ErrorCode.EnhanceYourCalm, reason, "warn");
  }

  onSilence(): void {
    this.#cutOff(ErrorCode.None, "the keepalive ping was not answered", "debug");
  }

  #receive(chunk: Buffer): void {
    if (this.#unread.push(chunk) === 1) this.#read();
  }

  #read(): void {
    const chunk = this.#unread.shift();
    if (!chunk || this.#state === "ended") {
      this.#unread.length = 0;
      return;
    }
    const heldBytes = this.#reader.heldBytes;
    this.pings.heardAtMs = Date.now();
    try {
      const rest = this.#reader.push(chunk, framesAtOnce);
      if (rest) this.#unread.unshift(rest);
    } catch (err) {
      if (err instanceof ConnectionError) this.#cutOff(err.code, err.message, "debug");
      else {
        this.#log.error({ err }, "could not serve an HTTP/2 connection");
        this.#cutOff(ErrorCode.Internal, "internal error", "debug");
      }
    }
    const isBehind = this.#unread.length > 0;
    if (this.#reader.heldBytes !== heldBytes) this.account.change(this.#reader.heldBytes - heldBytes);
    this.backpressure.isBehind = isBehind;
    this.backpressure.update();
    this.link.wake();
    if (isBehind) setImmediate(() => this.#read());
  }

  #drain(): void {
    if (this.#state !== "warned") return;
    this.#state = "draining";
    this.#closeTimer?.cancel();
    this.#goAway(ErrorCode.None);
    this.#endIfDrained();
  }

  #endIfDrained(): void {
    if (this.streams.size === 0) this.link.afterWrite({ onWritten: () => this.#endOnceRead() });
    this.link.wake();
  }

  /** nginx fails a call if our FIN arrives before its last frame is sent, so a large response is confirmed by a ping. */
  #endOnceRead(): void {
    if (this.#state === "ended" || !this.#connection.mayHaveUnread) this.#end();
    else this.#afterPeerHasRead(limits.stalledMs, () => this.#end());
  }

  /** Calls `done` once the client has read all that has been written, or has had `limitMs` to. It may be called twice. */
  #afterPeerHasRead(limitMs: number, done: () => void): void {
    const confirm = this.#connection.markWritten();
    this.#closeTimer?.cancel();
    this.#closeTimer = new PeerTimer(limitMs, done);
    this.pings.afterRoundTrip(() => {
      confirm();
      done();
    });
  }

  /** Scanners and broken clients are common, so most reasons are logged at debug level. */
  #cutOff(code: number, reason: string, level: "debug" | "warn"): void {
    if (this.#state === "ended") return;
    this.#log[level]({ reason, ip: this.peer.ip }, "closed an HTTP/2 connection");
    this.#goAway(code, reason);
    this.#end(true);
  }

  #goAway(code: number, reason?: string): void {
    this.lastServedId = Math.min(this.lastServedId, this.streams.lastId);
    this.link.sender.frames.goAway(this.lastServedId, code, reason);
  }

  #end(isFault = false): void {
    if (this.#state === "ended") return;
    this.#state = "ended";
    this.lastServedId = Math.min(this.lastServedId, this.streams.lastId);
    this.pings.stop();
    this.#closeTimer?.cancel();
    this.link.end();
    for (const stream of this.streams.all()) {
      this.streams.delete(stream);
      stream.abandon();
    }
    this.#connection.end(isFault);
  }
}
