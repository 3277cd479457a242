import { ByteQueue } from "../../net/byte-queue.js";
import { type Exchange, headerOf } from "../../server/exchange.js";
import { BodyReader, type Splitter } from "./body-reader.js";
import { requestTooLarge } from "./message-size.js";

class WholeBody implements Splitter<Buffer> {
  readonly endsItem = true;
  readonly #bytes = new ByteQueue();
  readonly #maxBytes: number;
  readonly #expectedBytes: number;

  constructor(maxBytes: number, expectedBytes: number) {
    this.#maxBytes = maxBytes;
    this.#expectedBytes = expectedBytes;
  }

  get heldBytes(): number {
    return this.#bytes.length;
  }

  get spareBytes(): number {
    return this.#bytes.spareBytes;
  }

  get missingBytes(): number {
    return this.#expectedBytes - this.#bytes.length;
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
  const expectedBytes = Number(headerOf(exchange, "content-length") ?? maxBytes);
  if (expectedBytes > maxBytes) return Promise.reject(requestTooLarge(maxBytes));
  const body = new WholeBody(maxBytes, expectedBytes);
  return new Promise((resolve, reject) => new BodyReader(exchange, body).only({ resolve, reject }));
}
