const validName = /^[0-9a-z_.-]+$/;
const printable = /^[\x20-\x7e]*$/;
const base64 = /^[A-Za-z0-9+/]*={0,2}$/;

/** The most that one set of headers or trailers may hold, counting names and values. */
const maxBytes = 64 * 1024;

/**
 * Headers or trailers: names, in any case, with one or more values each. A name that ends in `-bin` holds bytes, which
 * are base64 when read or written as text.
 */
export class Metadata implements Iterable<[name: string, value: string]> {
  /** Alternating names and values. Scanning a few entries is faster than building a map for every call. */
  #pairs: string[] = [];
  #bytes = 0;

  /** @internal Wraps received pairs, whose names are in lower case, without copying or checking them. */
  static received(pairs: string[]): Metadata {
    const metadata = new Metadata();
    metadata.#pairs = pairs;
    return metadata;
  }

  /** The number of values. */
  get size(): number {
    return this.#pairs.length / 2;
  }

  /** The first value of a name. */
  get(name: string): string | undefined {
    return this.find(name.toLowerCase());
  }

  /** @internal `get`, for a name that is in lower case already. */
  find(key: string): string | undefined {
    const pairs = this.#pairs;
    for (let i = 0; i < pairs.length; i += 2) if (pairs[i] === key) return pairs[i + 1];
    return undefined;
  }

  /** Every value of a name, in order. */
  getAll(name: string): string[] {
    const key = name.toLowerCase();
    return this.#pairs.filter((_, i, pairs) => i % 2 === 1 && pairs[i - 1] === key);
  }

  /** The first value of a `-bin` name, as bytes. */
  getBinary(name: string): Uint8Array | undefined {
    return this.getAllBinary(name)[0];
  }

  /** Every value of a `-bin` name, as bytes. */
  getAllBinary(name: string): Uint8Array[] {
    // A proxy may have joined several values with commas.
    const values = this.getAll(name).flatMap((value) => value.split(","));
    return values.map((value) => new Uint8Array(Buffer.from(value, "base64")));
  }

  /** Whether a name has any value. */
  has(name: string): boolean {
    return this.get(name) !== undefined;
  }

  /** Replaces every value of a name. */
  set(name: string, value: string | Uint8Array): void {
    const key = name.toLowerCase();
    const text = checked(key, value);
    this.delete(key);
    this.push(key, text);
  }

  /** Adds a value after those that the name has. */
  append(name: string, value: string | Uint8Array): void {
    const key = name.toLowerCase();
    this.push(key, checked(key, value));
  }

  /** Removes every value of a name. */
  delete(name: string): void {
    const key = name.toLowerCase();
    const pairs = this.#pairs;
    for (let i = pairs.length - 2; i >= 0; i -= 2) {
      if (pairs[i] === key) this.#bytes -= pairs.splice(i, 2).join("").length;
    }
  }

  /** Gives each value with its name, so a name may come more than once. */
  *[Symbol.iterator](): Iterator<[name: string, value: string]> {
    const pairs = this.#pairs;
    for (let i = 0; i < pairs.length; i += 2) yield [pairs[i] as string, pairs[i + 1] as string];
  }

  /** @internal Appends a lower-case name and a value that are known to be valid. */
  push(key: string, value: string): void {
    const bytes = this.#bytes + key.length + value.length;
    if (bytes > maxBytes) throw new RangeError(`metadata "${key}" takes the total past ${maxBytes} bytes`);
    this.#bytes = bytes;
    // V8 would allocate spare capacity on the first push.
    if (this.#pairs.length === 0) this.#pairs = [key, value];
    else this.#pairs.push(key, value);
  }

  /** @internal Names and values in turn, for protocols to read without an iterator. */
  get pairs(): readonly string[] {
    return this.#pairs;
  }
}

export function isMetadataName(name: string): boolean {
  return validName.test(name) && name !== "__proto__";
}

export function isMetadataValue(value: string): boolean {
  return printable.test(value);
}

function checked(key: string, value: string | Uint8Array): string {
  if (!isMetadataName(key)) {
    throw new TypeError(`${JSON.stringify(key)} is no metadata name: use letters, digits, "_", "." and "-"`);
  }
  const binary = key.endsWith("-bin");
  if (value instanceof Uint8Array) {
    if (!binary) throw new TypeError(`metadata "${key}" holds bytes, so its name must end in "-bin"`);
    return Buffer.from(value).toString("base64").replace(/=+$/, "");
  }
  const text = String(value);
  if (binary && !base64.test(text)) throw new TypeError(`metadata "${key}" must be bytes or base64`);
  if (!isMetadataValue(text)) {
    throw new TypeError(`metadata "${key}" must be printable ASCII: encode it, or send bytes as "${key}-bin"`);
  }
  // HTTP/2 clients reset a stream whose header value starts or ends with a space.
  return text.trim();
}
