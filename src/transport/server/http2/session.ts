import type { Socket } from "node:net";
import type { Peer } from "../../../core/call/identity.js";
import type { Logger } from "../../../core/log/logger.js";
import { FrameReader } from "../../http2/frame-reader.js";
import { ConnectionError, clientPreface, ErrorCode, maxStreamId, SettingId } from "../../http2/protocol.js";
import type { Connection, Http2Session } from "../connection.js";
import type { Exchange } from "../exchange.js";
import { limits } from "../limits.js";
import type { Budget } from "./budget.js";
import { Link, type Turns } from "./link.js";
import { type Keepalive, Pings } from "./pings.js";
import { Receiver, type ReceiverHost } from "./receiver.js";
import type { Stream } from "./stream.js";
import { StreamTable } from "./stream-table.js";

/** How long a client gets to answer the ping after the first GOAWAY. */
const goAwayMs = 1000;

/**
 * One read can hold a thousand calls, whose handlers would all make their answers before the budget saw the first.
 * So after this many frames, the calls that have begun get to run, and other connections get a turn.
 */
const framesAtOnce = 64;

/** What the sessions of one app share. */
export interface SessionOptions {
  readonly turns: Turns;
  readonly budget: Budget;
  readonly keepalive: Keepalive;
  readonly log: Logger;
}

/** The server's side of one HTTP/2 connection, from its first frame to its last. */
export class Session implements Http2Session, ReceiverHost {
  readonly peer: Peer;
  readonly link: Link;
  readonly pings: Pings;
  readonly streams = new StreamTable();
  lastServedId = maxStreamId;
  readonly #connection: Connection;
  readonly #handle: (exchange: Exchange) => void;
  readonly #log: Logger;
  readonly #receiver: Receiver;
  readonly #reader: FrameReader;
  readonly #unread: Buffer[] = [];
  /** A GOAWAY goes out twice: first as a warning, and then, with the last ID that is served, as the end. */
  #state: "open" | "warned" | "draining" | "ended" = "open";

  constructor(socket: Socket, connection: Connection, handle: (exchange: Exchange) => void, options: SessionOptions) {
    const { turns, budget, keepalive, log } = options;
    this.peer = connection.peer;
    this.#connection = connection;
    this.#handle = handle;
    this.#log = log;
    this.link = new Link(socket, turns, budget, (reason) => this.#cutOff(ErrorCode.EnhanceYourCalm, reason, "warn"));
    this.link.sender.frames.settings([
      [SettingId.MaxConcurrentStreams, limits.concurrentStreams],
      [SettingId.InitialWindowSize, limits.streamWindowBytes],
      [SettingId.MaxHeaderListSize, limits.headerBytes],
      [SettingId.EnableConnectProtocol, 1],
    ]);
    this.pings = new Pings(keepalive, this);
    this.#receiver = new Receiver(this);
    this.#reader = new FrameReader(this.#receiver, limits, clientPreface);
    this.link.wake();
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
    // Requests that crossed the warning have arrived by the time that the ping is answered.
    const timer = setTimeout(() => this.#drain(), goAwayMs).unref();
    this.pings.afterRoundTrip(() => {
      clearTimeout(timer);
      this.#drain();
    });
  }

  get awaitsStragglers(): boolean {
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
    this.#handle(stream);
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
    // A client may answer what it gets with a ping, and with a window for each message in it.
    this.#receiver.chatter.earn(4 + Math.min(bytes >> 3, 128));
    this.pings.onSending();
    this.link.wake();
    if (this.link.sender.queuedBytes > 0) this.link.reconsider();
  }

  afterRoundTrip(done: () => void): void {
    this.pings.afterRoundTrip(done);
  }

  ping(payload: Buffer): void {
    this.link.sender.frames.ping(payload, false);
    this.link.wake();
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
    this.link.isBehind = this.#unread.length > 0;
    this.link.hold(this.#reader.heldBytes - heldBytes);
    this.link.wake();
    if (this.link.isBehind) setImmediate(() => this.#read());
  }

  #drain(): void {
    if (this.#state !== "warned") return;
    this.#state = "draining";
    this.#goAway(ErrorCode.None);
    this.#endIfDrained();
  }

  #endIfDrained(): void {
    if (this.streams.size === 0) this.link.afterWrite({ onWritten: () => this.#end() });
    this.link.wake();
  }

  /** Scanners and broken clients are cut off all day, so most reasons are only for debugging. */
  #cutOff(code: number, reason: string, level: "debug" | "warn"): void {
    if (this.#state === "ended") return;
    this.#log[level]({ reason, ip: this.peer.ip }, "closed an HTTP/2 connection");
    this.#goAway(code, reason);
    this.#end();
  }

  #goAway(code: number, reason?: string): void {
    this.lastServedId = Math.min(this.lastServedId, this.streams.lastId);
    this.link.sender.frames.goAway(this.lastServedId, code, reason);
  }

  #end(): void {
    if (this.#state === "ended") return;
    this.#state = "ended";
    this.lastServedId = Math.min(this.lastServedId, this.streams.lastId);
    this.pings.stop();
    this.link.end();
    for (const stream of this.streams.all()) {
      this.streams.delete(stream);
      stream.abandon();
    }
  }
}
