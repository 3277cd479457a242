// protoc-gen-validate's rules, as Protovalidate's. The two name their rules alike, so they are matched by name. The
// team's own copy of validate.proto says what the option holds, so a rule of a newer one or a fork is never passed over.
import { isDeepStrictEqual } from "node:util";
import {
  clone,
  create,
  type DescExtension,
  type DescField,
  type DescFile,
  type DescMessage,
  type DescOneof,
  getExtension,
  isFieldSet,
  type Message,
} from "@bufbuild/protobuf";
import { type FieldRules, FieldRulesSchema, Ignore } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { once } from "../../../core/codec/once.js";
import { filesOf } from "../../../core/codec/registry.js";
import { type Fields, getField, setField } from "../../../core/codec/shapes.js";
import { hasOptionNumber, pgvOption } from "./rules.js";

const extensionsOf = once((file: DescFile) => {
  const files = filesOf([file]).filter(({ proto }) => proto.package === "validate");
  return new Map(files.flatMap(({ extensions }) => extensions).map((extension) => [extension.name, extension]));
});

function optionOf(member: DescMessage | DescOneof | DescField, name: string): [unknown, DescExtension] | [] {
  const { options } = member.proto;
  const extension = options && extensionsOf((member.kind === "message" ? member : member.parent).file).get(name);
  if (!extension || !hasOptionNumber(member, extension.number)) return [];
  return [getExtension(options as never, extension), extension];
}

function isDisabled(desc: DescMessage): boolean {
  return optionOf(desc, "disabled")[0] === true || optionOf(desc, "ignored")[0] === true;
}

/** Whether `option (validate.required) = true` is in force on a oneof. */
export function pgvRequires(oneof: DescOneof): boolean {
  return optionOf(oneof, "required")[0] === true && !isDisabled(oneof.parent);
}

/** A field's `(validate.rules)` added to `own`, its Protovalidate rules. It throws for a rule that has no counterpart. */
export function withPgvRules(field: DescField, own: FieldRules | undefined): FieldRules | undefined {
  if (isDisabled(field.parent)) {
    return own ?? (field.message && create(FieldRulesSchema, { ignore: Ignore.ALWAYS }));
  }
  if (!hasOptionNumber(field, pgvOption)) return own;
  const [rules, extension] = optionOf(field, "rules");
  if (!extension?.message) throw new Error("its file does not import validate/validate.proto");
  const merged = own ? clone(FieldRulesSchema, own) : create(FieldRulesSchema);
  copyRules(extension.message, rules as Message, FieldRulesSchema, merged, merged);
  if ((rules as Fields).message && field.fieldKind !== "message") {
    throw new Error('"message" is a rule for a single message');
  }
  // What protoc-gen-validate leaves out must not switch off the rules beside it.
  if (own && !isFieldSet(own, FieldRulesSchema.field.ignore)) merged.ignore = Ignore.UNSPECIFIED;
  // It checks only the member of a oneof that is set.
  if (field.oneof && !own?.required) merged.required = false;
  return merged;
}

/** `outer` holds the rules of the value as a whole, which is where Protovalidate says "required" and "ignore". */
function copyRules(desc: DescMessage, from: Message, targetDesc: DescMessage, to: Message, outer: FieldRules): void {
  if (from.$unknown?.length) throw new Error(`${desc.typeName} has no rule numbered ${from.$unknown[0]?.no}`);
  for (const rule of desc.fields) {
    if (!isFieldSet(from, rule)) continue;
    const value = getField(from, rule);
    if (rule.name === "message" && rule.message) copyRules(rule.message, value as Message, targetDesc, to, outer);
    else if (rule.name === "required") outer.required ||= value as boolean;
    else if (rule.name === "skip" || rule.name === "ignore_empty") {
      if (value && !outer.ignore) outer.ignore = rule.name === "skip" ? Ignore.ALWAYS : Ignore.IF_ZERO_VALUE;
    }
    // A decoded map has no missing values.
    else if (rule.name !== "no_sparse") copyRule(rule, value, targetDesc, to, outer);
  }
}

function copyRule(rule: DescField, value: unknown, targetDesc: DescMessage, to: Message, outer: FieldRules): void {
  const target = targetDesc.fields.find(({ name }) => name === rule.name);
  if (!target || target.fieldKind !== rule.fieldKind || target.scalar !== rule.scalar) {
    throw new Error(`Protovalidate has nothing like ${rule.parent.typeName}.${rule.name}`);
  }
  const rival = target.oneof?.fields.find((other) => other !== target && isFieldSet(to, other));
  if (rival) throw new Error(`"${rival.name}" and "${rule.name}" cannot be used together`);
  const earlier = isFieldSet(to, target) ? getField(to, target) : undefined;
  if (target.message?.file === FieldRulesSchema.file) {
    const inner = (earlier ?? create(target.message)) as Message;
    const whole = target.message === FieldRulesSchema ? (inner as FieldRules) : outer;
    copyRules(rule.message as DescMessage, value as Message, target.message, inner, whole);
    setField(to, target, inner);
  } else if (earlier === undefined) setField(to, target, value);
  else if (!isDeepStrictEqual(earlier, value)) {
    throw new Error(`(validate.rules) and (buf.validate.field) give "${rule.name}" different values`);
  }
}
