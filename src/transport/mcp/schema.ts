import type { DescMessage } from "@bufbuild/protobuf";
import { hasCustomJsonRepresentation } from "@bufbuild/protobuf/wkt";
import { FieldBehavior } from "../../gen/google/api/field_behavior_pb.js";
import { behaves } from "../openapi/fields.js";
import { isObject } from "../openapi/options/merge.js";
import { resolveReferences } from "../openapi/options/references.js";
import { Schemas } from "../openapi/schemas.js";
import type { Schema } from "../openapi/value-schemas.js";
import type { Visibility } from "../openapi/visibility.js";
import { isUpdate } from "../rpc/validation/update-mask.js";

export interface SchemaContext {
  readonly isVisible: Visibility;
  warn(message: string): void;
}

const dialect = "https://json-schema.org/draft/2020-12/schema";
const componentPrefix = "#/components/schemas/";
/** These are OpenAPI's own, and JSON Schema validators complain of them. */
const numberFormats: unknown[] = ["int32", "int64", "uint64", "float", "double"];

/** A tool takes and gives an object, so a type whose JSON is not one, such as `Timestamp`, goes under `value`. */
export function isBoxed(desc: DescMessage): boolean {
  return hasCustomJsonRepresentation(desc) && desc.name !== "Struct" && desc.name !== "Any";
}

export function inputSchema(desc: DescMessage, { isVisible, warn }: SchemaContext): Schema {
  const canBeSent: Visibility = (one) =>
    isVisible(one) && !(one.kind === "field" && behaves(one, FieldBehavior.OUTPUT_ONLY));
  const schemas = new Schemas(false, canBeSent);
  const root = rootOf(desc, schemas);
  // An update needs only the fields in its mask, and a model would make up the others.
  if (isUpdate(desc)) for (const nested of Object.values(schemas.components)) delete nested.required;
  return { $schema: dialect, additionalProperties: false, ...standalone(root, desc, schemas, warn) };
}

/** Clients reject a result that breaks its schema, and nothing checks a response's rules, so they are left out. */
export function outputSchema(desc: DescMessage, streams: boolean, { isVisible, warn }: SchemaContext): Schema {
  const schemas = new Schemas(false, isVisible, { rules: false });
  if (!streams) return standalone(rootOf(desc, schemas), desc, schemas, warn);
  const properties = {
    messages: { type: "array", items: schemas.type(desc) },
    truncated: { type: "boolean", description: "Whether the stream was stopped at a limit, before its end." },
  };
  return standalone({ type: "object", properties, required: ["messages", "truncated"] }, desc, schemas, warn);
}

function rootOf(desc: DescMessage, schemas: Schemas): Schema {
  if (isBoxed(desc)) return { type: "object", properties: { value: schemas.type(desc) }, required: ["value"] };
  return hasCustomJsonRepresentation(desc) ? { ...schemas.type(desc) } : schemas.object(desc);
}

/** Models follow references poorly, so only messages that are used more than once go in `$defs`. */
function standalone(root: Schema, { file }: DescMessage, schemas: Schemas, warn: SchemaContext["warn"]): Schema {
  resolveReferences(root, schemas, [file], warn);
  const { components } = schemas;
  const uses = new Map<string, number>();
  const count = (name: string): Schema => {
    uses.set(name, (uses.get(name) ?? 0) + 1);
    if (uses.get(name) === 1) replaceReferences(components[name], count);
    return {};
  };
  replaceReferences(root, count);

  // Validation rules go beside an enum's schema, and some clients refuse a `$ref` with other keywords.
  const isInline = (name: string): boolean => uses.get(name) === 1 || schemas.enums.has(name);
  const resolve = (name: string): Schema =>
    isInline(name) ? (replaceReferences(components[name], resolve) as Schema) : { $ref: `#/$defs/${name}` };
  const shared = [...uses.keys()].flatMap((name) => (isInline(name) ? [] : [[name, components[name]]]));
  const $defs = shared.length > 0 ? Object.fromEntries(shared) : undefined;
  return replaceReferences({ ...root, type: "object", $defs }, resolve) as Schema;
}

/** A copy in plain JSON Schema, with each reference to a component passed through `replace`. */
function replaceReferences(value: unknown, replace: (name: string) => Schema): unknown {
  if (Array.isArray(value)) return value.map((item) => replaceReferences(item, replace));
  if (!isObject(value)) return value;
  const { $ref } = value;
  const name = typeof $ref === "string" && $ref.startsWith(componentPrefix) && $ref.slice(componentPrefix.length);
  const entries = Object.entries(value)
    .filter(([key, each]) => each !== undefined && !(name && key === "$ref"))
    .filter(([key, each]) => key !== "format" || !numberFormats.includes(each))
    .map(([key, each]) => [key, replaceReferences(each, replace)]);
  return { ...(name ? replace(name) : {}), ...Object.fromEntries(entries) };
}
