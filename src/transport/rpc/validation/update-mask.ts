// In an update with a field mask, a field that is unset and outside the mask is not being written, so it breaks no rule.
import { type DescField, type DescMessage, getOption, type Registry } from "@bufbuild/protobuf";
import { isReflectMessage, type Path, type ReflectMessage } from "@bufbuild/protobuf/reflect";
import type { FieldMask } from "@bufbuild/protobuf/wkt";
import type { Violation } from "@bufbuild/protovalidate";
import { message as messageOption } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { once } from "../../../core/codec/once.js";
import { fieldsRead } from "./cel-fields.js";
import { celRules } from "./check-rules.js";

type Fields = readonly DescField[];

/** An update request's mask, and the fields that hold what it updates. With none, it updates the request's own. */
const updateOf = once((desc: DescMessage): { mask: DescField; resources: Fields } | undefined => {
  const singles = desc.fields.filter(({ fieldKind }) => fieldKind === "message");
  const masks = singles.filter(({ message }) => message?.typeName === "google.protobuf.FieldMask");
  const mask =
    masks.find(({ name }) => name === "update_mask") ??
    (/Update|Patch|Modify|Edit/.test(desc.name)
      ? masks.find(({ name }) => !/read|resp|return|view/.test(name))
      : undefined);
  if (!mask) return undefined;
  const messages = singles.filter(({ message }) => !message?.typeName.startsWith("google.protobuf."));
  const named = messages.filter(({ message }) => desc.name.includes(message?.name as string));
  return { mask, resources: named.length > 0 ? named : messages };
});

export function isUpdate(desc: DescMessage): boolean {
  return updateOf(desc) !== undefined;
}

/** Whether a violation, at `path` from `request`, is caused by a field that the request does not update. */
export function isOutsideMask(request: ReflectMessage, path: Path, violation: Violation, registry: Registry): boolean {
  const update = updateOf(request.desc);
  if (!update || !request.isSet(update.mask)) return false;
  const { paths } = (request.get(update.mask) as ReflectMessage).message as FieldMask;
  // An empty mask may mean every field, and an item of a list or a map is always written whole.
  if (paths.length === 0 || path.some(({ kind }) => kind !== "field" && kind !== "oneof")) return false;
  const start = update.resources.length > 0 ? 1 : 0;
  const isLeftAlone = (fields: Fields): boolean =>
    fields.length > start &&
    (start === 0 || update.resources.includes(fields[0] as DescField)) &&
    isUnset(request, fields) &&
    // The paths start at the resource, and some APIs start them at the request.
    !paths.some((masked) => overlaps(masked, fields) || overlaps(masked, fields.slice(start)));

  const fields = path.filter((step) => step.kind === "field");
  const last = path.at(-1);
  if (last?.kind === "oneof") return last.fields.every((member) => isLeftAlone([...fields, member]));
  if (violation.rule.length > 0) return isLeftAlone(fields);
  // What is left is a rule of a whole message.
  const desc = fields.at(-1)?.message ?? request.desc;
  const rules = getOption(desc, messageOption);
  if (violation.ruleId === "message.oneof") {
    const broken = rules.oneof.find((rule) => violation.message === `one of ${rule.fields.join(", ")} must be set`);
    const members = desc.fields.filter(({ name }) => broken?.fields.includes(name));
    return members.length > 0 && members.every((member) => isLeftAlone([...fields, member]));
  }
  const candidates = readByRule(registry)(desc).filter(({ id }) => id === violation.ruleId);
  const readsOmittedField = ({ read }: { read: Fields[] }) => read.some((inner) => isLeftAlone([...fields, ...inner]));
  return candidates.length > 0 && candidates.every(readsOmittedField);
}

const readByRule = once((registry: Registry) =>
  once((desc: DescMessage) =>
    celRules(getOption(desc, messageOption)).map(({ id, expression }) => ({
      id,
      read: fieldsRead(expression, { kind: "message", desc, path: [] }, registry),
    })),
  ),
);

function isUnset(root: ReflectMessage, fields: Fields): boolean {
  let holder: unknown = root;
  for (const field of fields) {
    if (!isReflectMessage(holder)) return false;
    if (!holder.isSet(field)) return true;
    holder = holder.get(field);
  }
  return false;
}

/** Whether a mask's path is this one, or leads into it, or the other way round. */
function overlaps(masked: string, fields: Fields): boolean {
  return masked.split(".", fields.length).every((name, index) => {
    const field = fields[index] as DescField;
    return name === "*" || name === field.name || name === field.jsonName || name === field.oneof?.name;
  });
}
