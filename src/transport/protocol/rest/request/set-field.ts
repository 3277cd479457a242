import { create, type DescField, type DescMessage, type Message } from "@bufbuild/protobuf";
import type { MessageInit } from "../../../../core/codec/codec.js";
import { messageCost, spend } from "../../../../core/codec/meter.js";
import { type Fields, getField, setField } from "../../../../core/codec/shapes.js";
import type { FieldPath } from "./fields.js";

/** The message that holds a path's last field, made if need be. It throws if a oneof has made another choice. */
export function holderOf(root: Message, path: FieldPath): Message & Fields {
  let holder = root as Message & Fields;
  for (let i = 0; ; i++) {
    const field = path[i] as DescField;
    const choice = field.oneof && (holder[field.oneof.localName] as { case: string | undefined; value?: unknown });
    if (choice?.case !== undefined && choice.case !== field.localName) {
      throw new Error(`another member of the oneof "${field.oneof?.name}" is set already`);
    }
    if (i === path.length - 1) return holder;
    const nested = (choice ? choice.value : holder[field.localName]) ?? createMetered(field.message as DescMessage);
    setField(holder, field, nested);
    holder = nested as Message & Fields;
  }
}

export function createMetered(desc: DescMessage): Message {
  spend(messageCost(desc));
  return create(desc);
}

/** The nested message that a path leads to in what a handler returned. One that is not set counts as empty. */
export function partOf(root: MessageInit, path: FieldPath): MessageInit {
  let part = root;
  for (const field of path) part = (getField(part, field) ?? {}) as MessageInit;
  return part;
}
