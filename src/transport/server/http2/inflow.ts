import { ErrorCode } from "../../http2/protocol.js";
import { ByteQueue } from "../byte-queue.js";
import type { BodyListener } from "../exchange.js";
import { limits } from "../limits.js";
import type { Link } from "./link.js";

/** One request's body. The client gets room for more only as the listener takes what has come. */
export class Inflow {
  /** Whether the client has ended its side of the stream. */
  ended = false;
  readonly #id: number;
  readonly #link: Link;
  readonly #owner: { onBodyEnd(listener: BodyListener): void };
  #expectedBytes: number | undefined;
  #window: number = limits.streamWindowBytes;
  #state: "paused" | "flowing" | "discarding" = "paused";
  #listener: BodyListener | undefined;
  #unread: ByteQueue | undefined;
  /** What the link has been told that we and the listener hold. */
  #heldBytes = 0;

  constructor(id: number, length: number | undefined, link: Link, owner: { onBodyEnd(listener: BodyListener): void }) {
    this.#id = id;
    this.#expectedBytes = length;
    this.#link = link;
    this.#owner = owner;
  }

  /** Counts what a frame brings. Gives the code to reset the stream with, if the client had no right to send it. */
  admit(bytes: number, windowBytes: number, endsStream: boolean): number | undefined {
    if (this.ended) return ErrorCode.StreamClosed;
    this.#window -= windowBytes;
    if (this.#window < 0) return ErrorCode.FlowControl;
    if (this.#expectedBytes !== undefined) {
      this.#expectedBytes -= bytes;
      if (endsStream ? this.#expectedBytes !== 0 : this.#expectedBytes < 0) return ErrorCode.Protocol;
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
    this.#settle();
  }

  read(listener: BodyListener): void {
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
    this.#settle();
  }

  /** Drops what has come and what will. `isReset` says that the client needs no more room. */
  discard(isReset: boolean): void {
    this.#state = "discarding";
    this.#listener = this.#unread = undefined;
    this.ended ||= isReset;
    this.#settle();
  }

  #settle(): void {
    const listener = this.#listener;
    const unreadBytes = this.#unread?.length ?? 0;
    const isOver = this.ended && this.#state === "flowing" && listener !== undefined;
    const takenBytes = limits.streamWindowBytes - this.#window - unreadBytes;
    if (!this.ended && takenBytes >= limits.streamWindowBytes / 4) {
      this.#window += takenBytes;
      this.#link.sender.frames.windowUpdate(this.#id, takenBytes);
      this.#link.wake();
    }
    if (isOver) this.#listener = undefined;
    const change = unreadBytes + (this.#listener?.heldBytes ?? 0) - this.#heldBytes;
    this.#heldBytes += change;
    if (change !== 0) this.#link.hold(change);
    if (isOver) this.#owner.onBodyEnd(listener);
  }
}
