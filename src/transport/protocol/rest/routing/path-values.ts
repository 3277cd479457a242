import type { Message } from "@bufbuild/protobuf";
import { setField } from "../../../../core/codec/shapes.js";
import { textParser } from "../request/field-text.js";
import { type FieldPath, lastOf } from "../request/fields.js";
import { invalid } from "../request/invalid.js";
import { holderOf } from "../request/set-field.js";
import type { HttpBinding } from "./http-rules.js";
import { decodeSegments, decodeUrlText, quote } from "./url-text.js";

export type PathSetter = (request: Message, segments: readonly string[]) => void;

/** One function for each variable of a rule, which sets its field from the segments that the router matched. */
export function pathSetters({ template, pathFields }: HttpBinding): PathSetter[] {
  return template.variables.map(({ name, start, end }, index) => {
    const path = pathFields[index] as FieldPath;
    const field = lastOf(path);
    const parse = textParser(field);
    const decode = end - start === 1 && template.segments[start] !== "**" ? decodeUrlText : decodeSegments;
    return (request, segments) => {
      try {
        const sent = end - start === 1 ? (segments[start] as string) : segments.slice(start, end).join("/");
        const text = decode(sent);
        if (text === undefined) throw new Error(`${quote(sent)} is not percent-encoded UTF-8`);
        const value = field.fieldKind === "list" ? text.split(",").map((item) => parse(item)) : parse(text);
        setField(holderOf(request, path), field, value);
      } catch (cause) {
        throw invalid(`the path parameter "${name}"`, cause);
      }
    };
  });
}
