import { FrameWriter } from "./frame-writer.js";
import { defaultWindowBytes, maxPayloadBytes } from "./protocol.js";

/** No more DATA is framed until the socket has taken this much. */
const batchBytes = 512 * 1024;
const nothing = new Uint8Array(0);

export interface OutflowOwner {
  /** All that was queued has been framed. */
  onDrained(): void;
  /** The frame that ends our side of the stream has been made. */
  onSent(): void;
}

/** Our side of one stream, as the `Sender` keeps it. */
export class Outflow {
  readonly id: number;
  readonly owner: OutflowOwner;
  /** Negative if the peer has lowered its initial window since. */
  window: number;
  queue: Uint8Array[] | undefined = undefined;
  queuedBytes = 0;
  /** Whether the stream ends after what is queued, and with which trailers. */
  ending = false;
  trailers: readonly string[] | undefined = undefined;

  constructor(id: number, window: number, owner: OutflowOwner) {
    this.id = id;
    this.window = window;
    this.owner = owner;
  }
}

/** Flow control for what one connection sends. Streams that have to wait take turns, a frame each. */
export class Sender {
  readonly frames = new FrameWriter();
  window = defaultWindowBytes;
  /** The window of a new stream. */
  initialWindow = defaultWindowBytes;
  /** What waits in all streams. */
  queuedBytes = 0;
  /** The streams that have bytes, and a window of their own, in the order of their turns. */
  readonly #line = new Set<Outflow>();

  /** Whether `pump` would make a frame. */
  get hasWork(): boolean {
    return this.#line.size > 0 && this.window > 0;
  }

  write(flow: Outflow, chunk: Uint8Array): void {
    const { length } = chunk;
    if (length === 0) return;
    const isFree = flow.queuedBytes === 0 && this.#line.size === 0 && this.frames.length < batchBytes;
    if (isFree && length <= this.#roomOf(flow)) {
      this.#frame(flow, chunk);
      return;
    }
    flow.queue ??= [];
    flow.queue.push(chunk);
    flow.queuedBytes += length;
    this.queuedBytes += length;
    this.widen(flow, 0);
  }

  end(flow: Outflow, chunk: Uint8Array = nothing, trailers?: readonly string[]): void {
    flow.ending = true;
    flow.trailers = trailers;
    if (chunk.length > 0) this.write(flow, chunk);
    else if (flow.queuedBytes === 0) this.#frame(flow, chunk);
  }

  /** Changes a stream's window. */
  widen(flow: Outflow, bytes: number): void {
    flow.window += bytes;
    if (flow.queuedBytes > 0 && flow.window > 0) this.#line.add(flow);
    else this.#line.delete(flow);
  }

  /** Forgets what a stream has not sent. */
  drop(flow: Outflow): void {
    this.queuedBytes -= flow.queuedBytes;
    flow.queuedBytes = 0;
    flow.queue = undefined;
    this.#line.delete(flow);
  }

  /** Frames what waits, as far as the windows and one batch allow. */
  pump(): void {
    if (!this.hasWork) return;
    // A stream that joins the line again comes round again in this loop.
    for (const flow of this.#line) {
      if (this.window <= 0 || this.frames.length >= batchBytes) return;
      const queue = flow.queue as Uint8Array[];
      const chunk = queue[0] as Uint8Array;
      const length = Math.min(chunk.length, this.#roomOf(flow));
      if (length === chunk.length) queue.shift();
      else queue[0] = chunk.subarray(length);
      flow.queuedBytes -= length;
      this.queuedBytes -= length;
      this.#line.delete(flow);
      this.#frame(flow, chunk.subarray(0, length));
      this.widen(flow, 0);
      if (flow.queuedBytes === 0 && !flow.ending) flow.owner.onDrained();
    }
  }

  #roomOf(flow: Outflow): number {
    return Math.min(flow.window, this.window, maxPayloadBytes);
  }

  #frame(flow: Outflow, payload: Uint8Array): void {
    const isLast = flow.ending && flow.queuedBytes === 0;
    const trailers = isLast ? flow.trailers : undefined;
    flow.window -= payload.length;
    this.window -= payload.length;
    if (payload.length > 0 || !trailers) this.frames.data(flow.id, payload, isLast && !trailers);
    if (trailers) this.frames.headers(flow.id, trailers, true);
    if (isLast) flow.owner.onSent();
  }
}
