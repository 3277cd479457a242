import type { DescMessage, JsonValue, Message } from "@bufbuild/protobuf";
import type { Call } from "../../../core/call/call.js";

/** What a marshaler knows of the body that it reads or writes. */
export interface MarshalContext {
  /** There is none for the 404 or 405 of a request that matches no rule. */
  readonly call: Call | undefined;
  /** The type of the message that the body holds. There is none for a list, a map, a scalar or an error. */
  readonly desc: DescMessage | undefined;
  /** When encoding, that message. */
  readonly message?: Message | undefined;
}

/** Reads and writes REST bodies of one media type. Whatever it leaves out is done as JSON. */
export interface Marshaler {
  /** The type of what `encode` writes. By default, the media type that the marshaler is registered under. */
  readonly contentType?: string;
  /** The type of a stream, if it is another. */
  readonly streamContentType?: string;
  /** Turns a request body into the value that it would be as proto JSON. A throw becomes a 400. */
  decode?(body: Uint8Array, context: MarshalContext): JsonValue;
  /** Writes the proto JSON value of a response, of an error, or of a stream's `{ result }` or `{ error }`. */
  encode?(value: JsonValue, context: MarshalContext): string | Uint8Array;
  /** Wraps one encoded item of a stream. By default a line end follows it. */
  frame?(data: string | Uint8Array, call: Call): string | Uint8Array;
  /** Sent when a stream has been quiet for a while. */
  readonly heartbeat?: string | Uint8Array;
  /** Sent after the last message of a stream that has succeeded. */
  readonly closing?: string | Uint8Array;
}
