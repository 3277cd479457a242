import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Context, Env, MiddlewareHandler } from "hono";
import { validator } from "hono/validator";
import { validationError, WebError } from "../../core/errors/web-error.js";
import { checkOneOf } from "../../core/settings/check-option.js";
import { byField, fromHttpError } from "./errors/describe.js";
import { notJson } from "./json-body.js";

/** The parts of a request that can be validated. */
const targets = ["json", "form", "query", "param", "header", "cookie"] as const;
/** The part of a request to validate. */
export type Target = (typeof targets)[number];

/** Messages by field. A nested field is `items.0.name`, and the value as a whole is `""`. */
export type FieldErrors = Record<string, string[]>;

/** Answers in place of the 422, such as with the form again. `input` is what the client sent. */
export type InvalidHandler = (errors: FieldErrors, c: Context, input: unknown) => Response | Promise<Response>;

/** Tells Hono the types of a validated part, for `c.req.valid` and its typed client. */
export type Validated<T extends Target, S extends StandardSchemaV1> = {
  /** What a client sends. */
  in: { [K in T]: StandardSchemaV1.InferInput<S> };
  /** What the route gets, after the schema has parsed it. */
  out: { [K in T]: StandardSchemaV1.InferOutput<S> };
};

/** Bounds the size of the error response. */
const maxIssues = 100;
const formTypes = /^\s*(multipart\/form-data|application\/x-www-form-urlencoded)\s*(;|$)/i;

/** Checks one part of the request with any Standard Schema. The route reads the result with `c.req.valid(target)`. */
export function validate<T extends Target, S extends StandardSchemaV1, E extends Env = Env, P extends string = string>(
  target: T,
  schema: S,
  onInvalid?: InvalidHandler,
): MiddlewareHandler<E, P, Validated<T, S>> {
  checkOneOf("target", target, targets);
  if (typeof schema?.["~standard"]?.validate !== "function") {
    throw new TypeError("validate() takes a Standard Schema, such as one from Zod or Valibot");
  }
  const check = async (input: unknown, c: Context): Promise<unknown> => {
    const result = await schema["~standard"].validate(input);
    if (!result.issues) return result.value;
    const errors = byField(result.issues.slice(0, maxIssues).map((issue) => [fieldOf(issue), issue.message]));
    const error = validationError(undefined, errors);
    if (!onInvalid) throw error;
    // So that the error is still logged, and `upload` still removes its files.
    c.error = error;
    return onInvalid(errors, c, input);
  };
  if (target === "json") return checkJson(check);
  const byHono: MiddlewareHandler = validator(target as Target, check);
  if (target !== "form") return byHono;
  return async (c, next) => {
    // Hono would check `{}` in place of a body of another type, and call one that is too large malformed.
    const type = c.req.header("content-type");
    if (type !== undefined && !formTypes.test(type)) throw new WebError(415, "the request body must be a form");
    if (!c.req.bodyCache.formData) await c.req.arrayBuffer();
    return byHono(c, next);
  };
}

/** Hono's own validator would check `{}` in place of JSON that comes without its content type. */
function checkJson(check: (input: unknown, c: Context) => Promise<unknown>): MiddlewareHandler {
  return async (c, next) => {
    let input: unknown;
    try {
      input = await c.req.json();
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      throw fromHttpError(error) ?? fromHttpError(notJson(error));
    }
    const result = await check(input, c);
    if (result instanceof Response) return result;
    c.req.addValidatedData("json", result as object);
    return next();
  };
}

function fieldOf({ path = [] }: StandardSchemaV1.Issue): string {
  return path.map((step) => String(typeof step === "object" ? step.key : step)).join(".");
}
