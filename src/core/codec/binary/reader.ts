import { isAscii } from "node:buffer";
import type { UnknownField } from "@bufbuild/protobuf";
import { BinaryWriter, getTextEncoding, BinaryReader as ReferenceReader, WireType } from "@bufbuild/protobuf/wire";
import { maxDepth } from "../field-error.js";
import { fromBits } from "../int64.js";
import { costs, spend } from "../meter.js";
import { js, LazyFunction } from "../source.js";

/** For each short length, a function that gives that many bytes as text, if they are ASCII. It beats a call into C++. */
const asciiReaders = Array.from({ length: 41 }, (_, length) => {
  return new LazyFunction<(bytes: Uint8Array, start: number) => string | undefined>(() => {
    const indexes = Array.from({ length }, (_, index) => index);
    return js`function readAscii(bytes, start) {
      ${indexes.map((index) => js`const code${index} = bytes[start + ${index}];`)}
      if ((0 ${indexes.map((index) => js`| code${index}`)}) > 0x7f) return undefined;
      return String.fromCharCode(${indexes.map((index) => js`code${index},`)});
    }`;
  });
});

/** Accepts and refuses exactly what the reader of protobuf-es does. */
export class BinaryReader {
  readonly input: Uint8Array;
  readonly buffer: Buffer;
  pos = 0;
  readonly #shortLength: number;
  #high = 0;
  #reference: ReferenceReader | undefined;

  /** Without `compile`, it generates no code. */
  constructor(input: Uint8Array, compile = true) {
    this.#shortLength = compile ? asciiReaders.length : 0;
    this.input = input;
    this.buffer = input instanceof Buffer ? input : Buffer.from(input.buffer, input.byteOffset, input.length);
  }

  /** Moves past `length` bytes, and gives their start. */
  #take(length: number): number {
    const { pos } = this;
    if (pos + length > this.buffer.length) throw new RangeError("premature EOF");
    this.pos = pos + length;
    return pos;
  }

  #byte(): number {
    return this.buffer[this.#take(1)] as number;
  }

  tag(): number {
    const start = this.pos;
    const tag = this.uint32();
    return tag >= 8 && (tag & 7) <= 5 && this.pos - start < 5 ? tag : this.#oddTag(start);
  }

  #oddTag(start: number): number {
    const reference = this.#referenceAt(start);
    const [number, wireType] = reference.tag();
    return number * 8 + wireType;
  }

  #referenceAt(pos: number): ReferenceReader {
    this.#reference ??= new ReferenceReader(this.input);
    this.#reference.pos = pos;
    return this.#reference;
  }

  /** Reads the value of a field that we do not know, in a message that is `depth` levels down. */
  unknown(tag: number, depth: number): UnknownField {
    spend(costs.unknownField);
    const [no, wireType] = [tag >>> 3, tag & 7];
    const data = this.#referenceAt(this.pos).skip(wireType, no, maxDepth - depth);
    this.pos += data.length;
    return { no, wireType, data };
  }

  /** Whether `tag` ends the group that the field `number` began. */
  endsGroup(tag: number, number: number): boolean {
    if ((tag & 7) !== WireType.EndGroup) return false;
    if (tag >>> 3 !== number) throw new Error("invalid end group tag");
    return true;
  }

  /** Reads a length, and gives the position at which that many bytes end. */
  end(): number {
    return this.uint32() + this.pos;
  }

  uint32(): number {
    const first = this.#byte();
    return first < 0x80 ? first : this.#varint(first) >>> 0;
  }

  /** Reads the rest of a varint. Gives the low 32 bits, and leaves the high ones in `#high`. */
  #varint(first: number): number {
    let low = first & 0x7f;
    let high = 0;
    for (let shift = 7, byte = first; byte >= 0x80; shift += 7) {
      if (shift > 63) throw new Error("invalid varint");
      byte = this.#byte();
      if (shift < 32) low |= (byte & 0x7f) << shift;
      if (shift >= 28) high |= shift === 28 ? (byte & 0x7f) >> 4 : (byte & 0x7f) << (shift - 32);
    }
    this.#high = high;
    return low;
  }

  int32(): number {
    return this.uint32() | 0;
  }

  sint32(): number {
    const zigzag = this.uint32();
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }

  int64(): bigint {
    return fromBits(this.#varint(this.#byte()), this.#high);
  }

  uint64(): bigint {
    return BigInt.asUintN(64, this.int64());
  }

  sint64(): bigint {
    const zigzag = this.uint64();
    return (zigzag >> 1n) ^ -(zigzag & 1n);
  }

  bool(): boolean {
    return this.#varint(this.#byte()) !== 0 || this.#high !== 0;
  }

  fixed32(): number {
    return this.buffer.readUInt32LE(this.#take(4));
  }

  sfixed32(): number {
    return this.buffer.readInt32LE(this.#take(4));
  }

  fixed64(): bigint {
    return BigInt.asUintN(64, this.sfixed64());
  }

  sfixed64(): bigint {
    return fromBits(this.sfixed32(), this.sfixed32());
  }

  float(): number {
    return this.buffer.readFloatLE(this.#take(4));
  }

  double(): number {
    return this.buffer.readDoubleLE(this.#take(8));
  }

  /** A view of the input, as in protobuf-es. */
  bytes(): Uint8Array {
    return this.input.subarray(this.#take(this.uint32()), this.pos);
  }

  /** `strict` refuses invalid UTF-8, which is otherwise replaced. */
  string(strict: boolean): string {
    const length = this.uint32();
    const start = this.#take(length);
    const readAscii = length < this.#shortLength ? asciiReaders[length] : undefined;
    return readAscii?.get()(this.buffer, start) ?? this.#utf8(start, strict);
  }

  #utf8(start: number, strict: boolean): string {
    // V8 decodes UTF-8 a character at a time, but Latin-1 by copying.
    if (this.pos - start > 256 && isAscii(this.input.subarray(start, this.pos))) {
      return this.buffer.toString("latin1", start, this.pos);
    }
    const text = this.buffer.toString(undefined, start, this.pos);
    return text.includes("\ufffd") ? getTextEncoding().decodeUtf8(this.input.subarray(start, this.pos), strict) : text;
  }
}

/** A closed enum keeps a number that it does not know among the unknown fields. */
export function unknownEnum(tag: number, value: number): UnknownField {
  spend(2 * costs.unknownField);
  return { no: tag >>> 3, wireType: tag & 7, data: new BinaryWriter().int32(value).finish() };
}
