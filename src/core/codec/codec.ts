import type { DescField, DescMessage, Message, MessageInitShape, Registry } from "@bufbuild/protobuf";
import { createBinaryCodecs } from "./binary/codecs.js";
import { createJsonCodecs } from "./json/codecs.js";
import type { JsonOptions } from "./json/rules.js";
import { canCompile } from "./source.js";

export { parseJson } from "./json/reader.js";
export type { JsonOptions };
export type MessageInit = MessageInitShape<DescMessage>;

/** Reads and writes one message type in protobuf's binary format. Both methods throw plain errors that name the cause. */
export interface BinaryCodec {
  decode(bytes: Uint8Array): Message;
  /** `headroom` bytes are left free before the message, so that a frame's header needs no second buffer. */
  encode(message: MessageInit, headroom?: number): Buffer;
}

/** Reads and writes one message type as proto JSON. Both methods throw plain errors that name the cause. */
export interface JsonCodec {
  decode(text: string): Message;
  encode(message: MessageInit): string;
}

/** Reads and writes the JSON value of one field, for `body` and `response_body` in an HTTP rule. */
export interface JsonFieldCodec {
  /** Replaces the field in `target`. The text `null` changes nothing, unless the field can hold it. */
  decodeInto(target: Message, text: string): void;
  /** Takes the message that has the field. */
  encode(message: MessageInit): string;
}

export interface CodecsOptions {
  /** The types that a `google.protobuf.Any` may hold. */
  registry: Registry;
  /** Whether to compile a codec for each type. */
  compile: boolean;
}

/** Makes each codec once, on first use. */
export interface Codecs {
  readonly registry: Registry;
  binary(desc: DescMessage): BinaryCodec;
  json(desc: DescMessage, options?: JsonOptions): JsonCodec;
  jsonField(field: DescField, options?: JsonOptions): JsonFieldCodec;
}

export function createCodecs({ registry, compile: wanted }: CodecsOptions): Codecs {
  const compile = wanted && canCompile();
  const byOptions: ReturnType<typeof createJsonCodecs>[] = [];

  function jsonCodecs({ protoNames, omitDefaults, strictFields }: JsonOptions = {}) {
    const index = (protoNames ? 1 : 0) + (omitDefaults ? 2 : 0) + (strictFields ? 4 : 0);
    byOptions[index] ??= createJsonCodecs({ registry, protoNames, omitDefaults, strictFields }, compile);
    return byOptions[index];
  }

  return {
    registry,
    binary: createBinaryCodecs(compile),
    json: (desc, options) => jsonCodecs(options).message(desc),
    jsonField: (field, options) => jsonCodecs(options).field(field),
  };
}
