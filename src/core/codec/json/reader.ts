import { endianness } from "node:os";
import { descend, describe } from "../field-error.js";
import { costs, spend } from "../meter.js";
import { type Fields, setOwn } from "../shapes.js";

/** JSON in which an integer that is too large for a number, and has at most 20 digits, is a bigint. */
export type ExactJson = null | boolean | number | bigint | string | ExactJson[] | { [key: string]: ExactJson };

/** Like `JSON.parse`, but keeps 64-bit integers exact, and refuses a repeated key and nesting past the limit. */
export function parseJson(text: string): ExactJson {
  const reader = new JsonReader(text);
  const value = reader.value(0);
  reader.end();
  return value;
}

export const openObject = 0x7b;
export const openArray = 0x5b;
const numberToken = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;

const scratch = Buffer.allocUnsafeSlow(32 * 1024);
const scratchCodes = new Uint16Array(scratch.buffer);
const isBigEndian = endianness() === "BE";

/** The text's character codes, then a zero. A typed array is read several times faster than a string. */
function codesOf(text: string): Uint16Array {
  const fits = text.length < scratchCodes.length;
  const bytes = fits ? scratch : Buffer.allocUnsafeSlow(text.length * 2 + 2);
  const codes = fits ? scratchCodes : new Uint16Array(bytes.buffer);
  bytes.write(text, "utf16le");
  if (isBigEndian) bytes.swap16();
  codes[text.length] = 0;
  return codes;
}

/** A cursor over JSON text. Readers share scratch space, so finish with one before making the next. */
export class JsonReader {
  readonly text: string;
  readonly codes: Uint16Array;
  pos = 0;

  constructor(text: string) {
    this.text = text;
    this.codes = codesOf(text);
  }

  /** The code of the next character that is not white space. */
  peek(): number {
    const code = this.codes[this.pos] as number;
    return code > 0x20 ? code : this.#skipSpace(code);
  }

  #skipSpace(code: number): number {
    while (code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09) code = this.codes[++this.pos] as number;
    return code;
  }

  /** Enters an object or an array, and tells whether it has a first member. */
  open(bracket: number): boolean {
    if (this.peek() !== bracket) this.fail();
    this.pos++;
    if (this.peek() !== bracket + 2) return true; // each closing bracket is two codes after its opening one
    this.pos++;
    return false;
  }

  /** Tells whether another member follows, and leaves the object or array if none does. */
  more(bracket: number): boolean {
    const code = this.peek();
    if (code !== 0x2c && code !== bracket + 2) this.fail();
    this.pos++;
    return code === 0x2c;
  }

  key(): string {
    const key = this.string();
    if (this.peek() !== 0x3a) this.fail();
    this.pos++;
    return key;
  }

  /** Reads `expected` if exactly that comes next. It avoids allocating and looking up a predicted key. */
  skip(expected: Uint16Array): boolean {
    this.peek();
    const { codes, pos } = this;
    for (let index = 0; index < expected.length; index++) {
      if (codes[pos + index] !== expected[index]) return false;
    }
    this.pos = pos + expected.length;
    return true;
  }

  /** Reads `null` if it comes next. */
  skipNull(): boolean {
    return this.peek() === 0x6e && this.#word("null", true);
  }

  string(): string {
    if (this.peek() !== 0x22) this.fail();
    const { text, codes, pos: start } = this;
    let plain = true;
    for (let pos = start + 1; pos < text.length; pos++) {
      const code = codes[pos] as number;
      if (code === 0x22) {
        this.pos = pos + 1;
        // V8 makes a slice of 13 characters or more point into its parent, so keeping it would keep a large body alive.
        return plain && (pos - start <= 13 || text.length <= 4096) ? text.slice(start + 1, pos) : this.#unquote(start);
      }
      if (code === 0x5c) pos++;
      if (code === 0x5c || code < 0x20) plain = false;
    }
    this.pos = text.length;
    return this.fail();
  }

  #unquote(start: number): string {
    try {
      return JSON.parse(this.text.slice(start, this.pos));
    } catch {
      throw new Error(`invalid JSON: a bad escape or a control character in the string at position ${start}`);
    }
  }

  /** Reads a whole number of up to 15 digits, in quotes or not, if one comes next. */
  digits(): number | undefined {
    const quoted = this.peek() === 0x22;
    const { codes } = this;
    const start = quoted ? this.pos + 1 : this.pos;
    let pos = start;
    let value = 0;
    let code = codes[pos] as number;
    for (; code >= 0x30 && code <= 0x39; code = codes[++pos] as number) value = value * 10 + (code - 0x30);
    if (pos === start || pos - start > 15 || (codes[start] === 0x30 && pos - start > 1)) return undefined;
    if (quoted ? code !== 0x22 : code === 0x2e || code === 0x45 || code === 0x65) return undefined;
    this.pos = quoted ? pos + 1 : pos;
    return value;
  }

  #number(): number | bigint {
    const { text, pos: start } = this;
    numberToken.lastIndex = start;
    if (!numberToken.test(text)) this.fail();
    this.pos = numberToken.lastIndex;
    return exactNumber(text.slice(start, this.pos));
  }

  /** Any value, `depth` levels down. */
  value(depth: number): ExactJson {
    switch (this.peek()) {
      case 0x22:
        return this.string();
      case 0x7b:
        return this.#object(descend(depth));
      case 0x5b:
        return this.#array(descend(depth));
      case 0x74:
        return this.#word("true", true);
      case 0x66:
        return this.#word("false", false);
      case 0x6e:
        return this.#word("null", null);
      default:
        return this.digits() ?? this.#number();
    }
  }

  #word<T>(word: string, value: T): T {
    if (!this.text.startsWith(word, this.pos)) this.fail();
    this.pos += word.length;
    return value;
  }

  #object(depth: number): ExactJson {
    spend(costs.object);
    const object: Fields = {};
    for (let more = this.open(openObject); more; more = this.more(openObject)) {
      spend(costs.entry);
      const key = this.key();
      if (Object.hasOwn(object, key)) throw new Error(`the key ${describe(key)} appears twice`);
      setOwn(object, key, this.value(depth));
    }
    return object as ExactJson;
  }

  #array(depth: number): ExactJson {
    spend(costs.object);
    const array: ExactJson[] = [];
    for (let more = this.open(openArray); more; more = this.more(openArray)) {
      spend(array.length === 0 ? costs.firstItem : 2 * costs.number);
      array.push(this.value(depth));
    }
    return array;
  }

  end(): void {
    this.peek();
    if (this.pos < this.text.length) this.fail();
  }

  fail(): never {
    const found = this.text[this.pos];
    const what = found === undefined ? "end of the text" : `${describe(found)} at position ${this.pos}`;
    throw new Error(`invalid JSON: unexpected ${what}`);
  }
}

/** The value of a decimal number's text: a bigint where a number would round a 64-bit integer. */
export function exactNumber(text: string): number | bigint {
  const number = Number(text);
  const size = Math.abs(number);
  if (size <= Number.MAX_SAFE_INTEGER || size >= 1e20) return number;
  const [mantissa = "", exponent = "0"] = text.split(/e/i);
  const [whole = "", fraction = ""] = mantissa.split(".");
  const digits = (whole + fraction).replace(/^-?0*/, "");
  const length = digits.length - fraction.length + Number(exponent);
  if (/[1-9]/.test(digits.slice(length))) return number;
  return BigInt(digits.slice(0, length).padEnd(length, "0")) * BigInt(Math.sign(number));
}
