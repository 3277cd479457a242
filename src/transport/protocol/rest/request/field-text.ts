// The value of a field from the text of a path or a query. A refusal is a plain error that says what was expected.

import { create, type DescEnum, type DescField, type DescMessage, ScalarType } from "@bufbuild/protobuf";
import { isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { parseJson } from "../../../../core/codec/codec.js";
import { expected } from "../../../../core/codec/field-error.js";
import { finiteNumber, scalarFromJson } from "../../../../core/codec/json/scalars.js";
import { timestampFromJson } from "../../../../core/codec/json/time.js";
import { dynamicFromJson } from "../../../../core/codec/json/value.js";
import { once } from "../../../../core/codec/once.js";
import { asFloat, isLong, scalarChecks } from "../../../../core/codec/scalars.js";
import { asFields, elementOf, type ScalarElement, wrappedIn } from "../../../../core/codec/shapes.js";
import { checkJson } from "../../../../core/codec/struct.js";
import { durationFromText } from "./duration-text.js";
import { isJsonType } from "./fields.js";
import { maskFromText } from "./update-mask.js";

export type TextParser = (text: string) => unknown;

/** The parser of one value of a field: all of a singular one, an item of a list, or a value of a map. */
export const textParser: (field: DescField) => TextParser = once((field: DescField): TextParser => {
  const element = elementOf(field);
  if (element.kind === "scalar") return scalarParser(element);
  if (element.kind === "enum") return (text) => enumFromText(element.desc, text);
  if (element.kind === "wrapper") return scalarParser(element.inner);
  // protobuf-es holds a Struct as the JSON that it stands for.
  if (element.kind === "struct") return (text) => checkJson(asFields(parseJson(text)), 0, finiteNumber);
  return messageParser(element.desc, field);
});

export function scalarParser(element: ScalarElement): TextParser {
  const { scalar, asString } = element;
  if (scalar === ScalarType.STRING) return (text) => text;
  if (scalar === ScalarType.BOOL) return boolFromText;
  if (scalar === ScalarType.DOUBLE) return doubleFromText;
  if (scalar === ScalarType.FLOAT) return (text) => Math.fround(asFloat(doubleFromText(text)));
  if (scalar === ScalarType.BYTES) {
    const fromBase64 = scalarFromJson(element);
    return (text) => fromBase64(withPluses(text));
  }
  const check = scalarChecks[scalar];
  const convert = isLong(scalar) ? BigInt : Number;
  return (text) => {
    const value = check(/^[+-]?\d{1,40}$/.test(text) ? convert(text) : expected("a whole number", text));
    return asString ? String(value) : value;
  };
}

/** Callers forget to escape `+`, so it arrives as a space. It is restored in values that cannot contain spaces. */
function withPluses(text: string): string {
  return text.replaceAll(" ", "+");
}

function boolFromText(text: string): boolean {
  if (/^(1|t|T|true|True|TRUE)$/.test(text)) return true;
  return /^(0|f|F|false|False|FALSE)$/.test(text) ? false : expected("true or false", text);
}

function doubleFromText(text: string): number {
  if (/^nan$/i.test(text)) return Number.NaN;
  if (/^[+-]?inf(inity)?$/i.test(text)) return Number(text.replace(/inf.*/i, "Infinity"));
  const number = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[ +-]?\d+)?$/i.test(text) ? Number(withPluses(text)) : Number.NaN;
  return Number.isFinite(number) ? number : expected("a number", text);
}

function enumFromText(desc: DescEnum, text: string): number {
  const value = /^[+-]?\d{1,10}$/.test(text) ? desc.value[Number(text)] : desc.values.find(({ name }) => name === text);
  return value ? value.number : expected(`a value of ${desc.typeName}`, text);
}

function messageParser(desc: DescMessage, field: DescField): TextParser {
  if (isWrapperDesc(desc)) {
    const parse = scalarParser(wrappedIn(desc));
    return (text) => create(desc, { value: parse(text) });
  }
  if (isJsonType(desc)) return (text) => dynamicFromJson(desc, parseJson(text));
  switch (desc.typeName) {
    case "google.protobuf.Timestamp":
      return (text) => timestampFromJson(text.replace(/ (?=\d\d:\d\d$)/, "+"));
    case "google.protobuf.Duration":
      return durationFromText;
    case "google.protobuf.FieldMask":
      return (text) => create(desc, { paths: maskFromText(text, field.parent) });
    case "google.protobuf.Empty":
      return (text) => (text === "" || text === "{}" ? create(desc) : expected("nothing or {}", text));
    default:
      return () => {
        throw new Error(`it is a ${desc.typeName}, which has no form as text`);
      };
  }
}
