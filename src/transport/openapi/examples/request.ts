import {
  type DescField,
  type DescMessage,
  type DescMethod,
  getOption,
  type JsonObject,
  type JsonValue,
} from "@bufbuild/protobuf";
import { FeatureSet_FieldPresence, hasCustomJsonRepresentation, isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { type FieldRules, message as messageRules } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { attempt } from "../../../core/errors/inspect.js";
import { FieldBehavior } from "../../../gen/google/api/field_behavior_pb.js";
import type { HttpBinding } from "../../protocol/rest/routing/http-rules.js";
import { behaves, isRequired, rulesOf } from "../fields.js";
import { exampleDuration, exampleEnum, exampleScalar, exampleTimestamp, type ValueSpec } from "./values.js";

/** Optional messages below this depth are left out, which keeps the example of a large API readable. */
const maxDepth = 3;
const maxItems = 20;

export interface ExampleOptions {
  /** Whether a field may be in the example. */
  isVisible(field: DescField): boolean;
  nameOf(field: DescField): string;
}

const everyField: ExampleOptions = { isVisible: () => true, nameOf: ({ jsonName }) => jsonName };

/** Where in the request a value is. */
interface Position {
  /** The proto names that lead to it, joined by dots. */
  readonly path: string;
  readonly parents: readonly DescMessage[];
}

/**
 * A request that passes its validation rules, other than those in CEL. Fields that need no value have their default.
 * An update names one field in its mask, and its resource has only that field and those that it must have.
 */
export function exampleRequest(method: DescMethod, binding?: HttpBinding, options = everyField): JsonValue {
  const { isVisible, nameOf } = options;
  const inPath = pathValues(binding);
  const isWritable = (field: DescField): boolean => isVisible(field) && !behaves(field, FieldBehavior.OUTPUT_ONLY);
  const update = updateOf(method.input, (field, path) => isWritable(field) && !inPath.has(path));

  function message(desc: DescMessage, { path, parents }: Position): JsonObject {
    const groups = [
      ...desc.oneofs.map(({ fields }) => fields),
      ...getOption(desc, messageRules).oneof.map(({ fields }) =>
        desc.fields.filter(({ name }) => fields.includes(name)),
      ),
    ].map((fields) => fields.filter(isWritable));
    const entries = desc.fields.filter(isWritable).flatMap((field): [string, JsonValue][] => {
      const group = groups.find((fields) => fields.includes(field));
      if (group && group[0] !== field) return [];
      if (field === update?.mask) return [[nameOf(field), update.changed.jsonName]];
      const own = { path: path ? `${path}.${field.name}` : field.name, parents: [...parents, desc] };
      const isNeeded = isRequired(field) || inPath.has(own.path) || field === update?.changed || group !== undefined;
      if (!isNeeded && path === update?.resource.name && !rulesOf(field).type.case) return [];
      const value = fieldValue(field, own, isNeeded);
      return value === undefined ? [] : [[nameOf(field), value]];
    });
    return Object.fromEntries(entries);
  }

  function fieldValue(field: DescField, position: Position, isNeeded: boolean): JsonValue | undefined {
    const { type } = rulesOf(field);
    const text = inPath.get(position.path) ?? (/(^|_)id$/.test(field.name) ? "1" : field.name.replaceAll("_", "-"));
    const spec = (rules: FieldRules["type"] | undefined, index = 0) => ({
      rules: rules?.value,
      nonZero: true,
      text,
      index,
    });
    const collection = type.case === "repeated" ? type.value.minItems : type.case === "map" ? type.value.minPairs : 0;
    const needed = Math.min(Math.max(Number(collection), Number(isNeeded)), maxItems);
    const { parents } = position;
    const nested = field.message && !hasCustomJsonRepresentation(field.message) ? field.message : undefined;
    const isShown = nested && !parents.includes(nested) && parents.length < maxDepth;
    // A message that requires itself has no valid example.
    if (nested && parents.filter((parent) => parent === nested).length > 1) return undefined;
    const indexes = [...Array(needed || Number(Boolean(isShown))).keys()];

    if (field.fieldKind === "list") {
      const items = type.case === "repeated" ? type.value.items?.type : undefined;
      return indexes.map((index) => single(field, spec(items, index), position));
    }
    if (field.fieldKind === "map") {
      const { keys, values } = type.case === "map" ? type.value : {};
      const entry = (index: number) => [
        exampleScalar(field.mapKey, { ...spec(keys?.type, index), text: "key" }),
        single(field, spec(values?.type, index), position),
      ];
      return Object.fromEntries(indexes.map(entry));
    }
    // For these, a default value would count as set.
    if (!isNeeded && !isShown && field.presence !== FeatureSet_FieldPresence.IMPLICIT) return null;
    return single(field, { ...spec(type), nonZero: isNeeded }, position);
  }

  function single(field: DescField, spec: ValueSpec, position: Position): JsonValue {
    if (field.message) return messageValue(field.message, spec, position);
    return field.enum ? exampleEnum(field.enum, spec) : exampleScalar(field.scalar, spec);
  }

  function messageValue(desc: DescMessage, spec: ValueSpec, position: Position): JsonValue {
    if (isWrapperDesc(desc)) return exampleScalar(desc.fields[0].scalar, spec);
    return wellKnown[desc.typeName]?.(spec) ?? message(desc, position);
  }

  const root = { rules: undefined, nonZero: false, text: "", index: 0 };
  // A rule of the wrong type throws here. Validation reports it at start-up, unless it is off.
  return attempt(() => messageValue(method.input, root, { path: "", parents: [] })) ?? {};
}

const wellKnown: Readonly<Record<string, (spec: ValueSpec) => JsonValue>> = {
  "google.protobuf.Timestamp": exampleTimestamp,
  "google.protobuf.Duration": exampleDuration,
  "google.protobuf.FieldMask": () => "",
  "google.protobuf.ListValue": () => [],
  "google.protobuf.Struct": () => ({}),
  "google.protobuf.Value": () => ({}),
  "google.protobuf.Any": () => ({}),
};

/** A value for each variable of an HTTP rule: `shelves/1` for `{name=shelves/*}`. */
function pathValues(binding: HttpBinding | undefined): Map<string, string> {
  const variables = binding?.template.text.matchAll(/\{([\w.]+)(?:=([^}]+))?\}/g) ?? [];
  return new Map([...variables].map(([, path = "", pattern = "*"]) => [path, pattern.replace(/\*+/g, "1")]));
}

/** The parts of an update request (AIP-134), with the first plain field that it can change. */
function updateOf(request: DescMessage, isFree: (field: DescField, path: string) => boolean) {
  const mask = request.fields.find(({ name, message }) => name === "update_mask" && message?.name === "FieldMask");
  const resource = request.fields.find((field) => field.fieldKind === "message" && field !== mask);
  const isFixed = (field: DescField): boolean =>
    ["id", "etag"].includes(field.name) ||
    behaves(field, FieldBehavior.IMMUTABLE) ||
    behaves(field, FieldBehavior.IDENTIFIER);
  const changed = resource?.message?.fields.find(
    (field) => !field.message && !field.oneof && !isFixed(field) && isFree(field, `${resource.name}.${field.name}`),
  );
  return mask && resource && changed && { mask, resource, changed };
}
