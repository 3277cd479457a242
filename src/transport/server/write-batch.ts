import { setImmediate as nextTurn } from "node:timers/promises";
import type { Exchange } from "./exchange.js";

/** A batch is sent early at this size or age, and its producer then waits, so that other calls get their turn. */
const maxBytes = 32 * 1024;
const maxAgeMs = 5;

/** Joins the chunks of one tick into one write, since a write costs far more than a small message does. */
export class WriteBatch {
  readonly #sink: Pick<Exchange, "onDrain"> & { write(chunk: Buffer): boolean };
  #chunks: Buffer[] = [];
  #bytes = 0;
  #startedMs = 0;
  #drained: Promise<void> | undefined;

  constructor(sink: Pick<Exchange, "onDrain"> & { write(chunk: Buffer): boolean }) {
    this.#sink = sink;
  }

  /** The producer must wait for a promise that this returns. It may never settle if the client leaves. */
  add(chunk: Buffer): Promise<void> | undefined {
    const nowMs = Date.now();
    if (this.#chunks.push(chunk) === 1) {
      this.#startedMs = nowMs;
      process.nextTick(this.flush);
    }
    this.#bytes += chunk.length;
    if (this.#bytes < maxBytes && nowMs - this.#startedMs < maxAgeMs) return this.#drained;
    this.flush();
    return this.#drained ?? nextTurn();
  }

  /** Writes what has gathered. Call it before ending the response. */
  readonly flush = (): void => {
    const chunks = this.#chunks;
    if (chunks.length === 0) return;
    this.#chunks = [];
    this.#bytes = 0;
    if (this.#sink.write(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks))) return;
    this.#drained ??= new Promise((resolve) =>
      this.#sink.onDrain(() => {
        this.#drained = undefined;
        resolve();
      }),
    );
  };
}
