// The reflective encoder: it supports every type, and gives the detailed errors.
import {
  type DescField,
  type DescMessage,
  fromBinary,
  getExtension,
  type Message,
  toJsonString,
} from "@bufbuild/protobuf";
import { scalarZeroValue } from "@bufbuild/protobuf/reflect";
import { type Any, hasCustomJsonRepresentation } from "@bufbuild/protobuf/wkt";
import { checkInit } from "../check-init.js";
import { descend, inField, inItem } from "../field-error.js";
import { asDouble, asMapKey, isZero, scalarChecks } from "../scalars.js";
import {
  type AnyField,
  asFields,
  asList,
  type Element,
  elementOf,
  type Fields,
  getField,
  hasPresence,
  wrappedIn,
} from "../shapes.js";
import { checkJson } from "../struct.js";
import { isAlwaysWritten, type JsonContext, keyText, packedType } from "./rules.js";
import { enumToJson, finiteNumber, scalarToJson } from "./scalars.js";
import { durationToJson, timestampToJson } from "./time.js";

export class JsonEncoder {
  constructor(readonly context: JsonContext) {}

  /** `depth` is the number of levels around the value, here and below. */
  message(desc: DescMessage, value: unknown, depth: number): string {
    if (hasCustomJsonRepresentation(desc)) return this.#wellKnown(desc, asFields(value), depth);
    return `{${this.#members(desc, asFields(value), descend(depth)).join(",")}}`;
  }

  #members(desc: DescMessage, init: Fields, depth: number): string[] {
    const members: string[] = [];
    for (const field of desc.fields) {
      const value = getField(init, field);
      inField(field.localName, () => {
        if (!isAlwaysWritten(field, this.context) && isUnset(field, value)) return;
        members.push(keyText(field, this.context) + this.field(field, value ?? defaultOf(field), depth));
      });
    }
    return init.$typeName === desc.typeName ? members.concat(this.extensions(desc, init as Message, depth)) : members;
  }

  /** The members for those unknown fields that the registry knows as extensions. */
  extensions(desc: DescMessage, message: Message, depth: number): string[] {
    return [...new Set(message.$unknown?.map(({ no }) => no))].flatMap((number) => {
      const extension = this.context.registry.getExtensionFor(desc, number);
      if (!extension) return [];
      const text = inField(extension.typeName, () => this.field(extension, getExtension(message, extension), depth));
      return `${JSON.stringify(extension.jsonName)}:${text}`;
    });
  }

  field(field: AnyField, value: unknown, depth: number): string {
    if (value === undefined) return "null";
    const element = elementOf(field);
    const write = (item: unknown, key: string | number) => inItem(key, () => this.element(element, item, depth));
    if (field.fieldKind === "list") return `[${Array.from(asList(value), write).join(",")}]`;
    if (field.fieldKind !== "map") return this.element(element, value, depth);
    const entries = Object.entries(asFields(value)).map(([key, item]) => {
      inItem(key, () => asMapKey(field.mapKey, key));
      return `${JSON.stringify(key)}:${write(item, key)}`;
    });
    return `{${entries.join(",")}}`;
  }

  element(element: Element, value: unknown, depth: number): string {
    switch (element.kind) {
      case "scalar": {
        const { quote, text } = scalarToJson(element.scalar);
        return quote + text(value) + quote;
      }
      case "wrapper":
        return this.element(element.inner, value, depth);
      case "enum":
        return enumToJson(element.desc)(value);
      case "struct":
        return JSON.stringify(checkJson(asFields(value), depth, (number) => finiteNumber(asDouble(number))));
      case "message":
        return this.message(element.desc, value, depth);
    }
  }

  #wellKnown(desc: DescMessage, init: Fields, depth: number): string {
    switch (desc.name) {
      case "Timestamp":
        return timestampToJson(init);
      case "Duration":
        return durationToJson(init);
      case "Any":
        return this.#any(checkInit(desc, init, depth) as Any, descend(depth));
      case "FieldMask":
      case "Struct":
      case "ListValue":
      case "Value":
        return toJsonString(desc, checkInit(desc, init, depth));
      default:
        return this.element(wrappedIn(desc), init.value ?? defaultOf(desc.fields[0] as DescField), depth);
    }
  }

  #any({ typeUrl, value }: Any, depth: number): string {
    if (typeUrl === "" && value.length === 0) return "{}";
    const desc = packedType(typeUrl, this.context);
    const message = fromBinary(desc, value);
    const members = hasCustomJsonRepresentation(desc)
      ? [`"value":${this.#wellKnown(desc, message, depth)}`]
      : this.#members(desc, message, depth);
    return `{${[`"@type":${JSON.stringify(typeUrl)}`, ...members].join(",")}}`;
  }
}

/** What a field without presence holds when nothing was given; `undefined` for one with presence. */
export function defaultOf(field: DescField): unknown {
  if (hasPresence(field)) return undefined;
  if (field.fieldKind === "scalar") return scalarZeroValue(field.scalar, false);
  return field.fieldKind === "enum" ? 0 : field.fieldKind === "list" ? [] : {};
}

function isUnset(field: DescField, value: unknown): boolean {
  if (value === undefined || hasPresence(field)) return value === undefined;
  if (field.fieldKind === "scalar") return isZero(scalarChecks[field.scalar](value));
  if (field.fieldKind === "enum") return value === 0;
  return (field.fieldKind === "list" ? asList(value) : Object.keys(asFields(value))).length === 0;
}
