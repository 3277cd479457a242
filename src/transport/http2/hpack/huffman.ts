import { ConnectionError, ErrorCode } from "../protocol.js";

/** The length in bits of each byte's code, and last that of the end mark (RFC 7541, appendix B). */
const codeLengths = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28,
  28, 28, 28, 6, 10, 10, 12, 13, 6, 8, 11, 10, 10, 8, 11, 8, 6, 6, 6, 5, 5, 5, 6, 6, 6, 6, 6, 6, 6, 7, 8, 15, 6, 12, 10,
  13, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 8, 7, 8, 13, 19, 13, 14, 6, 15, 5, 6, 5, 6,
  5, 6, 6, 6, 5, 7, 7, 6, 6, 6, 5, 6, 7, 6, 5, 5, 6, 7, 7, 7, 7, 7, 15, 11, 14, 13, 28, 20, 22, 20, 20, 22, 22, 22, 23,
  22, 23, 23, 23, 23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24, 22, 21, 20, 22, 22,
  23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23, 26, 26,
  20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25, 19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27,
  27, 20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27,
  27, 27, 27, 26, 30,
];
const endMark = 256;

/** Each symbol's code as a string of bits. The code is canonical, so the lengths fix it. */
export function huffmanCodes(): string[] {
  const codes: string[] = [];
  for (let length = 1, next = 0; length <= 30; length++, next *= 2) {
    codeLengths.forEach((own, symbol) => {
      if (own === length) codes[symbol] = (next++).toString(2).padStart(length, "0");
    });
  }
  return codes;
}

// A step holds the byte that it completes, these flags, and above them the place of the next state's steps.
const completes = 0x100;
const fails = 0x200;
const mayEnd = 0x400;
const nextShift = 12;

/** For each state, which is the bits read of an unfinished code, the steps for the sixteen values of four more bits. */
function buildSteps(): Uint32Array {
  const symbols = new Map(huffmanCodes().map((code, symbol) => [code, symbol]));
  const states = new Map([["", 0]]);
  const steps = new Uint32Array(256 * 16);
  for (const [start, state] of states) {
    for (let nibble = 0; nibble < 16; nibble++) {
      let bits = start;
      let step = 0;
      for (let shift = 3; shift >= 0; shift--) {
        bits += (nibble >> shift) & 1;
        const symbol = symbols.get(bits);
        if (symbol === undefined) continue;
        step = symbol === endMark ? fails : completes | symbol;
        bits = "";
      }
      if (!states.has(bits)) states.set(bits, states.size);
      // Padding is up to seven ones.
      if (bits.length < 8 && !bits.includes("0")) step |= mayEnd;
      steps[state * 16 + nibble] = step | (((states.get(bits) as number) * 16) << nextShift);
    }
  }
  return steps;
}

let table: { steps: Uint32Array; scratch: Buffer } | undefined;

/** The text of some Huffman-coded bytes, a character for each byte. */
export function decodeHuffman(source: Uint8Array, start: number, end: number): string {
  table ??= { steps: buildSteps(), scratch: Buffer.allocUnsafeSlow(4096) };
  const { steps, scratch } = table;
  // No code is shorter than five bits.
  const mostBytes = Math.floor(((end - start) * 8) / 5);
  const text = mostBytes <= scratch.length ? scratch : Buffer.allocUnsafe(mostBytes);
  let length = 0;
  let step = mayEnd;
  let seen = 0;
  for (let at = start; at < end; at++) {
    const byte = source[at] as number;
    const first = steps[(step >>> nextShift) + (byte >> 4)] as number;
    if (first & completes) text[length++] = first;
    step = steps[(first >>> nextShift) + (byte & 15)] as number;
    if (step & completes) text[length++] = step;
    seen |= first | step;
  }
  if (seen & fails || !(step & mayEnd)) throw new ConnectionError(ErrorCode.Compression, "bad Huffman code");
  return text.toString("latin1", 0, length);
}
