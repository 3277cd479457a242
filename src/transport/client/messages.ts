import type { DescMethod, Message } from "@bufbuild/protobuf";
import { type Any, AnySchema } from "@bufbuild/protobuf/wkt";
import type { Call } from "../../core/call/call.js";
import type { BinaryCodec, Codecs, MessageInit } from "../../core/codec/codec.js";
import { meter, spend } from "../../core/codec/meter.js";
import { ClientError } from "../../core/errors/client-error.js";
import { Code } from "../../core/errors/code.js";
import { attempt, messageOf } from "../../core/errors/inspect.js";
import { type ErrorDetail, failureCode } from "../../core/errors/traits.js";
import { type Status, StatusSchema } from "../../gen/google/rpc/status_pb.js";
import { frameHeaderBytes, sealFrame } from "../protocol/common/frames.js";
import { defaultDecodedBytes } from "../rpc/decode-budget.js";

export interface MessageOptions {
  readonly maxSendBytes: number;
  readonly maxReceiveBytes: number;
  readonly isGzip: boolean;
}

/** One method's requests, responses and failures, to and from bytes. */
export class Messages {
  readonly input: BinaryCodec;
  readonly maxReceiveBytes: number;
  readonly isGzip: boolean;
  readonly #maxSendBytes: number;
  readonly #maxDecodedBytes: number;
  readonly #output: BinaryCodec;
  readonly #codecs: Codecs;
  readonly #method: DescMethod;

  constructor(method: DescMethod, codecs: Codecs, { maxSendBytes, maxReceiveBytes, isGzip }: MessageOptions) {
    this.maxReceiveBytes = maxReceiveBytes;
    this.isGzip = isGzip;
    this.#maxSendBytes = maxSendBytes;
    this.#maxDecodedBytes = defaultDecodedBytes(maxReceiveBytes);
    this.input = codecs.binary(method.input);
    this.#output = codecs.binary(method.output);
    this.#codecs = codecs;
    this.#method = method;
  }

  /** Gives a whole frame. */
  readonly encode = (request: MessageInit): Buffer => {
    try {
      if (typeof request === "object" && request !== null)
        return sealFrame(this.input.encode(request, frameHeaderBytes), 0);
      throw new TypeError(`it is ${request === null ? null : typeof request}`);
    } catch (cause) {
      const { localName, input } = this.#method;
      throw new TypeError(`a request of ${localName} is no ${input.typeName}: ${messageOf(cause)}`, { cause });
    }
  };

  /** Whether a frame from `encode` needs neither compressing nor refusing. */
  sendsAsIs(frame: Buffer): boolean {
    return !this.isGzip && frame.length - frameHeaderBytes <= this.#maxSendBytes;
  }

  checkSize(call: Call, frame: Buffer): void {
    if (frame.length - frameHeaderBytes <= this.#maxSendBytes) return;
    const message = `a request is larger than the limit of ${this.#maxSendBytes} bytes`;
    throw new ClientError(Code.ResourceExhausted, message, { method: call.name });
  }

  decode(call: Call, bytes: Buffer): Message {
    meter.left = this.#maxDecodedBytes;
    try {
      spend(bytes.length);
      return this.#output.decode(bytes);
    } catch (cause) {
      if (meter.left < 0) {
        const message = `a response decodes into more than ${this.#maxDecodedBytes} bytes`;
        throw new ClientError(Code.ResourceExhausted, message, { method: call.name });
      }
      const message = `a response is no ${this.#method.output.typeName}: ${messageOf(cause)}`;
      throw new ClientError(Code.Internal, message, { cause, method: call.name });
    } finally {
      meter.left = Number.POSITIVE_INFINITY;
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
