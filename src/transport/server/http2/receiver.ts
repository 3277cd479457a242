import type { Field } from "../../http2/fields.js";
import { ConnectionError, ErrorCode } from "../../http2/protocol.js";
import { BaseReceiver, type Endpoint } from "../../http2/receiver.js";
import type { PeerSettings } from "../../http2/settings.js";
import { TokenBucket } from "../../http2/token-bucket.js";
import { limits } from "../limits.js";
import type { Backpressure } from "./backpressure.js";
import type { PingPolicy } from "./ping-policy.js";
import { readRequestHead } from "./request-head.js";
import { Stream, type StreamHost } from "./stream.js";

/** Headers that are too large cost far more than one cheap frame. */
const largeHeadersCost = 100;

export interface ReceiverHost extends StreamHost, Endpoint<Stream> {
  readonly pingPolicy: PingPolicy;
  readonly backpressure: Backpressure;
  /** Streams with a higher ID came after our last GOAWAY. */
  readonly lastServedId: number;
  serve(stream: Stream): void;
}

/** What the server does about each frame from a client. */
export class Receiver extends BaseReceiver<Stream> {
  /** Streams that the client resets, or makes us reset. */
  readonly #resets = new TokenBucket(limits.resetBurst, limits.resetsPerSecond, "too many streams were reset");
  readonly #host: ReceiverHost;
  #isGrpcCore = false;

  constructor(host: ReceiverHost) {
    super(host, { burst: limits.resetBurst, perSecond: limits.resetsPerSecond });
    this.#host = host;
  }

  onHeaders(id: number, fields: Field[] | undefined, endsStream: boolean): void {
    if (id > this.streams.lastId && id % 2 === 1) this.#open(id, fields, endsStream);
    else this.#onTrailers(id, endsStream && fields?.every(({ kind }) => kind === "regular") === true);
  }

  onReset(id: number): void {
    // gRPC's C core, as in Python and Ruby, resets a call that is cancelled before its headers have been sent.
    const stream = this.#isGrpcCore && id > this.streams.lastId ? undefined : this.streams.get(id);
    if (!stream) {
      this.overhead.spend();
      return;
    }
    this.#host.release(stream);
    if (stream.abandon()) this.#resets.spend();
  }

  override onSettings(settings: PeerSettings): void {
    super.onSettings(settings);
    this.#isGrpcCore ||= settings.isGrpcCore;
  }

  override onPing(payload: Buffer, isAck: boolean): void {
    super.onPing(payload, isAck);
    if (!isAck) this.#host.pingPolicy.onPing(this.streams.size > 0, this.link.sender.frames.messageFrames);
  }

  /** A client that is leaving closes the connection itself, once its calls have ended. */
  onGoAway(): void {
    this.overhead.spend();
  }

  protected receive(stream: Stream, payload: Buffer): void {
    stream.receive(payload);
    if (stream.awaitsReservation && this.#host.backpressure.isOverrun) {
      this.resetStream(stream, stream.isUnprocessed ? ErrorCode.RefusedStream : ErrorCode.EnhanceYourCalm);
    }
  }

  protected onDataAfterClose(id: number): void {
    if (!this.#isIgnored(id)) this.#refuse(id, ErrorCode.StreamClosed);
  }

  #open(id: number, fields: Field[] | undefined, endsStream: boolean): void {
    const head = fields && readRequestHead(fields);
    this.streams.lastId = id;
    if (id > this.#host.lastServedId) this.#resets.spend();
    else if (!fields) this.#refuse(id, ErrorCode.EnhanceYourCalm, largeHeadersCost);
    else if (!head || (endsStream && head.length)) this.#refuse(id, ErrorCode.Protocol);
    else if (this.streams.size >= limits.concurrentStreams || this.#host.backpressure.isOverrun) {
      this.#refuse(id, ErrorCode.RefusedStream);
    } else {
      const stream = new Stream(id, head, this.#host);
      stream.inflow.ended = endsStream;
      this.streams.add(stream);
      this.#host.serve(stream);
    }
  }

  /** No supported protocol uses request trailers, so they only end the request. */
  #onTrailers(id: number, areWellFormed: boolean): void {
    const stream = this.streams.get(id);
    if (stream) {
      const code = stream.inflow.admit(0, 0, true) ?? (areWellFormed ? undefined : ErrorCode.Protocol);
      if (code === undefined) stream.receive();
      else this.resetStream(stream, code);
    } else if (this.#isIgnored(id)) this.#resets.spend(areWellFormed ? 1 : largeHeadersCost);
    else throw new ConnectionError(ErrorCode.StreamClosed, `stream ${id} has closed`);
  }

  #isIgnored(id: number): boolean {
    return id > this.#host.lastServedId || this.streams.wasReset(id);
  }

  protected resetStream(stream: Stream, code: number): void {
    this.#host.reset(stream, code);
    this.#resets.spend();
  }

  #refuse(id: number, code: number, amount = 1): void {
    this.streams.noteReset(id);
    this.link.sender.frames.reset(id, code);
    this.#resets.spend(amount);
  }
}
