import { type DescMessage, toBinary } from "@bufbuild/protobuf";
import { checkInit } from "../check-init.js";
import { DepthError } from "../field-error.js";
import { once } from "../once.js";
import { orElse } from "../source.js";
import { createBinaryDecoders } from "./compile-decoder.js";
import { createBinaryEncoders } from "./compile-encoder.js";
import { decodeBinary } from "./decode.js";

export function createBinaryCodecs(compile: boolean) {
  const decoders = compile ? createBinaryDecoders() : undefined;
  const encoders = compile ? createBinaryEncoders() : undefined;

  return once((desc: DescMessage) => {
    const decode = decoders?.(desc) ?? ((bytes: Uint8Array) => decodeBinary(desc, bytes));
    return {
      // No fallback: the reflective decoder would give the same error.
      decode(bytes: Uint8Array) {
        try {
          return decode(bytes);
        } catch (error) {
          throw (error as Error).message.includes("maximum recursion depth") ? new DepthError() : error;
        }
      },
      encode: orElse(encoders?.(desc), (message: unknown, headroom: number | undefined): Buffer => {
        const bytes = toBinary(desc, checkInit(desc, message));
        return Buffer.concat([Buffer.alloc(headroom ?? 0), bytes]);
      }),
    };
  });
}
