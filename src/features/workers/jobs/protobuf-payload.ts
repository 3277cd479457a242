import {
  create,
  createRegistry,
  type DescField,
  type DescFile,
  type DescMessage,
  fromBinary,
  fromJson,
  type JsonValue,
  type Message,
  toBinary,
} from "@bufbuild/protobuf";
import { isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { checking, lazy } from "cortado/plugin";
import type { Payload, PayloadCodec } from "./format.js";
import { base64, toPlainJson } from "./json.js";

const protobuf = "protobuf-v1";

/** Stores a message in the binary format, which keeps the fields that this version of the schema does not know. */
export function protobufCodec(schema: DescMessage): PayloadCodec {
  const files = new Set<DescFile>([schema.file]);
  for (const file of files) for (const dependency of file.dependencies) files.add(dependency);
  const hasRules = [...files].some(({ name }) => name === "buf/validate/validate");
  const registry = createRegistry(...files);
  const validator = lazy(async () => (await import("@bufbuild/protovalidate")).createValidator({ registry }));

  async function check(message: Message): Promise<Message> {
    if (!hasRules) return message;
    const { error } = (await validator()).validate(schema, message);
    if (error) throw new TypeError(`the data breaks a rule of ${schema.typeName}: ${error.message}`);
    return message;
  }

  function decode({ json, encoding }: Payload): Message {
    if (encoding === protobuf) return fromBinary(schema, new Uint8Array(Buffer.from(json as string, "base64")));
    if (encoding) throw new TypeError(`the data is stored as ${encoding}, which this queue's schema cannot read`);
    // From another client, or from before the queue had its schema.
    const text = JSON.stringify(json, (key, value) => (key === "$typeName" ? undefined : value));
    return fromJson(schema, JSON.parse(text) as JsonValue, { registry });
  }

  return {
    async write(data) {
      checkShape(schema, data, "data");
      const message = create(schema, data as Message);
      const json = base64(toBinary(schema, message));
      await check(message);
      return { json, encoding: protobuf };
    },
    read: (payload) => check(decode(payload)),
  };
}

const isRecord = (value: unknown): value is object => Object.prototype.toString.call(value) === "[object Object]";

/** `create` would drop a field that the schema lacks, and take a `Map` or a `Date` for something empty. */
function checkShape(schema: DescMessage, data: unknown, path: string): void {
  const { $typeName = schema.typeName, $unknown: _, ...fields } = Object(data);
  if (!isRecord(data) || $typeName !== schema.typeName) throw new TypeError(`${path} must be a ${schema.typeName}`);
  for (const [key, value] of Object.entries(fields)) {
    const member = schema.members.find(({ localName }) => localName === key);
    if (!member) throw new TypeError(`${path}.${key} is no field of ${schema.typeName}`);
    if (value === undefined || value === null) continue;
    if (member.kind === "field") {
      checkField(member, value, `${path}.${key}`);
      continue;
    }
    const chosen = Object(value);
    const field = member.fields.find(({ localName }) => localName === chosen.case);
    if (field) checkField(field, chosen.value, `${path}.${key}.value`);
    else if (!isRecord(value) || Object.values(value).some((part) => part !== undefined)) {
      throw new TypeError(`${path}.${key} must be { case, value }, with a case of that oneof`);
    }
  }
}

function checkField(field: DescField, value: unknown, path: string): void {
  const { fieldKind, message } = field;
  if (fieldKind === "list" && !Array.isArray(value)) throw new TypeError(`${path} must be an array`);
  if (fieldKind === "map" && !isRecord(value)) throw new TypeError(`${path} must be a plain object`);
  if (!message) return;
  // A Struct, and a wrapper outside a oneof, are given as their plain values.
  if (message.typeName === "google.protobuf.Struct" && field.parent.typeName !== "google.protobuf.Value") {
    checking(path, () => toPlainJson(value));
  } else if (fieldKind !== "message") {
    for (const [key, item] of Object.entries(value as object)) checkShape(message, item, `${path}[${key}]`);
  } else if (field.oneof || !isWrapperDesc(message)) checkShape(message, value, path);
}
