// `Value`, `Struct` and `ListValue` messages from parsed JSON. protobuf-es would not meter them.
import type { DescMessage, Message } from "@bufbuild/protobuf";
import type { ListValue, Struct, Value } from "@bufbuild/protobuf/wkt";
import { underItem } from "../field-error.js";
import { costs, spend } from "../meter.js";
import { asFields, asList, setOwn } from "../shapes.js";
import { finiteNumber } from "./scalars.js";

/** `desc` is one of the three. The parser has limited the nesting. */
export function dynamicFromJson(desc: DescMessage, json: unknown): Message {
  if (desc.name === "Struct") return structOf(json);
  return desc.name === "ListValue" ? listOf(json) : valueFrom(json);
}

function valueFrom(json: unknown): Value {
  spend(costs.value);
  return { $typeName: "google.protobuf.Value", kind: kindOf(json) };
}

function kindOf(json: unknown): Value["kind"] {
  if (json === null) return { case: "nullValue", value: 0 };
  if (typeof json === "string") return { case: "stringValue", value: json };
  if (typeof json === "boolean") return { case: "boolValue", value: json };
  if (Array.isArray(json)) return { case: "listValue", value: listOf(json) };
  if (typeof json === "object") return { case: "structValue", value: structOf(json) };
  return { case: "numberValue", value: finiteNumber(json) };
}

function listOf(json: unknown): ListValue {
  spend(costs.value);
  return { $typeName: "google.protobuf.ListValue", values: asList(json).map(member) };
}

function structOf(json: unknown): Struct {
  spend(costs.value);
  const object = asFields(json);
  const fields: Struct["fields"] = {};
  for (const key of Object.keys(object)) setOwn(fields, key, member(object[key], key));
  return { $typeName: "google.protobuf.Struct", fields };
}

function member(json: unknown, key: string | number): Value {
  try {
    return valueFrom(json);
  } catch (error) {
    throw underItem(key, error);
  }
}
