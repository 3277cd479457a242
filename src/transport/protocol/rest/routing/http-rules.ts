import { type DescMessage, type DescMethod, getOption, hasOption } from "@bufbuild/protobuf";
import { streamsIn } from "../../../../core/call/operation.js";
import { http } from "../../../../gen/google/api/annotations_pb.js";
import type { HttpRule } from "../../../../gen/google/api/http_pb.js";
import { type FieldPath, fieldNamed, hasTextForm, lastOf, nestedIn, overlap, pairFields } from "../request/fields.js";
import { type PathTemplate, parsePathTemplate } from "./path-template.js";

/** One `google.api.http` rule of a method, checked against its messages. */
export interface HttpBinding {
  readonly method: DescMethod;
  /** In upper case. A custom rule's `*` stands for any. */
  readonly httpMethod: string;
  readonly template: PathTemplate;
  /** The field that each of the template's variables sets. */
  readonly pathFields: readonly FieldPath[];
  /** What the request body sets. An empty path is the whole request, `body: "*"`. */
  readonly body: FieldPath | undefined;
  /** What the response body holds. An empty path is the whole response. */
  readonly responseBody: FieldPath;
  /** Whether that part is a `google.api.HttpBody`, which travels as raw bytes. */
  readonly rawRequest: boolean;
  readonly rawResponse: boolean;
  /** The `file:line` of a rule from a service config. */
  readonly location?: string | undefined;
}

/** One pattern with its bodies, and the `file:line` of a service config if it comes from one. */
export interface LocatedRule {
  readonly rule: HttpRule;
  readonly location?: string | undefined;
}

/** A method's rule and then its additional bindings. */
export function annotatedRules(method: DescMethod): LocatedRule[] {
  if (!hasOption(method, http)) return [];
  const withAdditional = (rule: HttpRule): HttpRule[] => [rule, ...rule.additionalBindings.flatMap(withAdditional)];
  return withAdditional(getOption(method, http)).flatMap((rule) => (rule.pattern.case ? [{ rule }] : []));
}

/** It throws for a rule that cannot be served. */
export function bindRule(method: DescMethod, { rule, location }: LocatedRule): HttpBinding {
  const [kind, path] = patternOf(rule);
  try {
    return { ...bind(method, kind, parsePathTemplate(path), rule), location };
  } catch (cause) {
    const [name, line] = [methodName(method), requestLine(rule)];
    const fault = `the HTTP rule ${line} of ${name} is not valid: ${(cause as Error).message}`;
    throw new Error(location ? `${location}: ${fault}` : `${fault}. To leave it out, set REST_OMIT="${name} ${line}"`, {
      cause,
    });
  }
}

/** `GET /v1/orders/{id}` */
export function requestLine(rule: HttpRule): string {
  return patternOf(rule).join(" ");
}

/** As a selector has it. */
export function methodName({ parent, name }: DescMethod): string {
  return `${parent.typeName}.${name}`;
}

/** A rule for a message, and as `REST_OMIT` takes it. */
export function ruleNames({ method, httpMethod, template, location }: HttpBinding): { text: string; entry: string } {
  const line = `${httpMethod} ${template.text}`;
  return {
    text: `${line} of ${methodName(method)}${location ? ` (${location})` : ""}`,
    entry: `${methodName(method)} ${line}`,
  };
}

function patternOf({ pattern }: HttpRule): [kind: string, path: string] {
  if (pattern.case === "custom") return [pattern.value.kind.toUpperCase(), pattern.value.path];
  return [pattern.case?.toUpperCase() ?? "", pattern.value ?? ""];
}

/** The type of the message that a path leads to, if it does lead to a single message. */
export function messageAt(root: DescMessage, path: FieldPath): DescMessage | undefined {
  const field = path.at(-1);
  return field ? (field.fieldKind === "message" ? field.message : undefined) : root;
}

/** Whether the path or the body binds a field, which the query then cannot set. */
export function isBound({ body, pathFields }: HttpBinding, path: FieldPath): boolean {
  return (body !== undefined && overlap(body, path)) || pathFields.some((bound) => overlap(bound, path));
}

/** The fields that a query can set, for documents. It goes five names deep, and never into a type that it is in. */
export function queryFields(binding: HttpBinding): FieldPath[] {
  const visit = (desc: DescMessage, prefix: FieldPath): FieldPath[] =>
    desc.fields.flatMap((field) => {
      const path = [...prefix, field];
      if (hasTextForm(field) || pairFields(field)) return isBound(binding, path) ? [] : [path];
      const nested = nestedIn(field);
      return nested && path.length < 5 && !path.some(({ parent }) => parent === nested) ? visit(nested, path) : [];
    });
  return binding.body?.length === 0 ? [] : visit(binding.method.input, []);
}

function bind(method: DescMethod, httpMethod: string, template: PathTemplate, rule: HttpRule): HttpBinding {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(httpMethod)) throw new Error("its kind is no HTTP method");
  if (httpMethod === "GET" && rule.body) throw new Error("a GET has no body");
  const pathFields = template.variables.map(({ name }) => resolve(method.input, name));
  const unfit = pathFields.map(lastOf).find((field) => field.fieldKind === "map" || !hasTextForm(field));
  if (unfit) throw new Error(`a path cannot hold "${unfit.name}", which is a map or a message`);
  // A stream of requests has nowhere to come from but the body.
  const bodyName = rule.body || (streamsIn(method) ? "*" : undefined);
  const body = bodyName === undefined ? undefined : resolve(method.input, bodyName);
  const responseBody = resolve(method.output, rule.responseBody || "*");
  const rawRequest = body !== undefined && isHttpBody(messageAt(method.input, body));
  const rawResponse = isHttpBody(messageAt(method.output, responseBody));
  return { method, httpMethod, template, pathFields, body, responseBody, rawRequest, rawResponse };
}

function resolve(root: DescMessage, dotted: string): FieldPath {
  let desc: DescMessage | undefined = root;
  return (dotted === "*" ? [] : dotted.split(".")).map((name) => {
    const field = desc && fieldNamed(desc, name);
    if (!field) throw new Error(`${root.typeName} has no field "${dotted}"`);
    desc = nestedIn(field);
    return field;
  });
}

function isHttpBody(desc: DescMessage | undefined): boolean {
  return desc?.typeName === "google.api.HttpBody";
}
