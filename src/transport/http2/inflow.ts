import { ByteQueue } from "../net/byte-queue.js";
import type { Link } from "./link.js";
import { ErrorCode } from "./protocol.js";

export interface InflowListener {
  data(chunk: Buffer): void;
}

export interface InflowOwner<Listener> {
  /**
   * Called after each change with the buffered bytes. Returns the receive window. `listener` is absent once the body
   * has ended.
   */
  windowFor(unreadBytes: number, listener: Listener | undefined, isFlowing: boolean): number;
  onBodyEnd(listener: Listener): void;
}

/** The receiving half of one stream. Its window reopens only as the listener consumes data. */
export class Inflow<Listener extends InflowListener> {
  /** Whether the peer has ended its side of the stream. */
  ended = false;
  /** What is left of the `content-length`, if there is one. */
  expectedBytes: number | undefined;
  readonly #id: number;
  readonly #link: Link;
  readonly #owner: InflowOwner<Listener>;
  /** The stream's window, less the initial window, which may change. */
  #credit = 0;
  #state: "paused" | "flowing" | "discarding" = "paused";
  #listener: Listener | undefined;
  #unread: ByteQueue | undefined;

  constructor(id: number, length: number | undefined, link: Link, owner: InflowOwner<Listener>) {
    this.#id = id;
    this.expectedBytes = length;
    this.#link = link;
    this.#owner = owner;
  }

  /** Accounts for a received frame. Returns an error code to reset the stream with, if the frame breaks the protocol. */
  admit(bytes: number, windowBytes: number, endsStream: boolean): number | undefined {
    if (this.ended) return ErrorCode.StreamClosed;
    this.#credit -= windowBytes;
    if (windowBytes > 0 && this.#credit + this.#link.window.enforcedStreamBytes < 0) return ErrorCode.FlowControl;
    if (this.expectedBytes !== undefined) {
      this.expectedBytes -= bytes;
      if (endsStream ? this.expectedBytes !== 0 : this.expectedBytes < 0) return ErrorCode.Protocol;
    }
    this.ended = endsStream;
    return undefined;
  }

  /** Takes what has been admitted. */
  push(chunk: Buffer | undefined): void {
    if (chunk && chunk.length > 0 && this.#state !== "discarding") {
      if (this.#state === "flowing") this.#listener?.data(chunk);
      else {
        this.#unread ??= new ByteQueue();
        this.#unread.push(chunk);
      }
    }
    this.settle();
  }

  read(listener: Listener): void {
    if (this.#state === "discarding") return;
    this.#listener = listener;
    this.resume();
  }

  pause(): void {
    if (this.#state === "flowing") this.#state = "paused";
  }

  resume(): void {
    const unread = this.#unread;
    if (this.#state !== "paused" || !this.#listener) return;
    this.#state = "flowing";
    this.#unread = undefined;
    if (unread) this.#listener.data(unread.take(unread.length));
    this.settle();
  }

  /** Drops buffered and future data. After a reset, no more WINDOW_UPDATE is sent. */
  discard(isReset: boolean): void {
    this.#state = "discarding";
    this.#listener = this.#unread = undefined;
    this.ended ||= isReset;
    this.settle();
  }

  /** Sends the WINDOW_UPDATE that the owner allows, and reports the end of the body. */
  settle(): void {
    const listener = this.#listener;
    const unreadBytes = this.#unread?.length ?? 0;
    const isFlowing = this.#state === "flowing";
    const isOver = this.ended && isFlowing && listener !== undefined;
    if (isOver) this.#listener = undefined;
    const windowBytes = this.#owner.windowFor(unreadBytes, this.#listener, isFlowing);
    if (isOver) this.#owner.onBodyEnd(listener);
    if (this.ended) return;
    const grant = windowBytes - unreadBytes - (this.#link.window.streamBytes + this.#credit);
    if (windowBytes === 0 || grant < windowBytes / 4) return;
    this.#credit += grant;
    this.#link.sender.frames.windowUpdate(this.#id, grant);
    this.#link.wake();
  }
}
