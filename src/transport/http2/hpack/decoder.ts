import { Field } from "../fields.js";
import { ConnectionError, ErrorCode } from "../protocol.js";
import { decodeHuffman } from "./huffman.js";
import { entryBytes, staticTable, tableBytes } from "./tables.js";

const staticFields = staticTable.map(([name, value = ""]) => new Field(name, value));
const nothing: Buffer = Buffer.alloc(0);

/** The most that one block may expand to: the bytes of its names and values, and its fields. */
export interface ListLimits {
  readonly headerBytes: number;
  readonly headerCount: number;
}

/** Reads the header blocks of one connection, which must all pass through it in order. */
export class HpackDecoder {
  /** The dynamic table, oldest first, and what each entry takes of it. */
  readonly #entries: Field[] = [];
  readonly #sizes: number[] = [];
  #size = 0;
  #maxSize = tableBytes;
  #block = nothing;
  #at = 0;
  #end = 0;

  /** Gives nothing for a block that is past the limits. It is read all the same, to keep the table in step. */
  decode(block: Buffer, start: number, end: number, limits: ListLimits): Field[] | undefined {
    this.#block = block;
    this.#at = start;
    this.#end = end;
    while (this.#at < end && (block[this.#at] as number) >> 5 === 1) this.#resize(this.#integer(31));
    const fields: Field[] = [];
    let bytes = 0;
    let fits = true;
    while (this.#at < end) {
      const field = this.#field();
      bytes += field.name.length + field.value.length;
      fits &&= bytes <= limits.headerBytes && fields.push(field) <= limits.headerCount;
    }
    this.#block = nothing;
    return fits ? fields : undefined;
  }

  #field(): Field {
    const first = this.#block[this.#at] as number;
    if (first & 0x80) return this.#entry(this.#integer(127));
    if (first >> 5 === 1) throw malformed("a table size follows a field");
    const isKept = (first & 0x40) !== 0;
    const index = this.#integer(isKept ? 63 : 15);
    const name = index === 0 ? this.#text() : this.#entry(index).name;
    const value = this.#text();
    const field = new Field(name, value);
    if (isKept) this.#keep(field, entryBytes(name, value));
    return field;
  }

  #entry(index: number): Field {
    const entries = this.#entries;
    const age = index - staticFields.length;
    if (index === 0 || age > entries.length) throw malformed("an index is outside the table");
    return (age > 0 ? entries[entries.length - age] : staticFields[index - 1]) as Field;
  }

  #keep(field: Field, size: number): void {
    this.#entries.push(field);
    this.#sizes.push(size);
    this.#size += size;
    this.#evict();
  }

  #resize(maxSize: number): void {
    if (maxSize > tableBytes) throw malformed("the table is larger than allowed");
    this.#maxSize = maxSize;
    this.#evict();
  }

  #evict(): void {
    while (this.#size > this.#maxSize) {
      this.#entries.shift();
      this.#size -= this.#sizes.shift() as number;
    }
  }

  /** `prefix` is the mask of the bits that the number has in its first byte. */
  #integer(prefix: number): number {
    let value = this.#byte() & prefix;
    if (value < prefix) return value;
    for (let shift = 0; shift <= 21; shift += 7) {
      const byte = this.#byte();
      value += (byte & 127) << shift;
      if (byte < 128) return value;
    }
    throw malformed("a number is too large");
  }

  #text(): string {
    const isHuffman = (this.#block[this.#at] as number) >= 0x80;
    const length = this.#integer(127);
    const start = this.#at;
    this.#at += length;
    if (this.#at > this.#end) throw malformed("it ends inside a field");
    return isHuffman ? decodeHuffman(this.#block, start, this.#at) : this.#block.toString("latin1", start, this.#at);
  }

  #byte(): number {
    if (this.#at >= this.#end) throw malformed("it ends inside a field");
    return this.#block[this.#at++] as number;
  }
}

function malformed(reason: string): ConnectionError {
  return new ConnectionError(ErrorCode.Compression, `bad header block: ${reason}`);
}
