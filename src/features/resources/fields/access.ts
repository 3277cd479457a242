// Reads fields as plain properties. Reflection would cost more than the checks, and a handler's response may be partial.
import type { DescField, DescMessage } from "@bufbuild/protobuf";

export type Holder = Record<string, unknown>;

export function valueAt(holder: Holder, { oneof, localName }: DescField): unknown {
  if (!oneof) return Object.hasOwn(holder, localName) ? holder[localName] : undefined;
  const chosen = holder[oneof.localName] as { case?: string; value?: unknown } | undefined;
  return chosen?.case === localName ? chosen.value : undefined;
}

export function setValue(holder: Holder, { oneof, localName }: DescField, value: unknown): void {
  if (oneof) holder[oneof.localName] = { case: localName, value };
  else holder[localName] = value;
}

/** By its name in the proto or in JSON. */
export function fieldNamed(desc: DescMessage, name: string): DescField | undefined {
  return desc.fields.find((field) => field.name === name) ?? desc.fields.find((field) => field.jsonName === name);
}

/** The type of a field's messages, unless it is a well-known one, which stands for a single value. */
export function nestedType({ message }: DescField): DescMessage | undefined {
  return message?.typeName.startsWith("google.protobuf.") ? undefined : message;
}

/** A caller's text, short enough for an error. */
export const quote = (text: string): string => JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
