import { randomFillSync } from "node:crypto";

// One draw of randomness, and one conversion to text, serve 256 IDs.
const idsPerDraw = 256;
let digits = "";
let offset = 0;

/** 32 random hex digits, which is also the shape of a W3C trace ID. */
export function randomId(): string {
  if (offset === digits.length) {
    digits = randomFillSync(Buffer.allocUnsafe(idsPerDraw * 16)).toString("hex");
    offset = 0;
  }
  offset += 32;
  return digits.slice(offset - 32, offset);
}
