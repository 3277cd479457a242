import { FrameWriter } from "./frame-writer.js";
import { defaultWindowBytes, maxPayloadBytes } from "./protocol.js";

/** No more DATA is framed until the socket has taken this much. */
const batchBytes = 512 * 1024;
/** A stream with no more than this to send is served ahead of the busy ones. */
const sparseBytes = 4096;
/** After this many frames of those, a busy stream gets one, so that it cannot be starved. */
const sparseRun = 8;
const nothing = new Uint8Array(0);

export interface OutflowOwner {
  /** All that was queued has been framed. */
  onDrained(): void;
  /** The frame that ends our side of the stream has been made. */
  onSent(): void;
}

/** The sending half of one stream, as the `Sender` keeps it. */
export class Outflow {
  readonly id: number;
  readonly owner: OutflowOwner;
  /** Negative if the peer has lowered its initial window since. */
  window: number;
  queue: Uint8Array[] | undefined = undefined;
  queuedBytes = 0;
  /** What has been sent of the first chunk in the queue. */
  offset = 0;
  hasSent = false;
  /** Whether the stream ends after what is queued, and with which trailers. */
  ending = false;
  trailers: readonly string[] | undefined = undefined;

  constructor(id: number, window: number, owner: OutflowOwner) {
    this.id = id;
    this.window = window;
    this.owner = owner;
  }
}

/**
 * Flow control for what one connection sends. Streams that have to wait take turns, a frame each. As in fair queueing,
 * new and sparse streams have a queue of their own, so that they do not wait for a whole round of the busy ones.
 */
export class Sender {
  readonly frames = new FrameWriter();
  window = defaultWindowBytes;
  /** The window of a new stream. */
  initialWindow = defaultWindowBytes;
  /** What waits in all streams. */
  queuedBytes = 0;
  /** The same, with what has been sent of chunks that are not finished, since those are still in memory whole. */
  heldBytes = 0;
  /** All the DATA that has been framed. */
  sentBytes = 0;
  /** The streams that have bytes, and a window of their own, in the order of their turns. */
  readonly #sparse = new Set<Outflow>();
  readonly #busy = new Set<Outflow>();
  #sparseFrames = 0;

  /** Whether `pump` would make a frame. */
  get hasWork(): boolean {
    return this.#sparse.size + this.#busy.size > 0 && this.window > 0;
  }

  write(flow: Outflow, chunk: Uint8Array): void {
    const { length } = chunk;
    if (length === 0) return;
    const isFree =
      flow.queuedBytes === 0 && this.#sparse.size + this.#busy.size === 0 && this.frames.length < batchBytes;
    if (isFree && length <= this.#roomOf(flow)) {
      this.#frame(flow, chunk);
      return;
    }
    flow.queue ??= [];
    flow.queue.push(chunk);
    flow.queuedBytes += length;
    this.queuedBytes += length;
    this.heldBytes += length;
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
    if (flow.queuedBytes === 0 || flow.window <= 0) this.#dequeue(flow);
    else if (this.#sparse.has(flow) || this.#busy.has(flow)) return;
    else if (!flow.hasSent || flow.queuedBytes <= sparseBytes) this.#sparse.add(flow);
    else this.#busy.add(flow);
  }

  /** Forgets what a stream has not sent. */
  drop(flow: Outflow): void {
    this.queuedBytes -= flow.queuedBytes;
    this.heldBytes -= flow.queuedBytes + flow.offset;
    flow.queuedBytes = flow.offset = 0;
    flow.queue = undefined;
    this.#dequeue(flow);
  }

  /** Frames what waits, as far as the windows and one batch allow. */
  pump(): void {
    while (this.hasWork && this.frames.length < batchBytes) {
      const isBusy = this.#sparse.size === 0 || (this.#sparseFrames >= sparseRun && this.#busy.size > 0);
      const flow = (isBusy ? this.#busy : this.#sparse).values().next().value as Outflow;
      this.#sparseFrames = isBusy ? 0 : this.#sparseFrames + 1;
      const queue = flow.queue as Uint8Array[];
      const chunk = queue[0] as Uint8Array;
      const start = flow.offset;
      const length = Math.min(chunk.length - start, this.#roomOf(flow));
      flow.offset += length;
      if (flow.offset === chunk.length) {
        queue.shift();
        flow.offset = 0;
        this.heldBytes -= chunk.length;
      }
      flow.queuedBytes -= length;
      this.queuedBytes -= length;
      this.#dequeue(flow);
      this.#frame(flow, chunk.subarray(start, start + length));
      if (flow.queuedBytes > 0 && flow.window > 0) this.#busy.add(flow);
      if (flow.queuedBytes === 0 && !flow.ending) flow.owner.onDrained();
    }
  }

  #dequeue(flow: Outflow): void {
    if (!this.#sparse.delete(flow)) this.#busy.delete(flow);
  }

  #roomOf(flow: Outflow): number {
    return Math.min(flow.window, this.window, maxPayloadBytes);
  }

  #frame(flow: Outflow, payload: Uint8Array): void {
    const isLast = flow.ending && flow.queuedBytes === 0;
    const trailers = isLast ? flow.trailers : undefined;
    flow.window -= payload.length;
    this.window -= payload.length;
    this.sentBytes += payload.length;
    flow.hasSent = true;
    if (payload.length > 0 || !trailers) this.frames.data(flow.id, payload, isLast && !trailers);
    if (trailers) this.frames.headers(flow.id, trailers, true);
    if (isLast) flow.owner.onSent();
  }
}
