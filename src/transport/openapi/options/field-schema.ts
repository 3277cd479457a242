import type { DescField } from "@bufbuild/protobuf";
import type { Schema } from "../value-schemas.js";
import { declaredSchema } from "./declared.js";
import { merge } from "./merge.js";
import { fromJsonText } from "./openapiv2.js";

/** On a repeated field, these are about each item. */
const aboutOneValue = /^(\$ref|format|pattern|enum|multipleOf|(min|max)Length|(exclusive)?M(in|ax)imum)$/i;

/** A field's schema with what its options declare. The description and `required` go elsewhere. */
export function withDeclared(schema: Schema, field: DescField): Schema {
  const { description, required, ...declared } = declaredSchema(field);
  if (Object.keys(declared).length === 0) return schema;
  const isList = field.fieldKind === "list";
  const one = (isList ? schema.items : schema) as Schema;
  // openapiv2 writes every such value as text, and YAML may read a string as a number.
  const typed = (value: unknown): unknown => {
    if (field.enum || (declared.type ?? one.type) === "string")
      return typeof value === "object" ? value : String(value);
    return typeof value === "string" ? fromJsonText(value) : value;
  };
  const whole = (value: unknown): unknown => {
    if (!isList) return typed(value);
    const list = typeof value === "string" && value.startsWith("[") ? fromJsonText(value) : value;
    return [list].flat().map(typed);
  };
  const entries = Object.entries({
    ...declared,
    enum: (declared.enum as unknown[] | undefined)?.map(typed),
    examples: (declared.examples as unknown[] | undefined)?.map(whole),
    default: declared.default === undefined ? undefined : whole(declared.default),
  });
  const isAboutItems = ([key, value]: [string, unknown]) =>
    isList && (aboutOneValue.test(key) || (key === "type" && value !== "array"));
  const items = entries.filter(isAboutItems);
  const base = declared.$ref && !isList ? {} : schema;
  return merge(
    base,
    Object.fromEntries(entries.filter((entry) => !isAboutItems(entry))),
    isList ? { items: Object.fromEntries(items) } : {},
  );
}
