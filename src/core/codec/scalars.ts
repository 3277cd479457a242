// What a handler may give for each scalar type. Each check returns the value as protobuf-es holds it, or throws.
import { ScalarType } from "@bufbuild/protobuf";
import { expected } from "./field-error.js";

export function asInt32(value: unknown): number {
  return typeof value === "number" && (value | 0) === value ? value | 0 : expected("an int32", value);
}

function asUint32(value: unknown): number {
  return typeof value === "number" && value >>> 0 === value ? value >>> 0 : expected("a uint32", value);
}

export function asInt64(value: unknown): bigint {
  const long = toBigInt(value);
  return long !== undefined && BigInt.asIntN(64, long) === long ? long : expected("an int64", value);
}

function asUint64(value: unknown): bigint {
  const long = toBigInt(value);
  return long !== undefined && BigInt.asUintN(64, long) === long ? long : expected("a uint64", value);
}

function toBigInt(value: unknown): bigint | undefined {
  if (typeof value === "bigint") return value;
  const whole = typeof value === "string" ? /^-?\d{1,20}$/.test(value) : Number.isInteger(value);
  return whole ? BigInt(value as string | number) : undefined;
}

export function asDouble(value: unknown): number {
  return typeof value === "number" ? value : expected("a number", value);
}

export function asFloat(value: unknown): number {
  const number = asDouble(value);
  return Number.isFinite(Math.fround(number)) || !Number.isFinite(number) ? number : expected("a 32-bit float", value);
}

export function asBool(value: unknown): boolean {
  return typeof value === "boolean" ? value : expected("true or false", value);
}

export function asString(value: unknown): string {
  return typeof value === "string" ? value : expected("a string", value);
}

export function asBytes(value: unknown): Uint8Array {
  if (value instanceof Uint8Array) return value;
  const isBytes = Array.isArray(value) && value.every((byte) => typeof byte === "number" && (byte & 0xff) === byte);
  return isBytes ? Uint8Array.from(value) : expected("a Uint8Array", value);
}

export const scalarChecks: Record<ScalarType, (value: unknown) => unknown> = {
  [ScalarType.INT32]: asInt32,
  [ScalarType.SINT32]: asInt32,
  [ScalarType.SFIXED32]: asInt32,
  [ScalarType.UINT32]: asUint32,
  [ScalarType.FIXED32]: asUint32,
  [ScalarType.INT64]: asInt64,
  [ScalarType.SINT64]: asInt64,
  [ScalarType.SFIXED64]: asInt64,
  [ScalarType.UINT64]: asUint64,
  [ScalarType.FIXED64]: asUint64,
  [ScalarType.DOUBLE]: asDouble,
  [ScalarType.FLOAT]: asFloat,
  [ScalarType.BOOL]: asBool,
  [ScalarType.STRING]: asString,
  [ScalarType.BYTES]: asBytes,
};

export function isLong(type: ScalarType): boolean {
  return scalarChecks[type] === asInt64 || scalarChecks[type] === asUint64;
}

/** Whether a checked value is its type's default. Negative zero is not. */
export function isZero(value: unknown): boolean {
  if (value instanceof Uint8Array) return value.length === 0;
  return Object.is(value, 0) || value === "" || value === false || value === 0n;
}

/** The value that an object's key stands for. Each value has one spelling, so no two keys can collide. */
export function asMapKey(type: ScalarType, key: string): unknown {
  if (type === ScalarType.STRING) return key;
  if (type === ScalarType.BOOL) return key === "true" || (key === "false" ? false : expected("true or false", key));
  if (!/^(0|-?[1-9]\d*)$/.test(key)) expected("an integer key", key);
  return scalarChecks[type](isLong(type) ? key : Number(key));
}
