import { entryBytes, staticTable, tableBytes } from "./tables.js";

/** Never indexed, since the size of a block would reveal a correct guess at their values (RFC 7541, section 7.1). */
const secretNames = new Set(["authorization", "cookie", "proxy-authorization", "set-cookie"]);
const staticNames = new Map(staticTable.map(([name], i) => [name, i + 1] as const).reverse());
const staticStatuses = new Map(staticTable.flatMap(([name, value], i) => (name === ":status" ? [[value, i + 1]] : [])));

/** A name in the dynamic table. Entries are known by serial numbers, which stay the same as others come and go. */
interface Named {
  readonly serials: Map<string, number>;
  newest: number;
  /** The last value that was sent without an entry. */
  lastValue: string | undefined;
}

/**
 * Writes the header blocks of one connection. A name's first value gets an entry, and so does one that comes twice in a
 * row. Values that change, such as trace IDs, go as plain text: Huffman coding would cost more time than it saves.
 */
export class HpackEncoder {
  readonly #names = new Map<string, Named>();
  /** The dynamic table, oldest first. */
  readonly #entries: (readonly [string, string])[] = [];
  #serial = 0;
  #size = 0;
  #maxSize = tableBytes;
  /** The least that the table has been limited to since the last block, if the peer has changed that. */
  #lowestSize: number | undefined;

  /** Room that is enough for the block of these names and values in turn. */
  static roomFor(fields: readonly string[]): number {
    let bytes = 6;
    for (const text of fields) bytes += text.length + 6;
    return bytes;
  }

  /** Takes the peer's SETTINGS_HEADER_TABLE_SIZE. */
  limitTable(allowedBytes: number): void {
    const maxSize = Math.min(allowedBytes, tableBytes);
    if (maxSize === this.#maxSize) return;
    this.#maxSize = maxSize;
    this.#lowestSize = Math.min(maxSize, this.#lowestSize ?? maxSize);
    this.#evict();
  }

  /** Writes a block at `start`, and returns where it ends. The fields must be valid. */
  encode(fields: readonly string[], out: Buffer, start: number): number {
    let at = start;
    if (this.#lowestSize !== undefined) {
      if (this.#lowestSize < this.#maxSize) at = writeInteger(out, at, 0x20, 31, this.#lowestSize);
      at = writeInteger(out, at, 0x20, 31, this.#maxSize);
      this.#lowestSize = undefined;
    }
    for (let i = 0; i < fields.length; i += 2) at = this.#field(fields[i] as string, fields[i + 1] as string, out, at);
    return at;
  }

  #field(name: string, value: string, out: Buffer, start: number): number {
    const staticIndex = name === ":status" ? staticStatuses.get(value) : undefined;
    if (staticIndex !== undefined) return writeInteger(out, start, 0x80, 127, staticIndex);
    const named = this.#names.get(name);
    const serial = named?.serials.get(value);
    if (serial !== undefined) return writeInteger(out, start, 0x80, 127, this.#indexOf(serial));

    const nameIndex = named ? this.#indexOf(named.newest) : (staticNames.get(name) ?? 0);
    const isSecret = !named && secretNames.has(name);
    const isKept = !isSecret && (!named || named.lastValue === value) && entryBytes(name, value) <= this.#maxSize / 4;
    if (isKept) this.#keep(name, value, named);
    else if (named) named.lastValue = value;
    let at = isKept
      ? writeInteger(out, start, 0x40, 63, nameIndex)
      : writeInteger(out, start, isSecret ? 0x10 : 0, 15, nameIndex);
    if (nameIndex === 0) at = writeText(out, at, name);
    return writeText(out, at, value);
  }

  #indexOf(serial: number): number {
    return staticTable.length + 1 + this.#serial - serial;
  }

  #keep(name: string, value: string, named: Named = { serials: new Map(), newest: 0, lastValue: undefined }): void {
    named.newest = ++this.#serial;
    named.serials.set(value, named.newest);
    this.#names.set(name, named);
    this.#entries.push([name, value]);
    this.#size += entryBytes(name, value);
    this.#evict();
  }

  #evict(): void {
    while (this.#size > this.#maxSize) {
      const [name, value] = this.#entries.shift() as [string, string];
      const { serials } = this.#names.get(name) as Named;
      serials.delete(value);
      if (serials.size === 0) this.#names.delete(name);
      this.#size -= entryBytes(name, value);
    }
  }
}

/** `prefix` is the mask of the bits that the number has in its first byte, beside `flags`. */
function writeInteger(out: Buffer, start: number, flags: number, prefix: number, value: number): number {
  let at = start;
  out[at++] = flags | Math.min(value, prefix);
  if (value < prefix) return at;
  let rest = value - prefix;
  for (; rest >= 128; rest >>= 7) out[at++] = (rest & 127) | 128;
  out[at++] = rest;
  return at;
}

function writeText(out: Buffer, start: number, text: string): number {
  const at = writeInteger(out, start, 0, 127, text.length);
  // A call into Node costs as much as copying this many characters.
  if (text.length > 48) return at + out.write(text, at, "latin1");
  for (let i = 0; i < text.length; i++) out[at + i] = text.charCodeAt(i);
  return at + text.length;
}
