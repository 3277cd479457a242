// The rules of proto JSON that the compiled code and the reflective code share.
import type { DescField, DescMessage, Registry } from "@bufbuild/protobuf";
import { describe, FieldError } from "../field-error.js";
import { type AnyField, hasPresence } from "../shapes.js";
import { isNullValue } from "./scalars.js";

/** How messages are written as JSON, and read from it. */
export interface JsonOptions {
  /** Write `page_size` and not `pageSize`. Both are always read. */
  protoNames?: boolean;
  /** Leave out fields that hold their default. Otherwise they are written, and an unset message is `null`. */
  omitDefaults?: boolean;
  /** Refuse unknown fields. */
  strictFields?: boolean;
}

export interface JsonContext extends JsonOptions {
  registry: Registry;
}

/** A field's key, with its quotes and colon. */
export function keyText(field: DescField, { protoNames }: JsonOptions): string {
  return `${JSON.stringify(protoNames ? field.name : field.jsonName)}:`;
}

/** Whether a field is written even when it is unset: as `null` if it has presence, or else as its default. */
export function isAlwaysWritten(field: DescField, { omitDefaults }: JsonOptions): boolean {
  return !omitDefaults && !(hasPresence(field) && (field.oneof || field.proto.proto3Optional));
}

/** Whether `null` is a value of this field. For every other field it means "not set". */
export function holdsNull(field: AnyField): boolean {
  if (field.fieldKind === "enum") return isNullValue(field.enum);
  return field.fieldKind === "message" && field.message.typeName === "google.protobuf.Value";
}

/** Every key that is read, with its field. */
export function fieldsByKey(desc: DescMessage): Map<string, DescField> {
  return new Map(desc.fields.flatMap((field) => [[field.name, field] as const, [field.jsonName, field] as const]));
}

/** The type of message that an `Any` holds. */
export function packedType(typeUrl: string, { registry }: JsonContext): DescMessage {
  const desc = registry.getMessage(typeUrl.slice(typeUrl.lastIndexOf("/") + 1));
  if (!desc) throw new FieldError(`the type ${describe(typeUrl)} is not known`);
  return desc;
}
