import {
  create,
  type DescEnum,
  type DescEnumValue,
  type DescField,
  type DescMessage,
  getOption,
  ScalarType,
} from "@bufbuild/protobuf";
import { FeatureSet_FieldPresence, isWrapperDesc } from "@bufbuild/protobuf/wkt";
import {
  type FieldRules,
  FieldRulesSchema,
  Ignore,
  message as messageRules,
} from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { FieldBehavior } from "../../gen/google/api/field_behavior_pb.js";
import { commentOf, paragraphs } from "./comments.js";
import { celNotes, constraintsOf } from "./constraints.js";
import { behaves, describeField, formatOf, isRequired, rulesOf } from "./fields.js";
import { declaredSchema } from "./options/declared.js";
import { withDeclared } from "./options/field-schema.js";
import { merge } from "./options/merge.js";
import { orNull, type Schema, scalarSchemas, statusSchema, wellKnownSchemas } from "./value-schemas.js";
import type { Visibility } from "./visibility.js";

const noRules = create(FieldRulesSchema);
const referTo = (name: string): Schema => ({ $ref: `#/components/schemas/${name}` });

/** The schemas of a document. Each named type is added to `components` when something first refers to it. */
export class Schemas {
  readonly components: Record<string, Schema> = { "google.rpc.Status": statusSchema };
  readonly status: Schema = referTo("google.rpc.Status");
  /** The names of the components that are enums. */
  readonly enums = new Set<string>();
  readonly isVisible: Visibility;
  readonly #protoNames: boolean;
  readonly #withRules: boolean;

  /** Without `rules`, schemas have types only, and no validation keywords. */
  constructor(protoNames: boolean, isVisible: Visibility, { rules = true } = {}) {
    this.#withRules = rules;
    this.isVisible = isVisible;
    this.#protoNames = protoNames;
  }

  nameOf(field: DescField): string {
    return this.#protoNames ? field.name : field.jsonName;
  }

  type(desc: DescMessage | DescEnum): Schema {
    if (desc.kind === "message" && isWrapperDesc(desc)) return scalarSchemas[desc.fields[0].scalar];
    const { typeName } = desc;
    if (wellKnownSchemas[typeName]) return wellKnownSchemas[typeName];
    if (!Object.hasOwn(this.components, typeName)) {
      if (desc.kind === "enum") this.enums.add(typeName);
      // Reserved first, since a type may be recursive.
      this.components[typeName] = {};
      this.components[typeName] = desc.kind === "enum" ? this.#enum(desc) : this.object(desc);
    }
    return referTo(typeName);
  }

  /** A message's inline schema, without the fields that are bound to the path. */
  object(desc: DescMessage, without: readonly DescField[] = []): Schema {
    const fields = desc.fields.filter((field) => this.isVisible(field) && !without.includes(field));
    const required = fields.filter((field) => this.#withRules && isRequired(field)).map((field) => this.nameOf(field));
    const oneofs = desc.oneofs.map(({ fields }) => fields.filter(this.isVisible).map((field) => this.nameOf(field)));
    const choices = oneofs.filter((names) => names.length > 0).map((names) => `At most one of: ${names.join(", ")}.`);
    const { description = commentOf(desc), required: _, ...declared } = declaredSchema(desc);
    const own = {
      type: "object",
      description: paragraphs(description as string, ...choices, ...celNotes(getOption(desc, messageRules))),
      deprecated: desc.deprecated || undefined,
      properties: Object.fromEntries(fields.map((field) => [this.nameOf(field), this.#property(field)])),
      required: required.length > 0 ? required : undefined,
    };
    return this.#withRules ? merge(own, declared) : own;
  }

  /** A field's value, with its rules. */
  field(field: DescField): Schema {
    return this.#withRules ? withDeclared(this.#value(field), field) : this.#value(field);
  }

  #rulesOf(field: DescField): FieldRules {
    return this.#withRules ? rulesOf(field) : noRules;
  }

  #value(field: DescField): Schema {
    const rules = this.#rulesOf(field);
    const { type } = rules;
    if (field.fieldKind === "list") {
      const items = this.#single(field, type.case === "repeated" ? type.value.items : undefined);
      return constrained({ type: "array", items }, rules, []);
    }
    if (field.fieldKind !== "map") return this.#single(field, rules);
    const { keys, values } = type.case === "map" ? type.value : {};
    const propertyNames = keys && field.mapKey === ScalarType.STRING ? constrained({}, keys, "") : undefined;
    return constrained({ type: "object", propertyNames, additionalProperties: this.#single(field, values) }, rules, {});
  }

  #single(field: DescField, rules: FieldRules | undefined): Schema {
    const { scalar, enum: enumDesc, message } = field;
    const plain = scalar === undefined ? this.type(enumDesc ?? (message as DescMessage)) : scalarSchemas[scalar];
    const schema = plain.type === "string" && this.#withRules ? { ...plain, ...formatOf(field) } : plain;
    if (!rules) return schema;
    const zero = enumDesc?.values[0]?.name ?? (scalar === ScalarType.STRING ? "" : schema.type === "string" ? "0" : 0);
    return constrained(
      schema,
      rules,
      scalar === ScalarType.BOOL ? false : zero,
      enumDesc?.values.filter(this.isVisible),
    );
  }

  #property(field: DescField): Schema {
    const value = this.field(field);
    // An answer shows an unset field as null, unless the field is in a oneof or has proto3's `optional`.
    const tracked = field.presence === FeatureSet_FieldPresence.EXPLICIT && !field.oneof && !field.proto.proto3Optional;
    const schema = tracked && !this.#rulesOf(field).required ? orNull(value) : value;
    return merge(schema, {
      description: paragraphs(describeField(field), schema.description as string | undefined),
      title: value.title,
      deprecated: field.deprecated || value.deprecated,
      readOnly: behaves(field, FieldBehavior.OUTPUT_ONLY) || value.readOnly,
      writeOnly: behaves(field, FieldBehavior.INPUT_ONLY) || value.writeOnly,
    });
  }

  #enum(desc: DescEnum): Schema {
    const values = desc.values.filter(this.isVisible);
    const notes = values.flatMap((value) => (commentOf(value) ? `- \`${value.name}\`: ${commentOf(value)}` : []));
    const { description = commentOf(desc), ...declared } = declaredSchema(desc);
    const names = values.map(({ name }) => name);
    const text = paragraphs(description as string, notes.join("\n"));
    if (this.#withRules) return { type: "string", description: text, enum: names, ...declared };
    // An unknown value is encoded as its number, and a hidden one as its name.
    const others = { type: values.length < desc.values.length ? ["string", "integer"] : "integer" };
    return { description: text, anyOf: [{ type: "string", enum: names }, others] };
  }
}

function constrained(schema: Schema, rules: FieldRules, zero: unknown, enumValues?: DescEnumValue[]): Schema {
  const constraints = constraintsOf(rules, enumValues);
  if (rules.ignore === Ignore.ALWAYS || Object.keys(constraints).length === 0) return schema;
  if (rules.ignore === Ignore.IF_ZERO_VALUE) return { ...schema, anyOf: [constraints, { const: zero }] };
  return { ...schema, ...constraints };
}
