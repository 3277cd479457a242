import { Allowance } from "../../http2/allowance.js";
import type { Field } from "../../http2/fields.js";
import type { FrameListener } from "../../http2/frame-reader.js";
import type { Link } from "../../http2/link.js";
import type { Pings } from "../../http2/pings.js";
import { ConnectionError, ErrorCode, maxWindowBytes } from "../../http2/protocol.js";
import type { PeerSettings } from "../../http2/settings.js";
import type { StreamTable } from "../../http2/stream-table.js";
import { limits } from "../limits.js";
import type { Backpressure } from "./backpressure.js";
import type { PingPolicy } from "./ping-policy.js";
import { readRequestHead } from "./request-head.js";
import { Stream, type StreamHost } from "./stream.js";

/** What costs us more than one cheap frame takes more of an allowance. */
const cost = { settings: 10, largeHeaders: 100 };
/** A smaller DATA frame or window is work for next to nothing. */
const worthwhileBytes = 1024;

export interface ReceiverHost extends StreamHost {
  readonly streams: StreamTable<Stream>;
  readonly pings: Pings;
  readonly pingPolicy: PingPolicy;
  readonly backpressure: Backpressure;
  /** Streams with a higher ID came after our last GOAWAY. */
  readonly lastServedId: number;
  serve(stream: Stream): void;
}

/** What the server does about each frame from a client. */
export class Receiver implements FrameListener {
  /** Frames that move no call forward. Those that do, in either direction, earn more of them. */
  readonly overhead = new Allowance(limits.resetBurst, limits.resetsPerSecond, "too many frames that carry nothing");
  /** Streams that the client resets, or makes us reset. */
  readonly #resets = new Allowance(limits.resetBurst, limits.resetsPerSecond, "too many streams were reset");
  readonly #host: ReceiverHost;
  readonly #link: Link;
  readonly #streams: StreamTable<Stream>;
  #isGrpcCore = false;

  constructor(host: ReceiverHost) {
    this.#host = host;
    this.#link = host.link;
    this.#streams = host.streams;
  }

  onHeaders(id: number, fields: Field[] | undefined, endsStream: boolean): void {
    if (id > this.#streams.lastId && id % 2 === 1) this.#open(id, fields, endsStream);
    else this.#onTrailers(id, endsStream && fields?.every(({ kind }) => kind === "regular") === true);
  }

  onData(id: number, payload: Buffer, windowBytes: number, endsStream: boolean): void {
    const stream = this.#streams.get(id);
    this.#link.window.onData(windowBytes);
    if (payload.length === 0 && !(endsStream && stream)) this.overhead.spend();
    else if (payload.length >= worthwhileBytes) this.overhead.earn(1);
    if (!stream) {
      if (!this.#isIgnored(id)) this.#refuse(id, ErrorCode.StreamClosed);
      return;
    }
    const code = stream.inflow.admit(payload.length, windowBytes, endsStream);
    if (code !== undefined) {
      this.#resetStream(stream, code);
      return;
    }
    stream.receive(payload);
    if (!endsStream && stream.isHeldUp && this.#host.backpressure.isOverrun) {
      this.#resetStream(stream, stream.isUnprocessed ? ErrorCode.RefusedStream : ErrorCode.EnhanceYourCalm);
    }
  }

  onReset(id: number): void {
    // gRPC's C core, as in Python and Ruby, resets a call that is cancelled before its headers have been sent.
    const stream = this.#isGrpcCore && id > this.#streams.lastId ? undefined : this.#streams.get(id);
    if (!stream) {
      this.overhead.spend();
      return;
    }
    this.#host.release(stream);
    if (stream.abandon()) this.#resets.spend();
  }

  onWindowUpdate(id: number, bytes: number): void {
    const { sender } = this.#link;
    const stream = id === 0 ? undefined : this.#streams.get(id);
    if (bytes < worthwhileBytes || (id !== 0 && !stream)) this.overhead.spend();
    const window = stream?.outflow.window ?? sender.window;
    const code = bytes === 0 ? ErrorCode.Protocol : window + bytes > maxWindowBytes ? ErrorCode.FlowControl : undefined;
    if (id === 0) {
      if (code !== undefined) throw new ConnectionError(code, "the connection's window is out of range");
      sender.window += bytes;
    } else if (stream) {
      if (code === undefined) sender.widen(stream.outflow, bytes);
      else this.#resetStream(stream, code);
    }
  }

  onSettings({ tableSizes, initialWindowBytes, isGrpcCore }: PeerSettings): void {
    this.#isGrpcCore ||= isGrpcCore;
    const { sender } = this.#link;
    this.overhead.spend(cost.settings);
    for (const size of tableSizes) sender.frames.encoder.limitTable(size);
    if (initialWindowBytes !== undefined) {
      for (const { outflow } of this.#streams.all()) {
        sender.widen(outflow, initialWindowBytes - sender.initialWindow);
        if (outflow.window > maxWindowBytes) throw new ConnectionError(ErrorCode.FlowControl, "a window is too large");
      }
      sender.initialWindow = initialWindowBytes;
    }
    sender.frames.settingsAck();
  }

  onSettingsAck(): void {
    if (!this.#link.window.onSettingsAck()) this.overhead.spend();
  }

  onPing(payload: Buffer, isAck: boolean): void {
    const { pings } = this.#host;
    if (isAck && pings.onAck(payload)) return;
    this.overhead.spend();
    if (isAck) return;
    this.#link.sender.frames.ping(payload, true);
    this.#host.pingPolicy.onPing(this.#streams.size > 0, this.#link.sender.frames.messageFrames);
  }

  /** A client that is leaving closes the connection itself, once its calls have ended. */
  onGoAway(): void {
    this.overhead.spend();
  }

  onIgnored(): void {
    this.overhead.spend();
  }

  #open(id: number, fields: Field[] | undefined, endsStream: boolean): void {
    const head = fields && readRequestHead(fields);
    this.#streams.lastId = id;
    if (id > this.#host.lastServedId) this.#resets.spend();
    else if (!fields) this.#refuse(id, ErrorCode.EnhanceYourCalm, cost.largeHeaders);
    else if (!head || (endsStream && head.length)) this.#refuse(id, ErrorCode.Protocol);
    else if (this.#streams.size >= limits.concurrentStreams || this.#host.backpressure.isOverrun) {
      this.#refuse(id, ErrorCode.RefusedStream);
    } else {
      const stream = new Stream(id, head, this.#host);
      stream.inflow.ended = endsStream;
      this.#streams.add(stream);
      this.#host.serve(stream);
    }
  }

  /** No protocol of ours has a use for a request's trailers, so they only end it. */
  #onTrailers(id: number, areWellFormed: boolean): void {
    const stream = this.#streams.get(id);
    if (stream) {
      const code = stream.inflow.admit(0, 0, true) ?? (areWellFormed ? undefined : ErrorCode.Protocol);
      if (code === undefined) stream.receive();
      else this.#resetStream(stream, code);
    } else if (this.#isIgnored(id)) this.#resets.spend(areWellFormed ? 1 : cost.largeHeaders);
    else throw new ConnectionError(ErrorCode.StreamClosed, `stream ${id} has closed`);
  }

  #isIgnored(id: number): boolean {
    return id > this.#host.lastServedId || this.#streams.wasReset(id);
  }

  #resetStream(stream: Stream, code: number): void {
    this.#host.reset(stream, code);
    this.#resets.spend();
  }

  #refuse(id: number, code: number, amount = 1): void {
    this.#streams.noteReset(id);
    this.#link.sender.frames.reset(id, code);
    this.#resets.spend(amount);
  }
}
