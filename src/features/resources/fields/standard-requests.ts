// Recognises the requests of the standard Create and Update methods (AIP-133 and AIP-134).
import { type DescField, type DescMessage, getOption } from "@bufbuild/protobuf";
import { once } from "cortado/plugin";
import { http } from "../../../gen/google/api/annotations_pb.js";
import { nestedType } from "./access.js";
import { behaviorOf, etagField } from "./behavior.js";

const besideResource = /^(?:name|parent|etag|validate_only|allow_missing|update_mask|(?:.+_)?id)$/;

/** The field with the resource that a request carries: the request is named after it, or has only names and flags beside it. */
export const resourceField = once((desc: DescMessage): DescField | undefined => {
  const messages = desc.fields.filter((field) => field.fieldKind === "message" && nestedType(field));
  const nameOf = (field: DescField): string => field.message?.name as string;
  const isSubject = ({ localName }: DescField): boolean =>
    desc.name.toLowerCase().endsWith(`${localName.toLowerCase()}request`);
  const named = messages.filter((field) => desc.name.includes(nameOf(field)));
  const isAlone = (field: DescField): boolean =>
    desc.fields.every((other) => other === field || besideResource.test(other.name));
  const longest = named.sort((a, b) => nameOf(b).length - nameOf(a).length)[0];
  return longest ?? messages.find(isSubject) ?? messages.find(isAlone);
});

export function maskField(desc: DescMessage): DescField | undefined {
  const field = desc.field.updateMask;
  return field?.fieldKind === "message" && field.message.typeName === "google.protobuf.FieldMask" ? field : undefined;
}

/** The fields of a request's resource that say which one is meant, and so are kept even if they are output only. */
export const addressFields = once((desc: DescMessage): ReadonlySet<DescField> => {
  const holder = resourceField(desc);
  const resource = holder?.message ?? desc;
  const rules = desc.file.services
    .flatMap(({ methods }) => methods.filter(({ input }) => input === desc))
    .map((method) => getOption(method, http))
    .flatMap((rule) => [rule, ...rule.additionalBindings]);
  const inPaths = JSON.stringify(rules.map(({ pattern }) => pattern.value));
  const isInPath = ({ name }: DescField): boolean =>
    ["}", "="].some((end) => inPaths.includes(`{${holder ? `${holder.name}.` : ""}${name}${end}`));
  const marked = resource.fields.filter((field) => behaviorOf(field).identifier || isInPath(field));
  const byName = resource.fields.filter((field) => /^(?:name|id)$/.test(field.name) && behaviorOf(field).outputOnly);
  return new Set([...(marked.length > 0 ? marked : byName), etagField(resource) ?? []].flat());
});
