// The reflective decoder: it supports every type, and gives the detailed errors.

import {
  create,
  type DescField,
  type DescMessage,
  type DescOneof,
  fromJson,
  type Message,
  setExtension,
  toBinary,
} from "@bufbuild/protobuf";
import { hasCustomJsonRepresentation } from "@bufbuild/protobuf/wkt";
import { describe, expected, FieldError, inField, inItem } from "../field-error.js";
import { costs, messageCost, spend, spendOnPieces, valueCost } from "../meter.js";
import { once } from "../once.js";
import { asString } from "../scalars.js";
import {
  type AnyField,
  asFields,
  asList,
  type Element,
  elementOf,
  type Fields,
  setField,
  setOwn,
  wrappedIn,
} from "../shapes.js";
import { checkJson } from "../struct.js";
import { fieldsByKey, holdsNull, type JsonContext, packedType } from "./rules.js";
import { enumFromJson, finiteNumber, mapKeyFromJson, scalarFromJson } from "./scalars.js";
import { durationFromJson, timestampFromJson } from "./time.js";
import { dynamicFromJson } from "./value.js";

export class JsonDecoder {
  readonly #fieldsByKey = once(fieldsByKey);

  constructor(readonly context: JsonContext) {}

  message(desc: DescMessage, json: unknown): Message {
    if (hasCustomJsonRepresentation(desc)) return this.#wellKnown(desc, json);
    spend(messageCost(desc));
    const message = create(desc);
    const fields = this.#fieldsByKey(desc);
    const seen = new Map<DescField | DescOneof, string>();
    const claim = (member: DescField | DescOneof, key: string) => {
      if (seen.has(member)) throw new FieldError(`cannot be given together with ${seen.get(member)}`, key);
      seen.set(member, key);
    };
    for (const [key, value] of Object.entries(asFields(json))) {
      const field = fields.get(key);
      if (!field) {
        this.other(message, key, value);
        continue;
      }
      claim(field, key);
      if (value === null && !holdsNull(field)) continue;
      if (field.oneof) claim(field.oneof, key);
      const read = inField(key, () => this.field(field, value));
      setField(message, field, read);
    }
    return message;
  }

  /** A key that names no field: an extension, or nothing that we know. */
  other(message: Message, key: string, json: unknown): void {
    const extension = /^\[.*]$/.test(key) ? this.context.registry.getExtension(key.slice(1, -1)) : undefined;
    if (extension?.extendee.typeName !== message.$typeName) {
      if (this.context.strictFields) throw new FieldError(`unknown field ${describe(key)}`);
    } else if (json !== null || holdsNull(extension)) {
      inField(extension.typeName, () => setExtension(message, extension, this.field(extension, json)));
    }
  }

  field(field: AnyField, json: unknown): unknown {
    const element = elementOf(field);
    const cost = valueCost(field);
    const read = (value: unknown): unknown => {
      spend(cost);
      return this.element(element, value);
    };
    if (field.fieldKind === "list") return asList(json).map((item, index) => inItem(index, () => read(item)));
    if (field.fieldKind !== "map") return read(json);
    const readKey = mapKeyFromJson(field.mapKey);
    const map: Fields = {};
    for (const [key, item] of Object.entries(asFields(json))) {
      inItem(key, () => addEntry(map, readKey(key), read(item)));
    }
    return map;
  }

  element(element: Element, json: unknown): unknown {
    switch (element.kind) {
      case "scalar":
        return scalarFromJson(element)(json);
      case "wrapper":
        return scalarFromJson(element.inner)(json);
      case "enum":
        return enumFromJson(element.desc)(json);
      case "struct":
        return checkJson(asFields(json), 0, finiteNumber);
      case "message":
        return this.message(element.desc, json);
    }
  }

  #wellKnown(desc: DescMessage, json: unknown): Message {
    switch (desc.name) {
      case "Timestamp":
        return timestampFromJson(json);
      case "Duration":
        return durationFromJson(json);
      case "Any":
        spend(messageCost(desc) + costs.bytes);
        return create(desc, this.#any(asFields(json)));
      case "FieldMask":
        spend(messageCost(desc));
        spendOnPieces(asString(json));
        return fromJson(desc, json as string);
      case "Struct":
      case "ListValue":
      case "Value":
        return dynamicFromJson(desc, json);
      default:
        spend(messageCost(desc));
        return create(desc, { value: scalarFromJson(wrappedIn(desc))(json) });
    }
  }

  #any(json: Fields): Fields {
    if (Object.keys(json).length === 0) return {};
    const { "@type": type, ...fields } = json;
    const typeUrl = inField("@type", () => asString(type));
    const desc = packedType(typeUrl, this.context);
    if (!hasCustomJsonRepresentation(desc)) return { typeUrl, value: toBinary(desc, this.message(desc, fields)) };
    const { value, ...others } = fields;
    for (const [key, item] of Object.entries(others)) this.other(create(desc), key, item);
    return { typeUrl, value: inField("value", () => toBinary(desc, this.message(desc, value))) };
  }
}

export function addEntry(map: Fields, key: string, value: unknown): void {
  if (Object.hasOwn(map, key)) expected("each key once", key);
  setOwn(map, key, value);
}
