import { ScalarType } from "@bufbuild/protobuf";

/** A JSON Schema, or another object of an OpenAPI document. A property that is `undefined` is left out. */
export type Schema = Record<string, unknown>;

const int32 = { type: "integer", format: "int32" };
const uint32 = { type: "integer", format: "int64", minimum: 0, maximum: 2 ** 32 - 1 };
const int64 = { type: "string", format: "int64", pattern: "^-?[0-9]+$", examples: ["1"] };
const uint64 = { ...int64, format: "uint64", pattern: "^[0-9]+$" };
/** NaN and the infinities are strings in JSON. */
const real = { type: ["number", "string"], pattern: "^(NaN|-?Infinity)$", examples: [1.5] };

export const scalarSchemas: Readonly<Record<ScalarType, Schema>> = {
  [ScalarType.BOOL]: { type: "boolean" },
  [ScalarType.STRING]: { type: "string" },
  [ScalarType.BYTES]: { type: "string", contentEncoding: "base64" },
  [ScalarType.DOUBLE]: { ...real, format: "double" },
  [ScalarType.FLOAT]: { ...real, format: "float" },
  [ScalarType.INT32]: int32,
  [ScalarType.SINT32]: int32,
  [ScalarType.SFIXED32]: int32,
  [ScalarType.UINT32]: uint32,
  [ScalarType.FIXED32]: uint32,
  [ScalarType.INT64]: int64,
  [ScalarType.SINT64]: int64,
  [ScalarType.SFIXED64]: int64,
  [ScalarType.UINT64]: uint64,
  [ScalarType.FIXED64]: uint64,
};

const any = {
  type: "object",
  properties: { "@type": { type: "string", description: "The URL of the message's type." } },
  additionalProperties: true,
};

/** The types that have a JSON form of their own, other than the wrappers. */
export const wellKnownSchemas: Readonly<Record<string, Schema>> = {
  "google.protobuf.Any": any,
  "google.protobuf.Duration": { type: "string", pattern: "^-?[0-9]+(\\.[0-9]{1,9})?s$", examples: ["1.5s"] },
  "google.protobuf.FieldMask": { type: "string", description: "Field paths, separated by commas." },
  "google.protobuf.ListValue": { type: "array", items: {} },
  "google.protobuf.NullValue": { type: "null" },
  "google.protobuf.Struct": { type: "object", additionalProperties: true },
  "google.protobuf.Timestamp": { type: "string", format: "date-time" },
  "google.protobuf.Value": {},
};

/** The body of every failure. */
export const statusSchema: Schema = {
  type: "object",
  description: "A failure.",
  properties: {
    code: { ...int32, description: "The gRPC status code." },
    message: { type: "string" },
    details: { type: "array", items: any },
  },
};

export function orNull(schema: Schema): Schema {
  if (schema.type === undefined || "enum" in schema || "const" in schema) return { anyOf: [schema, { type: "null" }] };
  return { ...schema, type: [...new Set([schema.type, "null"].flat())] };
}

/** Before OpenAPI 3.1, `exclusiveMinimum` was a flag on `minimum`. In proto3, a bound of 0 reads as unset. */
export function withModernBounds(schema: Schema): Schema {
  const { minimum, maximum, exclusiveMinimum, exclusiveMaximum, ...rest } = schema;
  return {
    ...rest,
    ...(exclusiveMinimum ? { exclusiveMinimum: minimum ?? 0 } : { minimum }),
    ...(exclusiveMaximum ? { exclusiveMaximum: maximum ?? 0 } : { maximum }),
  };
}
