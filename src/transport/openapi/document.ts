import type { DescFile, DescMethod, DescService } from "@bufbuild/protobuf";
import type { OpenApiDocument } from "../../core/plugin/openapi-document.js";
import type { MethodPolicy } from "../../core/policy/method-policy.js";
import type { HttpRules } from "../protocol/rest/plugin.js";
import { commentOf } from "./comments.js";
import { describeOperation } from "./operation.js";
import { declaredDocument, declaredOperation, declaredTag } from "./options/declared.js";
import { merge } from "./options/merge.js";
import { resolveReferences, withImports } from "./options/references.js";
import { openApiPath, pathParameters, routesOf, unique } from "./paths.js";
import { Schemas } from "./schemas.js";
import { securityRequirements } from "./security.js";
import type { Schema } from "./value-schemas.js";
import { visibleTo } from "./visibility.js";

export interface DocumentOptions {
  title: string;
  version: string;
  rules: HttpRules;
  protoNames: boolean;
  sse: boolean;
  /** The security schemes, by name, of which any one admits a call to this method. */
  securityOf(method: DescMethod): Record<string, Schema>;
  policyOf(method: DescMethod): MethodPolicy;
  /** The `google.api.visibility` labels whose declarations are shown. */
  visibility: readonly string[];
  /** Called for an option that is not supported. */
  warn(message: string): void;
}

const standardMethods = new Set(["get", "put", "post", "delete", "options", "head", "patch", "trace"]);

/** Describes every visible method that has an HTTP rule. The protos' options override the inferred values. */
export function buildDocument(options: DocumentOptions): OpenApiDocument {
  const { title, version, rules, protoNames, sse, securityOf, policyOf, visibility, warn } = options;
  const schemas = new Schemas(protoNames, visibleTo(visibility));
  const bindings = [...rules].flatMap(([method, bound]) => (schemas.isVisible(method) ? bound : []));
  const described = [...new Set(bindings.map(({ method }) => method.parent))];
  const files = [...new Set(described.map(({ file }) => file))];
  const declared = declaredByAll(files);
  const schemes = new Map(bindings.map(({ method }) => [method, securityOf(method)]));
  const securitySchemes: Schema = Object.assign({}, ...schemes.values());
  const securityFor = (method: DescMethod): unknown => {
    const own = securityRequirements(Object.keys(schemes.get(method) ?? {}), policyOf(method));
    const isPublic = policyOf(method).public || (own.length === 0 && Object.keys(securitySchemes).length > 0);
    return isPublic ? own : (declaredDocument(method.parent.file).security ?? declared.security ?? own);
  };

  const paths: Record<string, Record<string, Schema>> = {};
  const namesByShape = new Map<string, string[]>();
  const operationIds = new Set<string>();
  const usedTags = new Set<unknown>();
  for (const route of bindings.flatMap(routesOf)) {
    const { method, httpMethod, template } = route.binding;
    // Paths that differ only in their variables' names are one path to OpenAPI, so the first rule names them.
    const shape = openApiPath(route, []);
    const names = namesByShape.get(shape) ?? pathParameters(route.binding).map(({ name }) => name);
    namesByShape.set(shape, names);
    const path = openApiPath(route, names);
    const own = {
      operationId: `${method.parent.name}_${method.name}`,
      tags: [tagOf(method.parent).name],
      ...describeOperation(route, names, schemas, sse, policyOf(method)),
      security: securityFor(method),
    };
    const operation = completed(merge(own, declaredOperation(method)), names);
    const isSecondForm = !route.escaped && template.segments.includes("**");
    operation.operationId = unique(`${operation.operationId}${isSecondForm ? "_Plain" : ""}`, operationIds);
    for (const tag of operation.tags as string[]) usedTags.add(tag);

    const item = paths[path] ?? {};
    paths[path] = item;
    const verb = httpMethod === "*" ? "post" : httpMethod.toLowerCase();
    const others = "x-oai-additionalOperations";
    if (!standardMethods.has(verb)) item[others] = { ...item[others], [httpMethod]: operation };
    // Of two rules with one path, the router prefers the more exact.
    else if (!item[verb] || !(isSecondForm || httpMethod === "*")) item[verb] = operation;
  }

  const tags = described.map(tagOf).filter(({ name }) => usedTags.has(name));
  // Swagger UI offers to authorize whenever there are securitySchemes, even empty ones.
  const security = Object.keys(securitySchemes).length > 0 ? { securitySchemes } : {};
  const own = { openapi: "3.1.0", info: { title, version }, tags: [], paths, components: security };
  const document = merge(own, { tags }, { ...declared, openapi: undefined });
  const { schemas: declaredSchemas, ...components } = document.components as Schema;
  Object.assign(schemas.components, declaredSchemas);
  document.components = components;
  resolveReferences(document, schemas, files, warn);
  document.components = { schemas: schemas.components, ...(document.components as Schema) };
  // The round trip drops what is undefined, and leaves nothing shared for a caller's edits to reach.
  return JSON.parse(JSON.stringify(document));
}

/** The options of the services' files, and of what they import from their own packages. The first service's win. */
function declaredByAll(files: readonly DescFile[]): Schema {
  const packages = new Set(files.map(({ proto }) => proto.package));
  return merge(
    ...withImports(files)
      .filter(({ proto }) => packages.has(proto.package))
      .map(declaredDocument)
      .reverse(),
  );
}

function tagOf(service: DescService): Schema {
  return merge({ name: service.typeName, description: commentOf(service) }, declaredTag(service));
}

/** Fixes what options may leave invalid: a response with no description, or a parameter of the method's other paths. */
function completed(operation: Schema, pathNames: readonly string[]): Schema {
  const responses = Object.entries(operation.responses as Record<string, Schema>).map(([status, response]) => [
    status,
    status.startsWith("x-") || response.$ref ? response : { description: "", ...response },
  ]);
  const parameters = (operation.parameters as Schema[] | undefined)
    ?.filter((parameter) => parameter.in !== "path" || pathNames.includes(parameter.name as string))
    .map((parameter) =>
      parameter.$ref || parameter.content ? parameter : { schema: { type: "string" }, ...parameter },
    );
  return { ...operation, parameters, responses: Object.fromEntries(responses) };
}
