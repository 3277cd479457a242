import { createRegistry } from "@bufbuild/protobuf";
import * as wkt from "@bufbuild/protobuf/wkt";
import { createBinaryDecoders } from "../../src/core/codec/binary/compile-decoder.js";
import { createBinaryEncoders } from "../../src/core/codec/binary/compile-encoder.js";
import { createCodecs } from "../../src/core/codec/codec.js";
import { createJsonDecoders } from "../../src/core/codec/json/compile-decoder.js";
import { createJsonEncoders } from "../../src/core/codec/json/compile-encoder.js";
import { JsonDecoder } from "../../src/core/codec/json/decode.js";
import { JsonEncoder } from "../../src/core/codec/json/encode.js";
import { file_edition } from "./gen/edition_pb.js";
import { file_kinds } from "./gen/kinds_pb.js";
import { file_legacy } from "./gen/legacy_pb.js";

const files = [file_kinds, file_legacy, file_edition];
export const registry = createRegistry(...files, ...file_kinds.dependencies);
export const types = [
  ...files.flatMap((file) => file.messages),
  ...[wkt.StructSchema, wkt.ValueSchema, wkt.AnySchema, wkt.TimestampSchema, wkt.Int64ValueSchema, wkt.EmptySchema],
];

export const compiled = createCodecs({ registry, compile: true });
export const general = createCodecs({ registry, compile: false });

/** The compiled code with nothing to fall back on, so that a fault in it cannot hide. */
export const alone = {
  binary: (desc) => ({ decode: createBinaryDecoders()(desc), encode: createBinaryEncoders()(desc) }),
  json: (desc, options = {}) => ({
    decode: createJsonDecoders(new JsonDecoder({ registry, ...options })).message(desc),
    encode: createJsonEncoders(new JsonEncoder({ registry, ...options })).message(desc),
  }),
};

/** What `work` gives, or "refused". */
export function outcome(work) {
  try {
    return work();
  } catch {
    return "refused";
  }
}
