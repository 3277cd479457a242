import type { DescMethod, Message } from "@bufbuild/protobuf";
import { type Any, AnySchema } from "@bufbuild/protobuf/wkt";
import type { Call } from "../../core/call/call.js";
import type { BinaryCodec, Codecs, MessageInit } from "../../core/codec/codec.js";
import { ClientError } from "../../core/errors/client-error.js";
import { Code } from "../../core/errors/code.js";
import { attempt, messageOf } from "../../core/errors/inspect.js";
import { type ErrorDetail, failureCode } from "../../core/errors/traits.js";
import { type Status, StatusSchema } from "../../gen/google/rpc/status_pb.js";

/** One method's requests, responses and failures, to and from bytes. */
export class Messages {
  readonly input: BinaryCodec;
  readonly #output: BinaryCodec;
  readonly #codecs: Codecs;
  readonly #method: DescMethod;

  constructor(method: DescMethod, codecs: Codecs) {
    this.input = codecs.binary(method.input);
    this.#output = codecs.binary(method.output);
    this.#codecs = codecs;
    this.#method = method;
  }

  readonly encode = (request: MessageInit): Buffer => {
    try {
      if (typeof request === "object" && request !== null) return this.input.encode(request);
      throw new TypeError(`it is ${request === null ? null : typeof request}`);
    } catch (cause) {
      const { localName, input } = this.#method;
      throw new TypeError(`a request of ${localName} is no ${input.typeName}: ${messageOf(cause)}`, { cause });
    }
  };

  decode(call: Call, bytes: Buffer): Message {
    try {
      return this.#output.decode(bytes);
    } catch (cause) {
      const message = `a response is no ${this.#method.output.typeName}: ${messageOf(cause)}`;
      throw new ClientError(Code.Internal, message, { cause, method: call.name });
    }
  }

  failure({ name: method, responseHeaders: headers, responseTrailers: trailers }: Call, code: Code, message: string) {
    const bytes = trailers.getBinary("grpc-status-details-bin");
    // Details that cannot be read are no reason to lose the code.
    const status = bytes && attempt(() => this.#codecs.binary(StatusSchema).decode(bytes) as Status);
    const details = status?.details.map((any) => this.#unpack(any));
    return new ClientError(failureCode(code), message, { method, headers, trailers, details });
  }

  /** A detail of a type that we do not know stays an `Any`. */
  #unpack(any: Any): ErrorDetail {
    const desc = this.#codecs.registry.getMessage(any.typeUrl.slice(any.typeUrl.lastIndexOf("/") + 1));
    const value = desc && attempt(() => this.#codecs.binary(desc).decode(any.value));
    return desc && value ? { desc, value } : { desc: AnySchema, value: any };
  }
}
