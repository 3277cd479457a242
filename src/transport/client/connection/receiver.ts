import type { Field } from "../../http2/fields.js";
import { ErrorCode } from "../../http2/protocol.js";
import { BaseReceiver, type Endpoint } from "../../http2/receiver.js";
import type { PeerSettings } from "../../http2/settings.js";
import { limits } from "../../server/limits.js";
import { nameOf, statusOfReset } from "./response-head.js";
import type { ClientStream } from "./stream.js";

export interface ReceiverHost extends Endpoint<ClientStream> {
  onSettings(maxConcurrentStreams: number | undefined): void;
  onGoAway(lastId: number, code: number, reason: string): void;
}

/** What the client does about each frame from a server. */
export class Receiver extends BaseReceiver<ClientStream> {
  readonly #host: ReceiverHost;

  constructor(host: ReceiverHost) {
    super(host, { burst: limits.resetBurst, perSecond: limits.resetsPerSecond });
    this.#host = host;
  }

  onHeaders(id: number, fields: Field[] | undefined, endsStream: boolean): void {
    const stream = this.streams.get(id);
    // Sending the request added tokens for its headers, so only an endless run of them is a flood.
    if (!stream || !endsStream) this.overhead.spend();
    stream?.onHeaders(fields, endsStream);
  }

  onReset(id: number, code: number): void {
    const stream = this.streams.get(id);
    if (!stream) this.overhead.spend();
    else stream.fail(statusOfReset(code, stream.deadlineMs), code === ErrorCode.RefusedStream ? "unsent" : "lost");
  }

  override onSettings(settings: PeerSettings): void {
    super.onSettings(settings);
    this.#host.onSettings(settings.maxConcurrentStreams);
  }

  onGoAway(lastId: number, code: number, reason: string): void {
    this.overhead.spend();
    this.#host.onGoAway(lastId, code, reason);
  }

  protected receive(stream: ClientStream, payload: Buffer): void {
    stream.receive(payload);
  }

  /** Ignored, since it was in flight when we cancelled. */
  protected onDataAfterClose(): void {}

  protected resetStream(stream: ClientStream, code: number): void {
    stream.failProtocol(`the server broke HTTP/2 on this stream: ${nameOf(code)}`, code);
  }
}
