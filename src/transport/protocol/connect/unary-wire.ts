import type { Message } from "@bufbuild/protobuf";
import type { Call } from "../../../core/call/call.js";
import { deliver, Mapped, type Receiver } from "../../../core/call/receiver.js";
import type { MessageInit } from "../../../core/codec/codec.js";
import { Code, httpStatusOf } from "../../../core/errors/code.js";
import type { Status } from "../../../core/errors/status-error.js";
import type { Endpoint } from "../../rpc/endpoint.js";
import type { Wire } from "../../rpc/wire.js";
import type { Exchange } from "../../server/exchange.js";
import { gunzip } from "../common/gzip.js";
import { addMetadata, responseHeaders } from "../common/headers.js";
import { type FormatName, type MessageFormat, messageFormat } from "../common/message-format.js";
import { checkResponseSize } from "../common/message-size.js";
import { readWholeBody } from "../common/whole-body.js";
import { connectError } from "./error.js";

export interface UnaryWireOptions {
  call: Call;
  exchange: Exchange;
  endpoint: Endpoint;
  formatName: FormatName;
  gzipped: boolean;
  /** The request of a GET. Otherwise it is the body. */
  bytes?: Buffer | undefined;
}

/** A unary Connect call is plain HTTP: one bare message each way. The port's HTTP compression covers the response. */
export class ConnectUnaryWire implements Wire {
  readonly #options: UnaryWireOptions;
  readonly #format: MessageFormat;
  #reply: Buffer | undefined;

  constructor(options: UnaryWireOptions) {
    this.#options = options;
    this.#format = messageFormat(options.endpoint, options.formatName);
  }

  receiveOnly(receiver: Receiver<Message>): void {
    const { call, exchange, endpoint, gzipped, bytes } = this.#options;
    const maxBytes = endpoint.host.maxReceiveBytes;
    const sent = bytes ? Promise.resolve(bytes) : readWholeBody(exchange, maxBytes);
    const plain = gzipped ? sent.then((body) => gunzip(body, maxBytes, exchange)) : sent;
    deliver(plain, new Mapped((body: Buffer) => this.#format.decode(body, call), receiver));
  }

  reply(message: MessageInit): undefined {
    const reply = this.#format.encode(message);
    checkResponseSize(reply.length, this.#options.endpoint.host.maxSendBytes);
    this.#reply = reply;
  }

  finish(failure: Status | undefined): void {
    const { call, exchange, endpoint, formatName } = this.#options;
    const headers = responseHeaders(call, failure || formatName === "json" ? "application/json" : "application/proto");
    addMetadata(headers, call.usedTrailers, "trailer-");
    if (failure?.code === Code.Unimplemented) headers["accept-encoding"] = "gzip";
    const body = failure ? JSON.stringify(connectError(failure, endpoint.host.codecs)) : this.#reply;
    exchange.respond(failure ? httpStatusOf(failure.code) : 200, headers, body);
  }

  /** The HTTP status depends on the outcome, so the headers wait for it. */
  sendHeaders(): void {}

  reset(): void {
    this.#options.exchange.reset();
  }

  receiveNext(): never {
    throw new TypeError("a unary call has no request stream");
  }

  send(): never {
    throw new TypeError("a unary call has no response stream");
  }
}
