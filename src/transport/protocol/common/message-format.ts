import type { Message } from "@bufbuild/protobuf";
import type { Call } from "../../../core/call/call.js";
import type { BinaryCodec, JsonCodec, MessageInit } from "../../../core/codec/codec.js";
import { once } from "../../../core/codec/once.js";
import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import type { Endpoint } from "../../rpc/endpoint.js";
import { bodyText } from "./body-text.js";

/** Reads one method's requests from bytes and writes its responses to bytes. */
export interface MessageFormat {
  /** Throws `InvalidArgument` for bytes that are no such message, and `ResourceExhausted` past a budget. */
  decode(bytes: Uint8Array, call: Call): Message;
  encode(message: MessageInit, headroom?: number): Buffer;
}

export type FormatName = "proto" | "json";

const formats = {
  proto: once((endpoint: Endpoint) => makeFormat(endpoint, "proto")),
  json: once((endpoint: Endpoint) => makeFormat(endpoint, "json")),
};

export function messageFormat(endpoint: Endpoint, name: FormatName): MessageFormat {
  return formats[name](endpoint);
}

function makeFormat({ method, budget, host: { codecs } }: Endpoint, name: FormatName): MessageFormat {
  const [input, output] = [method.input, method.output].map((desc) =>
    name === "proto" ? codecs.binary(desc) : asBytes(codecs.json(desc, { omitDefaults: true })),
  ) as [BinaryCodec, BinaryCodec];
  const read = (bytes: Uint8Array): Message => {
    try {
      return input.decode(bytes);
    } catch (cause) {
      const message = `the request is not a valid ${method.input.typeName}: ${(cause as Error).message}`;
      throw refusal(Code.InvalidArgument, message);
    }
  };
  return {
    decode: (bytes, call) => budget.decode(call, bytes.length, read, bytes),
    encode: (message, headroom) => output.encode(message, headroom),
  };
}

function asBytes(codec: JsonCodec): BinaryCodec {
  return {
    decode: (bytes) => codec.decode(bodyText(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), undefined)),
    encode: (message, headroom = 0) => Buffer.from(" ".repeat(headroom) + codec.encode(message)),
  };
}
