import type { DescField } from "@bufbuild/protobuf";
import { lastOf } from "../protocol/rest/request/fields.js";
import type { HttpBinding } from "../protocol/rest/routing/http-rules.js";
import { escapedMark } from "../protocol/rest/routing/router.js";
import { declaredPathName } from "./options/declared.js";

/** One wildcard of a template. */
export interface PathParameter {
  readonly name: string;
  /** The field that it sets, if it is the whole of one. */
  readonly field: DescField | undefined;
  readonly note: string | undefined;
  /** Whether it is a `**`. */
  readonly spans: boolean;
}

/**
 * The wildcards of a rule. OpenAPI has no variable that spans segments, so `{name=shelves/*}` becomes the path
 * `/shelves/{shelves}`.
 */
export function pathParameters({ template, pathFields }: HttpBinding): PathParameter[] {
  const taken = new Set<string>();
  return template.segments.flatMap((segment, at) => {
    if (typeof segment !== "string") return [];
    const index = template.variables.findIndex(({ start, end }) => start <= at && at < end);
    const variable = template.variables[index];
    const whole = variable && variable.end - variable.start === 1 ? pathFields[index] : undefined;
    const before = template.segments[at - 1];
    const wanted = whole
      ? (declaredPathName(lastOf(whole)) ?? variable?.name)
      : typeof before === "object" && before.literal.replace(/\W/g, "");
    const note = variable && !whole ? `A part of \`${variable.name}\`.` : undefined;
    return { name: unique(wanted || "segment", taken), field: whole && lastOf(whole), note, spans: segment === "**" };
  });
}

/** One path of the document for one rule. */
export interface Route {
  readonly binding: HttpBinding;
  /** Whether its `**` follows `escapedMark`, which makes the router unescape slashes. */
  readonly escaped: boolean;
}

/** OpenAPI clients escape slashes in a parameter and a plain `**` keeps them escaped, so it gets two paths. */
export function routesOf(binding: HttpBinding): Route[] {
  const forms = binding.template.segments.includes("**") ? [true, false] : [false];
  return forms.map((escaped) => ({ binding, escaped }));
}

/** A route's path in OpenAPI's form, with these names for its wildcards. */
export function openApiPath({ binding, escaped }: Route, names: readonly string[]): string {
  const { segments, verb } = binding.template;
  let next = 0;
  const parts = segments.map((segment) => {
    if (typeof segment !== "string") return segment.literal.replace(/[^\w.~!$&'()*+,;=:@-]+/g, encodeURIComponent);
    return `${segment === "**" && escaped ? `${escapedMark}/` : ""}{${names[next++] ?? ""}}`;
  });
  return `/${parts.join("/")}${verb ? `:${verb}` : ""}`;
}

/** `wanted`, with a number after it if it is taken. */
export function unique(wanted: string, taken: Set<string>): string {
  let name = wanted;
  for (let n = 2; taken.has(name); n++) name = `${wanted}${n}`;
  taken.add(name);
  return name;
}
