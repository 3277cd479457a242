import type { DescField, DescMessage } from "@bufbuild/protobuf";
import { isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { once } from "../../../../core/codec/once.js";

/** The fields that lead from a message to one of its own or a nested one. All but the last are single messages. */
export type FieldPath = readonly DescField[];

const textTypes = /^google\.protobuf\.(Timestamp|Duration|FieldMask|Struct|Value|ListValue|Empty)$/;
const jsonTypes = /^google\.protobuf\.(Struct|Value|ListValue)$/;

const fieldsByName = once((desc: DescMessage) => {
  const fields = new Map(desc.fields.map((field) => [field.jsonName, field]));
  for (const field of desc.fields) fields.set(field.name, field);
  return fields;
});

/** A field by its proto name or its JSON name. */
export function fieldNamed(desc: DescMessage, name: string): DescField | undefined {
  return fieldsByName(desc).get(name);
}

export function lastOf(path: FieldPath): DescField {
  return path[path.length - 1] as DescField;
}

/** Whether one path is the other, or leads into it. */
export function overlap(a: FieldPath, b: FieldPath): boolean {
  return a.every((field, i) => i >= b.length || field === b[i]);
}

/** Whether a URL can hold a value of this field, or of its items: a scalar, an enum or a well-known type. */
export function hasTextForm({ message }: DescField): boolean {
  return !message || isWrapperDesc(message) || textTypes.test(message.typeName);
}

/** Whether a type stands for arbitrary JSON. */
export function isJsonType(desc: DescMessage | undefined): boolean {
  return desc !== undefined && jsonTypes.test(desc.typeName);
}

/** The message that a dotted name can go on into, after this field. */
export function nestedIn(field: DescField): DescMessage | undefined {
  if (field.fieldKind !== "message" || isWrapperDesc(field.message) || isJsonType(field.message)) return undefined;
  return field.message;
}

/** The two fields of a list that stands in for a map, and so takes `name[key]=value` as one does. */
export function pairFields(field: DescField): { key: DescField; value: DescField } | undefined {
  if (field.fieldKind !== "list" || field.message?.fields.length !== 2) return undefined;
  const single = field.message.fields.filter((f) => f.fieldKind !== "list" && f.fieldKind !== "map" && hasTextForm(f));
  const [key, value] = ["key", "value"].map((name) => single.find((f) => f.name === name));
  return key && value && { key, value };
}
