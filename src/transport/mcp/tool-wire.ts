import type { Message } from "@bufbuild/protobuf";
import type { CallToolResult } from "@modelcontextprotocol/server";
import type { Call } from "../../core/call/call.js";
import type { Receiver } from "../../core/call/receiver.js";
import type { MessageInit } from "../../core/codec/codec.js";
import { Code } from "../../core/errors/code.js";
import { refusal, type Status } from "../../core/errors/status-error.js";
import { checkResponseSize } from "../protocol/common/message-size.js";
import type { Endpoint } from "../rpc/endpoint.js";
import type { Wire } from "../rpc/wire.js";
import { describeFailure } from "./failure.js";
import { unbox } from "./message.js";
import type { Limits } from "./options.js";
import { isBoxed } from "./schema.js";

/** Sends a progress notification with the count of messages and the latest one. */
export type Progress = (count: number, message: string) => Promise<void>;

export interface ToolWireOptions {
  readonly call: Call;
  readonly endpoint: Endpoint;
  readonly argumentsText: string;
  readonly limits: Limits;
  readonly progress: Progress | undefined;
  done(result: CallToolResult, failure: Status | undefined): void;
}

/** An unknown argument is an error, so that the model can correct it. */
const strict = { strictFields: true };

const textOf = (text: string) => ({ type: "text", text }) as const;

/** Decodes a tool's arguments as the request, and encodes the responses as the tool's result. */
export class ToolWire implements Wire {
  readonly #options: ToolWireOptions;
  /** As JSON. */
  readonly #messages: string[] = [];
  #bytes = 0;
  #truncated = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(options: ToolWireOptions) {
    this.#options = options;
  }

  receiveOnly(receiver: Receiver<Message>): void {
    const { call, endpoint, argumentsText, limits } = this.#options;
    let request: Message;
    try {
      request = endpoint.budget.decode(call, argumentsText.length, (text) => this.#decode(text), argumentsText);
    } catch (error) {
      receiver.reject(error);
      return;
    }
    if (endpoint.streamsOut) this.#timer ??= setTimeout(() => this.#truncate(), limits.maxStreamMs);
    receiver.resolve(request);
  }

  reply(message: MessageInit): undefined {
    const json = this.#encode(message);
    this.#messages[0] = isBoxed(this.#options.endpoint.method.output) ? `{"value":${json}}` : json;
  }

  send(message: MessageInit): Promise<void> | undefined {
    const { limits, progress } = this.#options;
    const json = this.#encode(message);
    this.#bytes += Buffer.byteLength(json);
    if (this.#messages.length < limits.maxStreamMessages && this.#bytes <= limits.maxStreamBytes) {
      const count = this.#messages.push(json);
      return progress?.(count, json);
    }
    throw this.#truncate();
  }

  finish(status: Status | undefined): void {
    clearTimeout(this.#timer);
    const { call, endpoint, done } = this.#options;
    const failure = this.#truncated ? undefined : status;
    const json = endpoint.streamsOut
      ? `{"messages":[${this.#messages.join()}],"truncated":${this.#truncated}}`
      : (this.#messages[0] ?? "{}");
    if (failure) {
      const sent = endpoint.streamsOut && this.#messages.length > 0;
      const before = sent ? [textOf(`The messages before the error: [${this.#messages.join()}]`)] : [];
      const text = describeFailure(failure, endpoint.host.codecs, call.http?.usedHeaders?.get("retry-after"));
      done({ isError: true, content: [textOf(text), ...before] }, failure);
    } else done({ content: [textOf(json)], structuredContent: JSON.parse(json) }, undefined);
  }

  /** Headers are sent with the result, or with the first progress notification. */
  sendHeaders(): void {}

  reset(): void {
    this.#options.call.transport?.reset();
  }

  receiveNext(): never {
    throw new TypeError("a tool call has no request stream");
  }

  /** The handler sees a cancellation. */
  #truncate(): Error {
    const { call } = this.#options;
    this.#truncated ||= !call.abortReason;
    const reason = refusal(Code.Canceled, "the tool's result has reached its limit");
    call.abort(reason);
    return reason;
  }

  #decode(text: string): Message {
    const { method, host } = this.#options.endpoint;
    try {
      return host.codecs.json(method.input, strict).decode(isBoxed(method.input) ? unbox(text) : text);
    } catch (cause) {
      throw refusal(Code.InvalidArgument, `the arguments are not valid: ${(cause as Error).message}`);
    }
  }

  #encode(message: MessageInit): string {
    const { method, host } = this.#options.endpoint;
    const json = host.codecs.json(method.output).encode(message);
    checkResponseSize(Buffer.byteLength(json), host.maxSendBytes);
    return json;
  }
}
