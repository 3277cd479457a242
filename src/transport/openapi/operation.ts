import type { DescField, DescMessage, DescMethod } from "@bufbuild/protobuf";
import { streamsIn, streamsOut } from "../../core/call/operation.js";
import { describeRequirements } from "../../core/policy/describe.js";
import type { MethodPolicy } from "../../core/policy/method-policy.js";
import { FieldBehavior } from "../../gen/google/api/field_behavior_pb.js";
import { type FieldPath, isJsonType, lastOf, pairFields } from "../protocol/rest/request/fields.js";
import { updateMaskField } from "../protocol/rest/request/update-mask.js";
import { type HttpBinding, messageAt, queryFields } from "../protocol/rest/routing/http-rules.js";
import { commentOf, paragraphs } from "./comments.js";
import { exampleRequest } from "./examples/request.js";
import { behaves, describeField, isRequired } from "./fields.js";
import { declaredMedia, declaredOperation, declaredSchema } from "./options/declared.js";
import { pathParameters, type Route } from "./paths.js";
import type { Schemas } from "./schemas.js";
import { orNull, type Schema } from "./value-schemas.js";

const json = (schema: Schema): Schema => ({ "application/json": { schema } });
const raw = (types: string[]): Schema =>
  Object.fromEntries(
    (types.length > 0 ? types : ["*/*"]).map((type) => [type, { schema: { type: "string", format: "binary" } }]),
  );

const slashNotes = {
  escaped: "May hold slashes, escaped or not.",
  plain: "One segment. More may follow if their slashes are not escaped.",
};

/** The operation of one HTTP rule. `pathNames` name its wildcards. */
export function describeOperation(
  { binding, escaped }: Route,
  pathNames: string[],
  schemas: Schemas,
  sse: boolean,
  policy: MethodPolicy,
): Schema {
  const { method } = binding;
  const needed = describeRequirements(policy);
  const [summary, ...rest] = (commentOf(method) ?? method.name).split(/(?<=\.)\s+(?=[A-Z])|\n\n/);
  const inPath = pathParameters(binding).map(({ field, note, spans }, i) => {
    const shown = field && schemas.isVisible(field) ? field : undefined;
    const schema = shown ? schemas.field(shown) : { type: "string" };
    return {
      name: pathNames[i],
      in: "path",
      required: true,
      description: paragraphs(shown && describeField(shown), note, spans && slashNotes[escaped ? "escaped" : "plain"]),
      schema: spans && !escaped ? { ...schema, not: { pattern: "/" } } : schema,
    };
  });
  const canBeSent = (path: FieldPath) =>
    path.every((field) => schemas.isVisible(field) && !behaves(field, FieldBehavior.OUTPUT_ONLY));
  const parameters = [
    ...inPath,
    ...queryFields(binding)
      .filter(canBeSent)
      .map((path) => queryParameter(path, schemas)),
    ...(policy.idempotent ? [idempotencyKey(method.input, policy)] : []),
  ];
  const failed = json(failure(binding, schemas));
  return {
    summary: summary?.replaceAll("\n", " "),
    description: rest.length > 0 ? commentOf(method) : undefined,
    deprecated: method.deprecated || method.parent.deprecated || undefined,
    "x-server-streaming": streamsOut(method) || undefined,
    parameters: parameters.length > 0 ? parameters : undefined,
    requestBody: binding.body && requestBody(binding, binding.body, schemas),
    responses: {
      [successStatus(method)]: success(binding, schemas, sse),
      ...(needed.length > 0 && { 403: { description: `The caller needs: ${needed.join("; ")}.`, content: failed } }),
      ...(policy.idempotent && {
        409: { description: "A conflict, such as a call with this idempotency key that still runs.", content: failed },
        422: { description: "This idempotency key was used for a different request.", content: failed },
      }),
      default: { description: "A failure, with the HTTP status of its code.", content: failed },
    },
  };
}

function idempotencyKey(input: DescMessage, { requireIdempotencyKey }: MethodPolicy): Schema {
  const hasField = input.fields.some(({ name }) => name === "request_id");
  return {
    name: "Idempotency-Key",
    in: "header",
    description: paragraphs(
      "A new value for each request, such as a UUID. A repeat gets the first answer, with `Idempotent-Replayed: true`.",
      hasField ? "The request's `request_id` takes its place." : undefined,
    ),
    required: (requireIdempotencyKey && !hasField) || undefined,
    schema: { type: "string", minLength: 1, maxLength: 255 },
  };
}

function queryParameter(path: FieldPath, schemas: Schemas): Schema {
  const field = lastOf(path);
  const pair = pairFields(field);
  const value = pair ? { type: "object", additionalProperties: schemas.field(pair.value) } : schemas.field(field);
  // A client would spread an object over the query, where we read it as one JSON text.
  const isJsonText = field.fieldKind === "message" && (isJsonType(field.message) || field.message.fields.length === 0);
  return {
    name: path.map((step) => schemas.nameOf(step)).join("."),
    in: "query",
    description: describeField(field),
    required: path.every(isRequired) || undefined,
    deprecated: field.deprecated || undefined,
    ...((pair || field.fieldKind === "map") && { style: "deepObject", explode: true }),
    schema: isJsonText ? { type: "string", contentMediaType: "application/json" } : value,
  };
}

function requestBody(binding: HttpBinding, body: FieldPath, schemas: Schemas): Schema {
  const { method, pathFields, rawRequest } = binding;
  if (rawRequest) return { content: raw(declaredMedia(method, "consumes")) };
  const message = messageAt(method.input, body);
  const inPath = pathFields
    .filter((path) => path.length === body.length + 1 && body.every((field, i) => field === path[i]))
    .map(lastOf);
  // An update sends only what changes.
  const isPartial = updateMaskField(binding) !== undefined && message?.fields.some(isRequired);
  const own = message && (inPath.length > 0 || isPartial) ? schemas.object(message, inPath) : undefined;
  const schema = own ? { ...own, required: isPartial ? undefined : own.required } : partOf(method.input, body, schemas);
  return {
    description: streamsIn(method) ? "A stream: one such value a line." : undefined,
    required: true,
    content: { "application/json": { schema, example: patchExample(binding, body, inPath, schemas) } },
  };
}

/** A body's keys make its update mask, so the example that a page derives from the schema would change every field. */
function patchExample(binding: HttpBinding, body: FieldPath, inPath: readonly DescField[], schemas: Schemas): unknown {
  const [field] = body;
  if (!updateMaskField(binding) || body.length > 1 || !field?.message) return undefined;
  const { example, examples } = declaredSchema(field.message);
  if (example || examples) return undefined;
  const options = { isVisible: schemas.isVisible, nameOf: (one: DescField) => schemas.nameOf(one) };
  const resource = Object(exampleRequest(binding.method, binding, options))[schemas.nameOf(field)] ?? {};
  for (const bound of inPath) delete resource[schemas.nameOf(bound)];
  return resource;
}

/** A handler chooses its status at run time, so only a declared response can say that success is not 200. */
function successStatus(method: DescMethod): number {
  const declared = Object(declaredOperation(method).responses);
  return [200, 201, 202].find((status) => status in declared) ?? 200;
}

function success(binding: HttpBinding, schemas: Schemas, sse: boolean): Schema {
  const { method, responseBody, rawResponse } = binding;
  if (rawResponse)
    return {
      description: "Raw bytes, of the type that the handler chose.",
      content: raw(declaredMedia(method, "produces")),
    };
  const part = partOf(method.output, responseBody, schemas);
  const schema = responseBody.at(-1)?.fieldKind === "message" && !part.$ref ? orNull(part) : part;
  if (!streamsOut(binding.method)) return { description: "Success.", content: json(schema) };
  const events = { schema: { type: "string", description: "Each event's `data` is one such object." } };
  return {
    description: "A stream: one object a line. A failure in mid-stream is a last object with `error`.",
    content: {
      ...json({ type: "object", properties: { result: schema, error: schemas.status } }),
      "text/event-stream": sse ? events : undefined,
    },
  };
}

/** A stream wraps its failure as it does its messages, unless the request could not be read. */
function failure(binding: HttpBinding, { status }: Schemas): Schema {
  if (!streamsOut(binding.method)) return status;
  return { anyOf: [{ type: "object", properties: { error: status }, required: ["error"] }, status] };
}

function partOf(root: DescMessage, path: FieldPath, schemas: Schemas): Schema {
  if (!path.every(schemas.isVisible)) return {};
  return path.length === 0 ? schemas.type(root) : schemas.field(lastOf(path));
}
