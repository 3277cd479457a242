import type { Message } from "@bufbuild/protobuf";
import type { Call } from "../../../core/call/call.js";
import { deliver, type Receiver } from "../../../core/call/receiver.js";
import type { MessageInit } from "../../../core/codec/codec.js";
import { Code } from "../../../core/errors/code.js";
import { refusal, type Status } from "../../../core/errors/status-error.js";
import { costOf, frameOf, Inbox, Kind, windowBytes } from "../../browser/wire.js";
import type { Endpoint } from "../../rpc/endpoint.js";
import type { Wire } from "../../rpc/wire.js";
import { listsOf } from "../common/headers.js";
import { type MessageFormat, messageFormat } from "../common/message-format.js";
import { checkResponseSize, requestTooLarge } from "../common/message-size.js";
import { outcomeJson } from "../connect/error.js";
import { malformed } from "./head.js";
import type { PeerSocket } from "./peer-socket.js";

/** A call's messages over a WebSocket. A browser cannot stop reading one, so back-pressure works by credit. */
export class SocketWire implements Wire {
  readonly #call: Call;
  readonly #endpoint: Endpoint;
  readonly #socket: PeerSocket;
  readonly #format: MessageFormat;
  readonly #inbox: Inbox;
  #window = windowBytes;
  #requestsEnded = false;
  #headSent = false;
  #reply: Buffer | undefined;
  #wakeReader: (() => void) | undefined;
  #wakeWriter: (() => void) | undefined;

  constructor(call: Call, endpoint: Endpoint, socket: PeerSocket) {
    this.#call = call;
    this.#endpoint = endpoint;
    this.#socket = socket;
    this.#format = messageFormat(endpoint, "proto");
    this.#inbox = new Inbox(socket.send);
    socket.onDrain(() => this.#offerRoom());
    socket.ws.on("message", (frame: Buffer, isBinary) => {
      if (call.ended || call.abortReason) return;
      const error = isBinary ? this.#receive(frame) : malformed("it must be binary");
      if (error) call.abort(error);
    });
    socket.ws.on("error", ({ code, message }: NodeJS.ErrnoException) => {
      const isTooLarge = code === "WS_ERR_UNSUPPORTED_MESSAGE_LENGTH";
      if (!call.ended) call.abort(isTooLarge ? requestTooLarge(endpoint.host.maxReceiveBytes) : malformed(message));
    });
  }

  receiveOnly(receiver: Receiver<Message>): void {
    const only = async (): Promise<Message> => {
      const first = await this.receiveNext();
      if (first && !(await this.#next())) return first;
      throw refusal(Code.Unimplemented, `this method takes one request message, and got ${first ? "several" : "none"}`);
    };
    deliver(only(), receiver as Receiver<unknown>);
  }

  receiveNext(): Promise<Message | undefined> {
    return this.#next().then((bytes) => bytes && this.#format.decode(bytes, this.#call));
  }

  reply(message: MessageInit): undefined {
    this.#reply = this.#encode(message);
  }

  send(message: MessageInit): Promise<void> | undefined {
    const frame = this.#encode(message);
    this.sendHeaders();
    this.#socket.send(frame);
    this.#window -= costOf(frame.length - 1);
    if (this.#window > 0 && !this.#socket.isFull) return undefined;
    return new Promise((resolve) => {
      this.#wakeWriter = resolve;
    });
  }

  sendHeaders(): void {
    if (this.#headSent) return;
    this.#headSent = true;
    const { http, usedHeaders } = this.#call;
    this.#socket.send(frameOf(Kind.Head, JSON.stringify({ headers: listsOf(http?.usedHeaders, usedHeaders) })));
  }

  finish(failure: Status | undefined): void {
    const outcome = outcomeJson(failure, this.#call.usedTrailers, this.#endpoint.host.codecs);
    this.sendHeaders();
    if (this.#reply && !failure) this.#socket.send(this.#reply);
    this.#socket.end(outcome);
  }

  reset(): void {
    this.#socket.ws.terminate();
  }

  /** Gives what is wrong with the frame, if anything is. */
  #receive(frame: Buffer): Error | undefined {
    const kind = frame[0];
    if (kind === Kind.Credit) {
      const bytes = Number(frame.toString("latin1", 1, 16));
      if (!(Number.isInteger(bytes) && bytes > 0 && this.#window + bytes <= windowBytes)) {
        return malformed("credit must be a number of bytes that were sent");
      }
      this.#window += bytes;
      this.#offerRoom();
      return undefined;
    }
    const { maxReceiveBytes } = this.#endpoint.host;
    if (kind !== Kind.Message && kind !== Kind.End) return malformed(`the kind ${kind} is not expected`);
    if (this.#requestsEnded) return malformed("the requests have already ended");
    if (frame.length - 1 > maxReceiveBytes) return requestTooLarge(maxReceiveBytes);
    if (kind === Kind.End) this.#requestsEnded = true;
    else if (this.#inbox.window > 0) {
      this.#inbox.add(frame.subarray(1));
      this.#socket.meter.addQueued(frame.length - 1);
    } else return malformed("a message was sent without credit");
    this.#wakeReader?.();
    return undefined;
  }

  #next(): Promise<Uint8Array | undefined> {
    const bytes = this.#take();
    if (bytes || this.#requestsEnded) return Promise.resolve(bytes);
    return new Promise((resolve) => {
      this.#wakeReader = () => {
        this.#wakeReader = undefined;
        resolve(this.#take());
      };
    });
  }

  #take(): Uint8Array | undefined {
    const bytes = this.#inbox.take();
    if (bytes) this.#socket.meter.addQueued(-bytes.length);
    return bytes;
  }

  #offerRoom(): void {
    if (this.#window <= 0 || this.#socket.isFull) return;
    this.#wakeWriter?.();
    this.#wakeWriter = undefined;
  }

  #encode(message: MessageInit): Buffer {
    const frame = this.#format.encode(message, 1);
    checkResponseSize(frame.length - 1, this.#endpoint.host.maxSendBytes);
    frame[0] = Kind.Message;
    return frame;
  }
}
