import {
  clearField,
  clone,
  create,
  type DescField,
  type DescMessage,
  isFieldSet,
  type Message,
  type MessageInitShape,
  type MessageShape,
} from "@bufbuild/protobuf";
import type { FieldMask } from "@bufbuild/protobuf/wkt";
import { badRequest } from "cortado/errors/details";
import { canonical } from "../canonical.js";
import { type Holder, nestedType, setValue, valueAt } from "./access.js";
import { behaviorOf, etagField } from "./behavior.js";
import { type MaskPath, pathsBelow, pathsOf, pathText, removedPaths, type Step } from "./mask.js";

/**
 * A copy of `current` with the masked fields of `update` (AIP-134). With no mask those are the fields that `update`
 * sets, and with `*` all. Output-only fields, the identifier and the etag stay as they are. A bad path, or a change
 * to an immutable field, is `InvalidArgument`.
 */
export function applyUpdateMask<Schema extends DescMessage>(
  schema: Schema,
  current: MessageInitShape<Schema>,
  update: MessageInitShape<Schema> | undefined,
  mask: Pick<FieldMask, "paths"> | undefined,
): MessageShape<Schema> {
  const copy = (message: MessageInitShape<Schema> | undefined) => clone(schema, create(schema, message));
  const [target, source] = [copy(current), copy(update)];
  const removed = mask && removedPaths.get(mask);
  const texts = mask?.paths ?? [];
  const paths = removed && texts.length === 0 ? [] : pathsOf(schema, source, texts, "update_mask");
  const etag = etagField(schema);
  const fields = schema.fields.filter((field) => field !== etag && !behaviorOf(field).identifier);
  merge(fields, target, source, [...paths, ...(removed ?? [])], []);
  return target;
}

function merge(fields: readonly DescField[], target: Holder, source: Holder, all: MaskPath[], at: MaskPath): void {
  for (const field of fields) {
    const paths = pathsBelow(all, field);
    const { outputOnly, immutable } = behaviorOf(field);
    if (paths.length === 0 || outputOnly) continue;
    const [old, given] = [target, source].map((one) =>
      isFieldSet(one as Message, field) ? valueAt(one, field) : undefined,
    );
    // To leave an immutable field out of a whole message is not to ask for a change.
    if (immutable && given === undefined && !all.some(([first]) => first === field)) continue;
    const before = immutable && canonical(old);
    const value = merged(field, old, given, paths, [...at, field]);
    if (immutable && canonical(value) !== before) {
      throw badRequest({ field: pathText([...at, field]), description: "it cannot be changed" });
    }
    if (value === undefined) clearField(target as Message, field);
    else setValue(target, field, value);
  }
}

function merged(field: DescField, old: unknown, given: unknown, paths: MaskPath[], at: MaskPath): unknown {
  const nested = nestedType(field);
  if (field.fieldKind === "message" && nested) return mergedMessage(nested, old, given, paths, at);
  if (paths.some((path) => path.length === 0)) return given;
  const entries = { ...(old as Holder) };
  for (const key of new Set(paths.map(([first]) => first as string))) {
    const below = pathsBelow(paths, key);
    if (nested) put(entries, key, mergedMessage(nested, own(old, key), own(given, key), below, [...at, key]));
    else for (const path of below) copyJson(entries, given, [key, ...path]);
  }
  return Object.keys(entries).length > 0 || (old && field.fieldKind === "message") ? entries : undefined;
}

function mergedMessage(desc: DescMessage, old: unknown, given: unknown, paths: MaskPath[], at: MaskPath): unknown {
  if (old === undefined && given === undefined) return undefined;
  const target = (old ?? create(desc)) as Holder;
  merge(desc.fields, target, (given ?? create(desc)) as Holder, paths, at);
  if (given !== undefined || !paths.some((path) => path.length === 0)) return target;
  // A message that is cleared still keeps what a caller cannot change.
  const isKept = (field: DescField): boolean => !behaviorOf(field).outputOnly && isFieldSet(target as Message, field);
  return desc.fields.some(isKept) ? target : undefined;
}

function copyJson(target: Holder, source: unknown, steps: readonly Step[]): void {
  // REST's automatic mask does not quote a key that has a dot.
  const whole = steps.join(".");
  if (steps.length === 1 || own(source, whole) !== undefined) {
    put(target, whole, own(source, whole));
    return;
  }
  const key = steps[0] as string;
  const [old, given] = [own(target, key), own(source, key)];
  if (!isObject(old) && !isObject(given)) return;
  const inner = isObject(old) ? old : {};
  copyJson(inner, given, steps.slice(1));
  put(target, key, inner);
}

const isObject = (value: unknown): value is Holder => typeof value === "object" && !!value && !Array.isArray(value);

const own = (holder: unknown, key: string): unknown =>
  isObject(holder) && Object.hasOwn(holder, key) ? holder[key] : undefined;

function put(holder: Holder, key: string, value: unknown): void {
  // An assignment to `__proto__` would change the object's prototype.
  if (value === undefined) delete holder[key];
  else Object.defineProperty(holder, key, { value, enumerable: true, writable: true, configurable: true });
}
