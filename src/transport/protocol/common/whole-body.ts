import { ByteQueue } from "../../server/byte-queue.js";
import { type Exchange, headerOf } from "../../server/exchange.js";
import { BodyReader, type Splitter } from "./body-reader.js";
import { requestTooLarge } from "./message-size.js";

class WholeBody implements Splitter<Buffer> {
  readonly #bytes = new ByteQueue();
  readonly #maxBytes: number;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get heldBytes(): number {
    return this.#bytes.length;
  }

  push(chunk: Buffer): void {
    if (this.#bytes.length + chunk.length > this.#maxBytes) throw requestTooLarge(this.#maxBytes);
    this.#bytes.push(chunk);
  }

  end(items: Buffer[]): void {
    items.push(this.#bytes.take(this.#bytes.length));
  }
}

/** A request's body, as sent. One that is declared too large is refused without being read. */
export function readWholeBody(exchange: Exchange, maxBytes: number): Promise<Buffer> {
  if (Number(headerOf(exchange, "content-length")) > maxBytes) return Promise.reject(requestTooLarge(maxBytes));
  return new Promise((resolve, reject) => new BodyReader(exchange, new WholeBody(maxBytes)).only({ resolve, reject }));
}
