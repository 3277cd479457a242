import type { DescMessage, Message, MessageInitShape } from "@bufbuild/protobuf";
import { createKey, type Key } from "../call/key.js";

/** Writes, reads and checks one message type in protobuf's binary format, as the app does for its RPCs. */
export interface MessageCodec {
  /** Throws an error that names the field, if a value has the wrong type. */
  encode(message: MessageInitShape<DescMessage>): Uint8Array;
  /** Keeps the fields that the schema does not know. */
  decode(bytes: Uint8Array): Message;
  /** Throws `INVALID_ARGUMENT` if the message breaks one of its validation rules. */
  validate(message: Message): void;
}

/** Makes the codec of a message type, for a plugin that stores or sends messages. It rejects if a rule is wrong. */
export const codecKey: Key<(schema: DescMessage) => Promise<MessageCodec>> = createKey("codec");
