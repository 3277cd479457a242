import type { Message } from "@bufbuild/protobuf";
import type { Receiver } from "../../core/call/receiver.js";
import type { MessageInit } from "../../core/codec/codec.js";
import type { Status } from "../../core/errors/status-error.js";

/**
 * A protocol's side of one RPC. Its methods throw a `StatusError` for a client error. Any other throw reaches the
 * client as `Internal`.
 */
export interface Wire {
  /** Reads the one request of a unary or server-streaming method. `receiver` may be called in any async context. */
  receiveOnly(receiver: Receiver<Message>): void;
  /** Reads the next request of a stream, or `undefined` after the last. */
  receiveNext(): Promise<Message | undefined>;
  /** Encodes the one response of a unary or client-streaming method, and keeps it for `finish`. */
  reply(message: MessageInit): Promise<void> | undefined;
  /** Sends one response of a stream. The handler waits for a promise that this returns: that is back-pressure. */
  send(message: MessageInit): Promise<void> | undefined;
  /** Sends the response headers now, if they have not gone with a message and the protocol can. */
  sendHeaders(): void;
  /** Ends the response, with a failure or without. If it throws, it is called again with `Internal`. */
  finish(failure: Status | undefined): void;
  /** Resets the response, when no status can be sent. */
  reset(): void;
}
