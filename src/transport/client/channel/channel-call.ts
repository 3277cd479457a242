import { Code } from "../../../core/errors/code.js";
import type { ClientConnection } from "../connection/connection.js";
import { failure, type RequestHead, type ResponseListener, type StreamEnd } from "../connection/exchange.js";
import type { ClientStream } from "../connection/stream.js";
import type { Channel, Waiter } from "./channel.js";

/** What keeping a message costs beyond its bytes, so that empty ones are bounded too. */
const overheadBytes = 64;

/**
 * One request on whichever connection the channel gives it. If the server never read it, it is sent again, unseen by
 * the listener (gRFC A6's transparent retry).
 */
export class ChannelCall implements Waiter, ResponseListener {
  readonly waitForReady: boolean;
  readonly #channel: Channel;
  readonly #head: RequestHead;
  readonly #listener: ResponseListener;
  #stream: ClientStream | undefined;
  /** All that has been written, for as long as it may have to be sent again. */
  #frames: Buffer[] | undefined = [];
  #keptBytes = 0;
  #mayRetry: boolean;
  #isEnded = false;
  #isOver = false;

  constructor(channel: Channel, head: RequestHead, waitForReady: boolean, listener: ResponseListener) {
    this.waitForReady = waitForReady;
    this.#channel = channel;
    this.#head = head;
    this.#listener = listener;
    this.#mayRetry = channel.config.settings.retries;
  }

  get isBacklogged(): boolean {
    return this.#listener.isBacklogged;
  }

  /** The listener may be told of a failure at once. */
  start(): void {
    this.#channel.retain();
    this.#channel.request(this);
  }

  /** Returns false when the writer should wait for `onDrain`. */
  write(frame: Buffer): boolean {
    this.#frames?.push(frame);
    this.#keptBytes += frame.length + overheadBytes;
    if (!this.#stream) return false;
    if (this.#keptBytes > this.#channel.config.settings.maxReplayBytes) this.#frames = undefined;
    return this.#stream.write(frame);
  }

  /** A single request is buffered for a retry whatever its size, since the caller holds it anyway. */
  end(frame?: Buffer): void {
    this.#isEnded = true;
    if (frame) this.#frames?.push(frame);
    this.#stream?.end(frame);
  }

  /** Call it when the listener is no longer backlogged. */
  readMore(): void {
    this.#stream?.inflow.settle();
  }

  cancel(): void {
    if (this.#isOver) return;
    if (this.#stream) this.#stream.cancel();
    else this.#channel.cancel(this);
    this.#finish();
  }

  onConnection(connection: ClientConnection): void {
    // After a blocked event loop, the deadline's timer may not have fired yet.
    if (Date.now() >= this.#head.deadlineMs) {
      this.#end(failure(Code.DeadlineExceeded, "deadline exceeded", "unsent"));
      return;
    }
    const stream = connection.open(this.#head, this);
    const frames = this.#frames ?? [];
    const count = this.#isEnded ? frames.length - 1 : frames.length;
    let hasRoom = true;
    this.#stream = stream;
    for (let i = 0; i < count; i++) hasRoom = stream.write(frames[i] as Buffer);
    if (this.#isEnded) stream.end(frames[count]);
    else if (hasRoom) this.#listener.onDrain();
  }

  onUnavailable(reason: string): void {
    this.#end(failure(Code.Unavailable, reason, "unsent"));
  }

  onHeaders(metadata: string[], encoding: string | undefined): void {
    this.#frames = undefined;
    this.#listener.onHeaders(metadata, encoding);
  }

  data(chunk: Buffer): void {
    this.#listener.data(chunk);
  }

  onDrain(): void {
    this.#listener.onDrain();
  }

  onEnd(end: StreamEnd): void {
    if (end.delivery !== "unsent" || !this.#frames || !this.#mayRetry) this.#end(end);
    else {
      this.#mayRetry = false;
      this.#stream = undefined;
      this.#channel.request(this);
    }
  }

  #end(end: StreamEnd): void {
    this.#finish();
    this.#listener.onEnd(end);
  }

  #finish(): void {
    this.#isOver = true;
    this.#stream = this.#frames = undefined;
    this.#channel.release();
  }
}
