import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import type { Splitter } from "../common/body-reader.js";

/** Decodes a body for another splitter. Each piece of it may have been encoded, and so padded, by itself. */
export class Base64Splitter<T> implements Splitter<T> {
  readonly #inner: Splitter<T>;
  /** The start of a group of four characters. */
  #rest = "";

  constructor(inner: Splitter<T>) {
    this.#inner = inner;
  }

  get heldBytes(): number | undefined {
    return this.#inner.heldBytes;
  }

  get spareBytes(): number | undefined {
    return this.#inner.spareBytes;
  }

  get missingBytes(): number | undefined {
    return this.#inner.missingBytes;
  }

  push(chunk: Buffer, items: T[]): void {
    const text = this.#rest + chunk.toString("latin1").replace(/[\r\n]+/g, "");
    const whole = text.length - (text.length % 4);
    this.#rest = text.slice(whole);
    this.#decode(text.slice(0, whole), items);
  }

  end(items: T[]): void {
    if (this.#rest) this.#decode(this.#rest.padEnd(4, "="), items);
    this.#inner.end(items);
  }

  /** Node's decoder stops at padding, and skips what it does not know. */
  #decode(text: string, items: T[]): void {
    for (let start = 0; start < text.length; ) {
      const padding = text.indexOf("=", start);
      const end = padding === -1 ? text.length : padding - (padding % 4) + 4;
      const piece = text.slice(start, end);
      if (!/^[A-Za-z0-9+/]+={0,2}$/.test(piece)) {
        throw refusal(Code.InvalidArgument, "a grpc-web-text request must be base64, and this one is not");
      }
      this.#inner.push(Buffer.from(piece, "base64"), items);
      start = end;
    }
  }
}
