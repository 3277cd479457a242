// Bigints are slow to take apart, to build and to print. Typed arrays over the same bytes do it in a few instructions.
import { endianness } from "node:os";

const whole = new BigInt64Array(1);
const halves = new Int32Array(whole.buffer);
const lowIndex = endianness() === "LE" ? 0 : 1;

export function lowBits(value: bigint): number {
  whole[0] = value;
  return halves[lowIndex] as number;
}

export function highBits(value: bigint): number {
  whole[0] = value;
  return halves[1 - lowIndex] as number;
}

/** The signed integer with these bits. */
export function fromBits(low: number, high: number): bigint {
  halves[lowIndex] = low;
  halves[1 - lowIndex] = high;
  return whole[0] as bigint;
}

/** For a value that fits in 64 bits. */
export function toDecimal(value: bigint): string {
  return highBits(value) === 0 ? `${lowBits(value) >>> 0}` : `${value}`;
}
