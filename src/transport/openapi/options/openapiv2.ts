// grpc-gateway's options are written for OpenAPI 2. These convert them to 3.1.
import { toJson } from "@bufbuild/protobuf";
import { type Value, ValueSchema } from "@bufbuild/protobuf/wkt";
import * as v2 from "../../../gen/protoc-gen-openapiv2/options/openapiv2_pb.js";
import { type Schema, withModernBounds } from "../value-schemas.js";

/** Drops fields that have their default values, and adds the extensions. */
function compact(object: object | undefined, extensions: Record<string, Value> = {}): Schema | undefined {
  const isSet = (value: unknown) => value && Object.keys(typeof value === "object" ? value : [value]).length > 0;
  const entries = Object.entries(object ?? {}).filter(([key, value]) => !key.startsWith("$") && isSet(value));
  const extra = Object.entries(extensions).map(([key, value]) => [key, toJson(ValueSchema, value)]);
  return entries.length + extra.length > 0 ? Object.fromEntries([...entries, ...extra]) : undefined;
}

function mapValues<T>(object: Record<string, T>, change: (value: T) => unknown): Schema {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));
}

/** Examples are JSON in a string, though a string's example often lacks its quotes. */
export function fromJsonText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export function fromSwagger(option: v2.Swagger): Schema {
  const { host, basePath } = option;
  const { extensions, contact, license, ...info } = option.info ?? ({} as Partial<v2.Info>);
  const schemes =
    option.schemes.length > 0 ? option.schemes.map((scheme) => `${v2.Scheme[scheme]?.toLowerCase()}:`) : [""];
  const urls = host ? schemes.map((scheme) => `${scheme}//${host}${basePath}`) : basePath ? [basePath] : [];
  const parts = {
    info: compact({ ...info, contact: compact(contact), license: compact(license) }, extensions),
    servers: urls.map((url) => ({ url })),
    tags: option.tags.map(fromTag),
    externalDocs: compact(option.externalDocs),
    components: compact({ securitySchemes: mapValues(option.securityDefinitions?.security ?? {}, fromSecurityScheme) }),
  };
  return { ...compact(parts, option.extensions), security: fromSecurity(option.security) };
}

export function fromTag({ name, description, externalDocs, extensions }: v2.Tag): Schema {
  return compact({ name, description, externalDocs: compact(externalDocs) }, extensions) ?? {};
}

export function fromOperation(option: v2.Operation): Schema {
  const { tags, summary, description, operationId, deprecated } = option;
  const parameters = option.parameters?.headers.map(({ name, description, required, type, format }) => ({
    ...compact({ name, in: "header", description, required }),
    schema: compact({ type: type ? v2.HeaderParameter_Type[type]?.toLowerCase() : "string", format }),
  }));
  const parts = { tags, summary, description, operationId, deprecated, parameters, ...fromResponses(option) };
  return {
    ...compact({ ...parts, externalDocs: compact(option.externalDocs) }, option.extensions),
    security: fromSecurity(option.security),
  };
}

/** A file's responses belong to each of its methods. */
export function fromResponses({ responses }: v2.Swagger | v2.Operation): Schema {
  const fromHeader = ({ description, type, format, pattern, default: text }: v2.Header) => ({
    ...compact({ description }),
    schema: { ...compact({ type, format, pattern }), default: text ? fromJsonText(text) : undefined },
  });
  const fromResponse = ({ description, schema, headers, examples, extensions }: v2.Response) => {
    const content = mapValues(examples, (text) => ({ example: fromJsonText(text) }));
    if (schema)
      content["application/json"] = { ...(content["application/json"] as Schema), schema: fromSchema(schema) };
    return compact({ description, headers: mapValues(headers, fromHeader), content }, extensions) ?? {};
  };
  return { responses: mapValues(responses, fromResponse) };
}

export function fromSchema({ jsonSchema, readOnly, externalDocs, example, discriminator }: v2.Schema): Schema {
  return {
    ...(jsonSchema && fromJsonSchema(jsonSchema)),
    ...compact({ readOnly, externalDocs: compact(externalDocs), examples: example && [fromJsonText(example)] }),
    ...(discriminator && { discriminator: { propertyName: discriminator } }),
  };
}

export function fromEnumSchema({ title, description, readOnly, example, ...option }: v2.EnumSchema): Schema {
  const parts = { title, description, readOnly, default: option.default, externalDocs: compact(option.externalDocs) };
  return compact({ ...parts, examples: example && [fromJsonText(example)] }, option.extensions) ?? {};
}

export function fromJsonSchema(option: v2.JSONSchema): Schema {
  const { ref, example, type, array, fieldConfiguration, extensions, ...same } = option;
  const types = type.filter(Boolean).map((each) => v2.JSONSchema_JSONSchemaSimpleTypes[each]?.toLowerCase());
  const parts = {
    ...mapValues<unknown>(same, (value) => (typeof value === "bigint" ? Number(value) : value)),
    type: types.length === 1 ? types[0] : types,
    examples: example && [fromJsonText(example)],
    deprecated: fieldConfiguration?.deprecated,
  };
  return withModernBounds({ ...compact(parts, extensions), ...(ref && { $ref: ref }) });
}

/** One empty requirement is how a method says that it needs none. */
function fromSecurity(requirements: v2.SecurityRequirement[]): Schema[] | undefined {
  const list = requirements.map(({ securityRequirement }) => mapValues(securityRequirement, ({ scope }) => scope));
  if (list.length === 0) return undefined;
  return list.every((requirement) => Object.keys(requirement).length === 0) ? [] : list;
}

const flowNames = ["implicit", "implicit", "password", "clientCredentials", "authorizationCode"];

function fromSecurityScheme(scheme: v2.SecurityScheme): Schema | undefined {
  const { description, name, authorizationUrl, tokenUrl, extensions } = scheme;
  if (scheme.type === v2.SecurityScheme_Type.BASIC)
    return compact({ type: "http", scheme: "basic", description }, extensions);
  if (scheme.type !== v2.SecurityScheme_Type.OAUTH2) {
    const location = scheme.in === v2.SecurityScheme_In.QUERY ? "query" : "header";
    return compact({ type: "apiKey", in: location, name, description }, extensions);
  }
  const flow = flowNames[scheme.flow] ?? "implicit";
  const urls = {
    ...((flow === "implicit" || flow === "authorizationCode") && { authorizationUrl }),
    ...(flow !== "implicit" && { tokenUrl }),
  };
  return compact(
    { type: "oauth2", description, flows: { [flow]: { ...urls, scopes: scheme.scopes?.scope ?? {} } } },
    extensions,
  );
}
