import { ConnectionError, ErrorCode } from "./protocol.js";
import type { Outflow } from "./sender.js";

const renewEvery = 256;
/** Twice the streams that a connection has open at most. */
const rememberedResets = 2000;

/** The open streams of one connection, and what is known of the other IDs (RFC 9113, section 5.1). */
export class StreamTable<Stream extends { readonly outflow: Outflow }> {
  /** The highest ID that the client has used. */
  lastId = 0;
  #open = new Map<number, Stream>();
  #added = 0;
  /** Streams that we reset lately. Their frames may still be on the way. */
  #reset: Set<number> | undefined;

  get size(): number {
    return this.#open.size;
  }

  all(): Stream[] {
    return [...this.#open.values()];
  }

  /** Gives nothing for a stream that has closed, and throws for one that was never opened. */
  get(id: number): Stream | undefined {
    if (id > this.lastId || id % 2 === 0) throw new ConnectionError(ErrorCode.Protocol, `stream ${id} is not open`);
    return this.#open.get(id);
  }

  add(stream: Stream): void {
    this.#open.set(stream.outflow.id, stream);
    // V8 links each table that a `Map` outgrows to the next, so one old table would keep every later stream alive
    // until a full collection. A fresh copy ends that chain.
    if (++this.#added < Math.max(renewEvery, this.#open.size)) return;
    this.#added = 0;
    this.#open = new Map(this.#open);
  }

  delete(stream: Stream): void {
    this.#open.delete(stream.outflow.id);
  }

  noteReset(id: number): void {
    this.#reset ??= new Set();
    this.#reset.add(id);
    if (this.#reset.size > rememberedResets) this.#reset.delete(this.#reset.values().next().value ?? 0);
  }

  wasReset(id: number): boolean {
    return this.#reset?.has(id) ?? false;
  }
}
