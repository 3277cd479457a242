// Reads a field's options, for bodies and parameters alike.
import { create, type DescField, getOption } from "@bufbuild/protobuf";
import { FeatureSet_FieldPresence } from "@bufbuild/protobuf/wkt";
import { type FieldRules, FieldRulesSchema, Ignore } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { once } from "../../core/codec/once.js";
import { attempt } from "../../core/errors/inspect.js";
import { FieldBehavior, field_behavior } from "../../gen/google/api/field_behavior_pb.js";
import { FieldInfo_Format, field_info } from "../../gen/google/api/field_info_pb.js";
import { fieldRules } from "../rpc/validation/field-rules.js";
import { commentOf, paragraphs } from "./comments.js";
import { celNotes } from "./constraints.js";
import { declaredSchema } from "./options/declared.js";
import type { Schema } from "./value-schemas.js";

/** The behaviours for which OpenAPI has no keyword. */
const behaviorNotes: Partial<Record<FieldBehavior, string>> = {
  [FieldBehavior.IMMUTABLE]: "Immutable.",
  [FieldBehavior.IDENTIFIER]: "Identifier.",
  [FieldBehavior.UNORDERED_LIST]: "Unordered list.",
  [FieldBehavior.NON_EMPTY_DEFAULT]: "Non-empty default.",
};

const formats: Partial<Record<FieldInfo_Format, Schema>> = {
  [FieldInfo_Format.UUID4]: { format: "uuid" },
  [FieldInfo_Format.IPV4]: { format: "ipv4" },
  [FieldInfo_Format.IPV6]: { format: "ipv6" },
  [FieldInfo_Format.IPV4_OR_IPV6]: { anyOf: [{ format: "ipv4" }, { format: "ipv6" }] },
};

export const rulesOf: (field: DescField) => FieldRules = once((field: DescField) => {
  // An unsupported rule has stopped start-up already, unless it is only in a response.
  return attempt(() => fieldRules(field)) ?? create(FieldRulesSchema);
});

export function behaves(field: DescField, behavior: FieldBehavior): boolean {
  return getOption(field, field_behavior).includes(behavior);
}

export function formatOf(field: DescField): Schema | undefined {
  return formats[getOption(field, field_info).format];
}

export function describeField(field: DescField): string | undefined {
  const text = (declaredSchema(field).description as string | undefined) ?? commentOf(field);
  // Google's comments often include these words already.
  const notes = getOption(field, field_behavior).flatMap((behavior) => behaviorNotes[behavior] ?? []);
  return paragraphs(text, notes.filter((note) => !text?.includes(note)).join(" "), ...celNotes(rulesOf(field)));
}

export function isRequired(field: DescField): boolean {
  const { required, ignore } = rulesOf(field);
  const listsIt = ({ required: names }: Schema) =>
    [field.name, field.jsonName].some((name) => (names as string[] | undefined)?.includes(name));
  return (
    (required && ignore !== Ignore.ALWAYS) ||
    field.presence === FeatureSet_FieldPresence.LEGACY_REQUIRED ||
    behaves(field, FieldBehavior.REQUIRED) ||
    [declaredSchema(field), declaredSchema(field.parent)].some(listsIt)
  );
}
