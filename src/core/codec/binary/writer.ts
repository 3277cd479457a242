import { highBits, lowBits } from "../int64.js";

const keptBytes = 64 * 1024;
/** Left free before the message, for the header of a frame. */
const frontBytes = 8;

/** Writes checked values into a buffer that is used again for the next message. */
export class BinaryWriter {
  buffer = Buffer.allocUnsafeSlow(1024);
  pos = frontBytes;
  /** A large buffer serves later messages too, until the next full garbage collection. */
  #large: WeakRef<Buffer<ArrayBuffer>> | undefined;

  /** Gives the message, behind `headroom` zeros, in memory of its own. */
  finish(headroom: number): Buffer {
    const { buffer, pos } = this;
    const length = pos - frontBytes;
    this.pos = frontBytes;
    if (buffer.length > keptBytes) {
      this.buffer = Buffer.allocUnsafeSlow(1024);
      // One large field fills its buffer, which is then cheaper to give away than to copy.
      if (buffer.length - pos <= 1024 && headroom <= frontBytes) {
        if (this.#large?.deref() === buffer) this.#large = undefined;
        return buffer
          .fill(0, 0, frontBytes)
          .fill(0, pos)
          .subarray(frontBytes - headroom, pos);
      }
      this.#large = new WeakRef(buffer);
    }
    const result = Buffer.allocUnsafe(headroom + length);
    for (let index = 0; index < headroom; index++) result[index] = 0;
    if (length > 64) buffer.copy(result, headroom, frontBytes, pos);
    else for (let index = 0; index < length; index++) result[headroom + index] = buffer[frontBytes + index] as number;
    return result;
  }

  #reserve(bytes: number): Buffer {
    if (this.pos + bytes > this.buffer.length) this.#grow(bytes);
    return this.buffer;
  }

  #grow(bytes: number): void {
    const size = Math.max(this.buffer.length * 2, this.pos + bytes + 1024);
    const spare = bytes < keptBytes && size > keptBytes ? this.#large?.deref() : undefined;
    const larger = spare && spare.length >= size ? spare : Buffer.allocUnsafeSlow(size);
    this.buffer.copy(larger, 0, 0, this.pos);
    this.buffer = larger;
  }

  /** Starts a part whose length goes before it, with room for a length of one byte. Pass the result to `close`. */
  open(): number {
    this.#reserve(1);
    return ++this.pos;
  }

  close(start: number): void {
    const length = this.pos - start;
    if (length < 0x80) this.buffer[start - 1] = length;
    else this.#widen(start, length);
  }

  #widen(start: number, length: number): void {
    const extra = Math.floor((31 - Math.clz32(length)) / 7);
    this.#reserve(extra).copyWithin(start + extra, start, this.pos);
    this.pos = start - 1;
    this.uint32(length).pos += length;
  }

  uint32(value: number): this {
    const buffer = this.#reserve(5);
    let { pos } = this;
    for (; value > 0x7f; value >>>= 7) buffer[pos++] = value | 0x80;
    buffer[pos] = value;
    this.pos = pos + 1;
    return this;
  }

  int32(value: number): void {
    if (value >= 0) this.uint32(value);
    else this.#varint64(value >>> 0, 0xffffffff);
  }

  sint32(value: number): void {
    this.uint32(((value << 1) ^ (value >> 31)) >>> 0);
  }

  /** Signed or not: the bits are the same. */
  int64(value: bigint): void {
    this.#varint64(lowBits(value) >>> 0, highBits(value) >>> 0);
  }

  sint64(value: bigint): void {
    this.int64((value << 1n) ^ (value >> 63n));
  }

  #varint64(low: number, high: number): void {
    const buffer = this.#reserve(10);
    for (; high !== 0; high >>>= 7) {
      buffer[this.pos++] = low | 0x80;
      low = ((low >>> 7) | (high << 25)) >>> 0;
    }
    this.uint32(low);
  }

  bool(value: boolean): void {
    this.uint32(value ? 1 : 0);
  }

  fixed32(value: number): void {
    this.pos = this.#reserve(4).writeInt32LE(value | 0, this.pos);
  }

  fixed64(value: bigint): void {
    this.fixed32(lowBits(value));
    this.fixed32(highBits(value));
  }

  float(value: number): void {
    this.pos = this.#reserve(4).writeFloatLE(value, this.pos);
  }

  double(value: number): void {
    this.pos = this.#reserve(8).writeDoubleLE(value, this.pos);
  }

  bytes(value: Uint8Array): void {
    this.uint32(value.length).raw(value);
  }

  raw(value: Uint8Array): void {
    this.#reserve(value.length).set(value, this.pos);
    this.pos += value.length;
  }

  string(value: string): void {
    if (value.length <= 40 && this.#ascii(value)) return;
    const length = Buffer.byteLength(value);
    this.uint32(length).#reserve(length).write(value, this.pos, length);
    this.pos += length;
  }

  /** For a short text, a loop costs less than a call into C++. */
  #ascii(value: string): boolean {
    const { length } = value;
    const buffer = this.#reserve(length + 1);
    let { pos } = this;
    buffer[pos++] = length;
    for (let index = 0; index < length; index++) {
      const code = value.charCodeAt(index);
      if (code > 0x7f) return false;
      buffer[pos++] = code;
    }
    this.pos = pos;
    return true;
  }
}
