// protobuf-es holds a `Struct` field as a plain JSON object.
import type { Struct, Value } from "@bufbuild/protobuf/wkt";
import type { BinaryWriter } from "./binary/writer.js";
import { descend, expected, underItem } from "./field-error.js";
import { asFields, type Fields, setOwn } from "./shapes.js";

/**
 * Copies what a `Struct` may hold, leaving out properties that are `undefined`. `number` validates numbers and bigints.
 */
export function checkJson(value: unknown, depth: number, number: (value: unknown) => number): unknown {
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  if (typeof value === "number" || typeof value === "bigint") return number(value);
  if (typeof value !== "object") expected("a JSON value", value);
  const inner = descend(depth);
  const check = (item: unknown, key: string | number) => {
    try {
      return checkJson(item, inner, number);
    } catch (error) {
      throw underItem(key, error);
    }
  };
  if (Array.isArray(value)) return Array.from(value).map(check);
  const object = asFields(value);
  const copy: Fields = {};
  for (const key of Object.keys(object)) {
    if (object[key] !== undefined) setOwn(copy, key, check(object[key], key));
  }
  return copy;
}

/** Adds a decoded `Struct` to `target`, in place: a field that is sent many times must not cost a copy each time. */
export function mergeStruct(struct: Struct, target: Fields = {}): Fields {
  for (const key of Object.keys(struct.fields)) setOwn(target, key, plainValue(struct.fields[key] as Value));
  return target;
}

function plainValue({ kind }: Value): unknown {
  if (kind.case === "structValue") return mergeStruct(kind.value);
  if (kind.case === "listValue") return kind.value.values.map(plainValue);
  return kind.case === "nullValue" || kind.case === undefined ? null : kind.value;
}

/** Writes the fields of a `Struct`. The tags are those of google/protobuf/struct.proto. */
export function writeStruct(writer: BinaryWriter, value: unknown, depth: number): void {
  const object = asFields(value);
  const inner = descend(depth);
  for (const key of Object.keys(object)) {
    if (object[key] === undefined) continue;
    const entry = writer.uint32(0x0a).open();
    writer.uint32(0x0a).string(key);
    writeValue(writer.uint32(0x12), object[key], inner);
    writer.close(entry);
  }
}

function writeValue(writer: BinaryWriter, value: unknown, depth: number): void {
  const start = writer.open();
  if (value === null) writer.uint32(0x08).uint32(0);
  else if (typeof value === "number") writer.uint32(0x11).double(value);
  else if (typeof value === "string") writer.uint32(0x1a).string(value);
  else if (typeof value === "boolean") writer.uint32(0x20).bool(value);
  else if (Array.isArray(value)) {
    const inner = descend(depth);
    const list = writer.uint32(0x32).open();
    for (const item of value) writeValue(writer.uint32(0x0a), item, inner);
    writer.close(list);
  } else {
    const struct = writer.uint32(0x2a).open();
    writeStruct(writer, value, depth);
    writer.close(struct);
  }
  writer.close(start);
}
