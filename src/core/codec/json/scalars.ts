// Scalars and enums in proto JSON, both ways.
import { type DescEnum, ScalarType } from "@bufbuild/protobuf";
import { base64Decode } from "@bufbuild/protobuf/wire";
import { expected } from "../field-error.js";
import { toDecimal } from "../int64.js";
import { once } from "../once.js";
import { asBool, asBytes, asDouble, asFloat, asInt32, asString, isLong, scalarChecks } from "../scalars.js";
import type { ScalarElement } from "../shapes.js";
import { exactNumber } from "./reader.js";

const decimal = /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/;
/** Exact multipliers for a float, which are much quicker than `toPrecision`. */
const powersOfTen = [1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12];
const needsEscape = /[^\x20\x21\x23-\x5b\x5d-\ud7ff\ue000-\uffff]/;

/** The function that turns parsed JSON into a scalar's value. */
export function scalarFromJson({ scalar, asString }: ScalarElement): (json: unknown) => unknown {
  if (scalar === ScalarType.STRING) return stringFromJson;
  if (scalar === ScalarType.BOOL) return asBool;
  if (scalar === ScalarType.BYTES) return bytesFromJson;
  if (scalar === ScalarType.DOUBLE) return doubleFromJson;
  if (scalar === ScalarType.FLOAT) return (json) => Math.fround(asFloat(doubleFromJson(json)));
  const check = scalarChecks[scalar];
  if (!isLong(scalar)) return (json) => check(unquoted(json));
  return asString ? (json) => String(check(unrounded(json))) : (json) => check(unrounded(json));
}

/** Any number may come in quotes. */
function unquoted(json: unknown): unknown {
  return typeof json === "string" && decimal.test(json) ? exactNumber(json) : json;
}

function unrounded(json: unknown): unknown {
  const value = unquoted(json);
  return typeof value === "number" && !Number.isSafeInteger(value) ? expected("a 64-bit integer", json) : value;
}

function stringFromJson(json: unknown): string {
  const text = asString(json) as string & { isWellFormed(): boolean };
  return text.isWellFormed() ? text : expected("valid Unicode text", json);
}

function doubleFromJson(json: unknown): number {
  if (json === "NaN" || json === "Infinity" || json === "-Infinity") return Number(json);
  return finiteNumber(unquoted(json));
}

export function finiteNumber(json: unknown): number {
  const number = typeof json === "bigint" ? Number(json) : asDouble(json);
  return Number.isFinite(number) ? number : expected("a finite number", json);
}

function bytesFromJson(json: unknown): Uint8Array {
  try {
    return base64Decode(asString(json));
  } catch {
    return expected("base64 text", json);
  }
}

/** The key under which protobuf-es holds a map's entry. */
export function mapKeyFromJson(scalar: ScalarType): (key: string) => string {
  if (scalar === ScalarType.BOOL)
    return (key) => (key === "true" || key === "false" ? key : expected("true or false", key));
  const read = scalarFromJson({ kind: "scalar", scalar, asString: false });
  return (key) => String(read(key));
}

export function isNullValue(desc: DescEnum): boolean {
  return desc.typeName === "google.protobuf.NullValue";
}

export const enumFromJson = once((desc: DescEnum) => {
  const numbers = new Map<unknown, number>(isNullValue(desc) ? [[null, 0]] : []);
  for (const { jsonName, number } of desc.values) numbers.set(jsonName, number).set(number, number);
  for (const { name, number } of desc.values) numbers.set(name, number);
  return (json: unknown): number =>
    numbers.get(json) ??
    (desc.open && typeof json === "number" ? asInt32(json) : expected(`a value of ${desc.typeName}`, json));
});

export const enumToJson = once((desc: DescEnum) => {
  // Of two names for one number, the first is written.
  const texts = new Map<unknown, string>(
    desc.values.toReversed().map(({ number, jsonName }) => [number, JSON.stringify(jsonName)]),
  );
  if (isNullValue(desc)) texts.set(0, "null");
  return (value: unknown): string => texts.get(value) ?? `${asInt32(value)}`;
});

/** How a scalar is written: `text` checks a value and gives what goes between two of `quote`. */
export interface ScalarWriter {
  quote: string;
  text(value: unknown): string;
}

export function scalarToJson(scalar: ScalarType): ScalarWriter {
  if (scalar === ScalarType.STRING) return { quote: '"', text: escaped };
  if (scalar === ScalarType.BYTES) return { quote: '"', text: base64 };
  if (scalar === ScalarType.DOUBLE) return { quote: "", text: doubleToJson };
  if (scalar === ScalarType.FLOAT) return { quote: "", text: floatToJson };
  const check = scalarChecks[scalar];
  if (isLong(scalar)) return { quote: '"', text: (value) => toDecimal(check(value) as bigint) };
  return { quote: "", text: (value) => `${check(value)}` };
}

export function escaped(value: unknown): string {
  const text = asString(value);
  if (text.length > 24) return needsEscape.test(text) ? JSON.stringify(text).slice(1, -1) : text;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code < 0x20 || code === 0x22 || code === 0x5c || code >= 0xd800) return JSON.stringify(text).slice(1, -1);
  }
  return text;
}

function base64(value: unknown): string {
  const bytes = asBytes(value);
  return (Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes)).toString("base64");
}

function doubleToJson(value: unknown): string {
  const number = asDouble(value);
  if (!Number.isFinite(number)) return `"${number}"`;
  return Object.is(number, -0) ? "-0" : `${number}`;
}

/** The shortest text that reads back as the same 32-bit float: `0.1`, not `0.10000000149011612`. */
function floatToJson(value: unknown): string {
  const float = Math.fround(asFloat(value));
  const size = Math.abs(float);
  if (!Number.isFinite(float) || (Number.isInteger(float) && size <= 2 ** 24)) return doubleToJson(float);
  // Six digits always survive in a normal float, so anything shorter shows as trailing zeros.
  for (let digits = size < 2 ** -126 ? 1 : 6; ; digits++) {
    const scale = powersOfTen[digits - 1 - Math.floor(Math.log10(size))];
    const shorter = scale ? (Math.sign(float) * Math.round(size * scale)) / scale : Number(float.toPrecision(digits));
    if (Math.fround(shorter) === float) return `${shorter}`;
  }
}
