// What a field's `google.api.field_behavior` and `google.api.field_info` say.
import { type DescField, type DescMessage, getOption, ScalarType } from "@bufbuild/protobuf";
import { once } from "cortado/plugin";
import { FieldBehavior, field_behavior } from "../../../gen/google/api/field_behavior_pb.js";
import { field_info } from "../../../gen/google/api/field_info_pb.js";
import { nestedType } from "./access.js";
import { type Format, formats } from "./formats.js";

export interface Behavior {
  readonly required: boolean;
  readonly outputOnly: boolean;
  readonly inputOnly: boolean;
  readonly immutable: boolean;
  readonly identifier: boolean;
  readonly format: Format | undefined;
}

export const behaviorOf = once((field: DescField): Behavior => {
  const has = (behavior: FieldBehavior): boolean => getOption(field, field_behavior).includes(behavior);
  return {
    required: has(FieldBehavior.REQUIRED),
    outputOnly: has(FieldBehavior.OUTPUT_ONLY),
    inputOnly: has(FieldBehavior.INPUT_ONLY),
    immutable: has(FieldBehavior.IMMUTABLE),
    identifier: has(FieldBehavior.IDENTIFIER),
    format: field.scalar === ScalarType.STRING ? formats[getOption(field, field_info).format] : undefined,
  };
});

export function etagField(desc: DescMessage): DescField | undefined {
  const field = desc.field.etag;
  return field?.fieldKind === "scalar" && field.scalar === ScalarType.STRING ? field : undefined;
}

/** Makes a function that gives those fields of a type that pass `test`, or hold one that does at any depth. */
export function fieldsWith(test: (field: DescField) => boolean): (desc: DescMessage) => DescField[] {
  const holdsOne = once((root: DescMessage): boolean => {
    const types = new Set([root]);
    for (const { fields } of types) {
      if (fields.some(test)) return true;
      for (const nested of fields.map(nestedType)) if (nested) types.add(nested);
    }
    return false;
  });
  return once(({ fields }) => fields.filter((field) => test(field) || (field.message && holdsOne(field.message))));
}
