import {
  create,
  createRegistry,
  type DescField,
  type DescMessage,
  type JsonValue,
  type Message,
  type Registry,
  toJson,
} from "@bufbuild/protobuf";
import * as wkt from "@bufbuild/protobuf/wkt";

export const redacted = "[Redacted]";

let anyTypes: Registry | undefined;

/** Reads an `Any` as empty, unless it holds a well-known type: nobody can tell which of its fields are secret. */
function opaqueAny(): Registry {
  const known = createRegistry(
    wkt.file_google_protobuf_any,
    wkt.file_google_protobuf_duration,
    wkt.file_google_protobuf_field_mask,
    wkt.file_google_protobuf_struct,
    wkt.file_google_protobuf_timestamp,
    wkt.file_google_protobuf_wrappers,
  );
  return { ...known, getMessage: (typeName) => known.getMessage(typeName) ?? { ...wkt.EmptySchema, typeName } };
}

export function isRedacted(field: DescField): boolean {
  return field.proto.options?.debugRedact === true;
}

/** A message as JSON under its proto names, with every field that is marked `debug_redact` masked. */
export function maskedJson(desc: DescMessage, message: Message): JsonValue {
  anyTypes ??= opaqueAny();
  const json = toJson(desc, create(desc, message), { useProtoFieldName: true, registry: anyTypes });
  mask(desc, json);
  return json;
}

function mask(desc: DescMessage, json: JsonValue | undefined): void {
  if (typeof json !== "object" || json === null || desc.typeName.startsWith("google.protobuf.")) return;
  const members = json as Record<string, JsonValue>;
  for (const field of desc.fields) {
    if (!Object.hasOwn(members, field.name)) continue;
    const value = members[field.name];
    if (isRedacted(field)) members[field.name] = redacted;
    else if (field.fieldKind === "message") mask(field.message, value);
    else if (field.message) for (const item of Object.values(value ?? {})) mask(field.message, item);
  }
}
