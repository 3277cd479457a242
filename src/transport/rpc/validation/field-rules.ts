import { type DescField, getOption, hasOption } from "@bufbuild/protobuf";
import { type FieldRules, field as fieldOption } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { withPgvRules } from "./pgv.js";

/**
 * The Protovalidate rules that a field is held to: its `(buf.validate.field)` together with its `(validate.rules)`.
 * It throws, and names the field, for a rule that cannot be enforced.
 */
export function fieldRules(field: DescField): FieldRules | undefined {
  try {
    return withPgvRules(field, hasOption(field, fieldOption) ? getOption(field, fieldOption) : undefined);
  } catch (cause) {
    const name = `${field.parent.typeName}.${field.name}`;
    throw new Error(`a validation rule of ${name} cannot be enforced: ${(cause as Error).message}`, { cause });
  }
}
