// The reflective decoder, for when code generation is disabled. The reader of protobuf-es cannot be metered.
import { create, type DescField, type DescMessage, type Message, ScalarType } from "@bufbuild/protobuf";
import { scalarZeroValue } from "@bufbuild/protobuf/reflect";
import { WireType } from "@bufbuild/protobuf/wire";
import type { Struct } from "@bufbuild/protobuf/wkt";
import { descend } from "../field-error.js";
import { costs, messageCost, spend, valueCost } from "../meter.js";
import { once } from "../once.js";
import { elementOf, type Fields, isGroup, type MapField, setField, setOwn } from "../shapes.js";
import { mergeStruct } from "../struct.js";
import { BinaryReader, unknownEnum } from "./reader.js";

const fieldsByNumber = once((desc: DescMessage) => new Map(desc.fields.map((field) => [field.number, field])));
const elements = once(elementOf);

export function decodeBinary(desc: DescMessage, bytes: Uint8Array): Message {
  return readMessage(desc, new BinaryReader(bytes, false), 0, bytes.length, 0, undefined);
}

/** Reads up to `end`, or to the end of the group numbered `group`, merging into `into` if there is one. */
function readMessage(desc: DescMessage, r: BinaryReader, outer: number, end: number, group: number, into: unknown) {
  const depth = descend(outer);
  if (into === undefined) spend(messageCost(desc));
  const message = (into ?? create(desc)) as Message & Fields;
  const fields = fieldsByNumber(desc);
  while (group !== 0 || r.pos < end) {
    const tag = r.tag();
    if (group !== 0 && r.endsGroup(tag, group)) break;
    const field = fields.get(tag >>> 3);
    const unknown = field ? readField(field, r, depth, tag, message) : r.unknown(tag, depth);
    if (!unknown) continue;
    message.$unknown ??= [];
    message.$unknown.push(unknown);
  }
  return message;
}

/** Gives a number that a closed enum does not know, as an unknown field. */
function readField(field: DescField, r: BinaryReader, depth: number, tag: number, message: Fields) {
  const { oneof, localName } = field;
  if (field.fieldKind === "map") readEntry(field, r, depth, message[localName] as Fields);
  else if (field.fieldKind === "list") readItems(field, r, depth, tag, message[localName] as unknown[]);
  else {
    const choice = oneof && (message[oneof.localName] as Fields);
    const own = Object.hasOwn(message, localName) ? message[localName] : undefined;
    const value = readElement(field, r, depth, choice?.case === localName ? choice.value : oneof ? undefined : own);
    if (field.enum?.open === false && !((value as number) in field.enum.value))
      return unknownEnum(tag, value as number);
    setField(message, field, value);
  }
  return undefined;
}

function readItems(field: DescField, r: BinaryReader, depth: number, tag: number, items: unknown[]): void {
  if (items.length === 0) spend(costs.firstItem);
  const packable = !field.message && field.scalar !== ScalarType.STRING && field.scalar !== ScalarType.BYTES;
  if (!packable || (tag & 7) !== WireType.LengthDelimited) items.push(readElement(field, r, depth, undefined));
  else for (const stop = r.end(); r.pos < stop; ) items.push(readElement(field, r, depth, undefined));
}

function readEntry(field: MapField, r: BinaryReader, depth: number, map: Fields): void {
  let key: unknown = scalarZeroValue(field.mapKey, false);
  let value: unknown;
  for (const stop = r.end(); r.pos < stop; ) {
    const tag = r.tag();
    if (tag >>> 3 === 1) key = readScalar(field, field.mapKey, r);
    else if (tag >>> 3 === 2) value = readElement(field, r, depth, value);
    else r.unknown(tag, depth);
  }
  setOwn(map, String(key), value ?? missingValue(field, r));
}

function missingValue(field: MapField, r: BinaryReader): unknown {
  spend(valueCost(field));
  if (field.mapKind === "scalar") return scalarZeroValue(field.scalar, false);
  if (field.mapKind === "enum") return field.enum.values[0]?.number;
  return elements(field).kind === "struct" ? {} : readMessage(field.message, r, 0, 0, 0, undefined);
}

/** A message that comes twice is merged into the `earlier` one. */
function readElement(field: DescField, r: BinaryReader, depth: number, earlier: unknown): unknown {
  spend(valueCost(field));
  const element = elements(field);
  if (element.kind === "enum") return r.int32();
  if (element.kind === "scalar") {
    const value = readScalar(field, element.scalar, r);
    return element.asString ? String(value) : value;
  }
  const [end, group] = isGroup(field) ? [0, field.number] : [r.end(), 0];
  const read = (into: unknown) => readMessage(element.desc, r, depth, end, group, into);
  if (element.kind === "struct")
    return mergeStruct(read(undefined) as Message as Struct, earlier as Fields | undefined);
  if (element.kind === "message") return read(earlier);
  return read(earlier === undefined ? undefined : { value: earlier }).value;
}

/** The reader has a method named after each scalar type. */
const methods = Object.fromEntries(Object.entries(ScalarType).map(([key, name]) => [key, `${name}`.toLowerCase()]));

function readScalar(field: DescField, scalar: ScalarType, r: BinaryReader): unknown {
  return r[methods[scalar] as "string"](field.utf8Validation);
}
