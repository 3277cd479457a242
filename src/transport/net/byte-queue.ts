const empty: Buffer = Buffer.alloc(0);

/**
 * Bytes that arrive in chunks and leave in pieces of other sizes. A piece inside one chunk is not copied, and a body sent
 * a byte at a time costs its bytes and not an object for each.
 */
export class ByteQueue {
  #buffer = empty;
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  /** The room that has been made for more. */
  get spareBytes(): number {
    return this.length === 0 ? 0 : this.#buffer.length - this.#end;
  }

  /** `expected` is the length that the queue is said to reach, which spares most of the copying on the way there. */
  push(chunk: Buffer, expected = 0): void {
    const length = this.length;
    if (length === 0) {
      this.#buffer = chunk;
      this.#start = 0;
      this.#end = chunk.length;
      return;
    }
    if (this.#end + chunk.length > this.#buffer.length) {
      const needed = length + chunk.length;
      let size = expected >= needed ? expected : Math.max(needed, length * 2);
      // A sender can declare any length, so at most four times the received bytes are allocated.
      while (size > needed * 4) size = Math.ceil(size / 4);
      const grown = Buffer.allocUnsafe(size);
      this.#buffer.copy(grown, 0, this.#start, this.#end);
      this.#buffer = grown;
      this.#start = 0;
      this.#end = length;
    }
    this.#end += chunk.copy(this.#buffer, this.#end);
  }

  /** The caller makes sure that the bytes are there, since `Buffer`'s own checks cost as much as the read. */
  peekUInt8(offset: number): number {
    return this.#buffer[this.#start + offset] as number;
  }

  peekUInt32(offset: number): number {
    const low = (this.peekUInt8(offset + 1) << 16) | (this.peekUInt8(offset + 2) << 8) | this.peekUInt8(offset + 3);
    return this.peekUInt8(offset) * 2 ** 24 + low;
  }

  /** Removes `skip` bytes and then `length` more, and returns the latter. */
  take(length: number, skip = 0): Buffer {
    const start = this.#start + skip;
    this.#start = start + length;
    const piece = this.#buffer.subarray(start, this.#start);
    if (this.length === 0) this.#buffer = empty;
    return piece;
  }
}
