// Enforces field behaviours (AIP-203) and formats (AIP-202) on a request, in place.
import { clearField, create, type DescField, type DescMessage, isFieldSet, type Message } from "@bufbuild/protobuf";
import { type FieldMask, FieldMaskSchema } from "@bufbuild/protobuf/wkt";
import { badRequest } from "cortado/errors/details";
import { once } from "cortado/plugin";
import { type Holder, nestedType, quote, setValue, valueAt } from "./access.js";
import { type Behavior, behaviorOf, fieldsWith } from "./behavior.js";
import { hasField, type MaskPath, pathsBelow, pathsOf, pathText, removedPaths } from "./mask.js";
import { addressFields, maskField, resourceField } from "./standard-requests.js";

const maxViolations = 20;

type Violations = { field: string; description: string }[];

/** How a message is being written, where that is not simply as a whole. */
interface Write {
  /** The paths that an update writes. A required field that is in none may be missing. */
  readonly paths?: readonly MaskPath[];
  readonly address?: ReadonlySet<DescField>;
  readonly creates?: boolean;
}

const checkedFields = fieldsWith((field) => {
  const { required, outputOnly, identifier, format } = behaviorOf(field);
  return required || outputOnly || identifier || format !== undefined || field === maskField(field.parent);
});

interface Rule extends Behavior {
  readonly field: DescField;
  /** Its type, if that has fields to check. */
  readonly nested: DescMessage | undefined;
  /** What the field holds when it is not set. */
  readonly unset: unknown;
  /** A required message needs one of these. A marker, or one that is all output, has none and may be empty. */
  readonly oneOf: readonly DescField[];
}

interface Plan {
  readonly rules: readonly Rule[];
  readonly mask: DescField | undefined;
  readonly resource: DescField | undefined;
  /** How the resource is written if there is no mask. */
  readonly write: Write | undefined;
}

const planOf = once((desc: DescMessage): Plan => {
  const rules = checkedFields(desc).map((field) => {
    const nested = field.message && checkedFields(field.message).length > 0 ? field.message : undefined;
    const inner = (field.fieldKind === "message" && nestedType(field)?.fields) || [];
    const isSettable = inner.some((one) => !behaviorOf(one).outputOnly && !behaviorOf(one).identifier);
    return { ...behaviorOf(field), field, nested, unset: valueAt(create(desc), field), oneOf: isSettable ? inner : [] };
  });
  const isRequest = desc.name.endsWith("Request");
  const write = /^Create[A-Z]/.test(desc.name) ? { creates: true } : { address: addressFields(desc) };
  return { rules, mask: maskField(desc), resource: resourceField(desc), write: isRequest ? write : undefined };
});

/** The check for one type of request, unless it has nothing to check. */
export function requestCheck(desc: DescMessage): ((request: Message) => void) | undefined {
  if (checkedFields(desc).length === 0) return undefined;
  const plan = planOf(desc);
  return (request) => {
    const found: Violations = [];
    check(desc, plan, request, "", undefined, found);
    if (found.length > 0) throw badRequest(...found.slice(0, maxViolations));
  };
}

function check(desc: DescMessage, plan: Plan, holder: Holder, at: string, outer: Write | undefined, found: Violations) {
  const update = plan.mask && readMask(desc, plan.mask, holder, at);
  // What a batch's own mask is relative to is not known, so none of its messages need be whole.
  const partly = plan.mask && !update ? { paths: [] } : undefined;
  const write = update && !plan.resource ? update : outer;
  for (const rule of plan.rules) {
    const { field, nested } = rule;
    if (found.length >= maxViolations) return;
    const isAddress = write?.address?.has(field) === true;
    const value = valueAt(holder, field);
    if (rule.identifier && write?.creates ? true : rule.outputOnly && !isAddress) {
      if (value !== rule.unset) clearField(holder as Message, field);
      continue;
    }
    const paths = write?.paths && pathsBelow(write.paths, field);
    const isNeeded = isAddress && paths ? rule.identifier || rule.required : rule.required && paths?.length !== 0;
    const isAbsent = isNeeded && isMissing(holder, rule, value);
    const before = found.length;
    if (value !== undefined && (nested || rule.format)) {
      const inner = (field === plan.resource ? (update ?? plan.write) : undefined) ?? (paths ? { paths } : partly);
      checkValue(rule, holder, value, at + field.name, inner, found);
    }
    // What is missing inside an empty message says more.
    if (isAbsent && found.length === before) found.push({ field: at + field.name, description: "it is required" });
  }
}

function checkValue(
  { field, nested, format }: Rule,
  holder: Holder,
  value: unknown,
  at: string,
  write: Write | undefined,
  found: Violations,
): void {
  const one = (item: unknown, path: string, itemWrite: Write | undefined): unknown => {
    if (nested) check(nested, planOf(nested), item as Holder, `${path}.`, itemWrite, found);
    const normal = format && item !== "" ? format.normalize(item as string) : item;
    if (normal === undefined) found.push({ field: path, description: `it must be ${format?.name}` });
    return normal ?? item;
  };
  if (field.fieldKind !== "list" && field.fieldKind !== "map") {
    setValue(holder, field, one(value, at, write));
    return;
  }
  const items = value as Holder;
  for (const key of Object.keys(items)) {
    if (found.length >= maxViolations) return;
    const paths = write?.paths && pathsBelow(write.paths, key);
    items[key] = one(items[key], `${at}[${field.fieldKind === "map" ? quote(key) : key}]`, paths && { paths });
  }
}

function isMissing(holder: Holder, { field, oneOf }: Rule, value: unknown): boolean {
  if (field.oneof && value === undefined) return (holder[field.oneof.localName] as Holder).case === undefined;
  if (typeof value === "string" || value instanceof Uint8Array) return value.length === 0;
  if (field.fieldKind !== "message") return !isFieldSet(holder as Message, field);
  return value === undefined || (oneOf.length > 0 && !oneOf.some((inner) => isFieldSet(value as Message, inner)));
}

/** Checks an update's mask, and leaves in it the proto names of what a caller may set. */
function readMask(desc: DescMessage, field: DescField, request: Holder, at: string): Write | undefined {
  const holder = resourceField(desc);
  if (!holder && !/^(?:Update|Patch)/.test(desc.name)) return undefined;
  const type = holder?.message ?? desc;
  const resource = holder ? ((valueAt(request, holder) ?? create(type)) as Holder) : request;
  const address = addressFields(desc);
  const given = (valueAt(request, field) as FieldMask | undefined)?.paths ?? [];
  const isIgnored = (step: DescField): boolean => step === field || address.has(step) || behaviorOf(step).outputOnly;
  const paths = pathsOf(type, resource, given, at + field.name).filter((path) => !hasField(path, isIgnored));
  const immutable = paths.filter((path) => hasField(path, (step) => behaviorOf(step).immutable));
  const mask = create(FieldMaskSchema, {
    paths: [...new Set(paths.filter((path) => !immutable.includes(path)).map(pathText))],
  });
  removedPaths.set(mask, immutable);
  setValue(request, field, mask);
  // To a handler, an empty mask means every field that is set.
  if (holder && mask.paths.length === 0) {
    const isKept = (inner: DescField): boolean => address.has(inner) || immutable.some(([first]) => first === inner);
    for (const inner of type.fields) if (!isKept(inner)) clearField(resource as Message, inner);
  }
  return { paths, address };
}
