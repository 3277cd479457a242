// How protobuf-es holds each kind of field in a message, and in the plain object that stands for one.
import type { DescEnum, DescExtension, DescField, DescMessage, DescOneof, ScalarType } from "@bufbuild/protobuf";
import { Edition, FeatureSet_FieldPresence, hasCustomJsonRepresentation, isWrapperDesc } from "@bufbuild/protobuf/wkt";
import { expected, FieldError, inField } from "./field-error.js";

export type Fields = Record<string, unknown>;
export type AnyField = DescField | DescExtension;
export type MapField = DescField & { fieldKind: "map" };
export type ScalarElement = { kind: "scalar"; scalar: ScalarType; asString: boolean };

/** One value of a field: all of a singular one, an item of a list, or a value of a map. */
export type Element =
  | ScalarElement
  | { kind: "enum"; desc: DescEnum }
  | { kind: "message"; desc: DescMessage }
  /** A wrapper such as `Int32Value`, held as its bare value. */
  | { kind: "wrapper"; desc: DescMessage; inner: ScalarElement }
  /** A `Struct`, held as a JSON object. */
  | { kind: "struct"; desc: DescMessage };

export function elementOf(field: AnyField): Element {
  if (field.enum) return { kind: "enum", desc: field.enum };
  const desc = field.message;
  if (!desc) {
    return { kind: "scalar", scalar: field.scalar, asString: "longAsString" in field && field.longAsString };
  }
  if (desc.typeName === "google.protobuf.Struct" && field.parent?.typeName !== "google.protobuf.Value") {
    return { kind: "struct", desc };
  }
  if (field.fieldKind === "message" && !field.oneof && isWrapperDesc(desc)) {
    return { kind: "wrapper", desc, inner: wrappedIn(desc) };
  }
  return { kind: "message", desc };
}

export function wrappedIn(wrapper: DescMessage): ScalarElement {
  return elementOf(wrapper.fields[0] as DescField) as ScalarElement;
}

/** Whether a field tells "not set" from its default. */
export function hasPresence(field: DescField): boolean {
  return field.presence !== FeatureSet_FieldPresence.IMPLICIT;
}

export function isRequired(field: DescField): boolean {
  return field.presence === FeatureSet_FieldPresence.LEGACY_REQUIRED;
}

export function isGroup(field: DescField): boolean {
  return "delimitedEncoding" in field && field.delimitedEncoding;
}

/** Whether a message counts as a level when written. Those that JSON shows as a bare value do not. */
export function isLevel(desc: DescMessage): boolean {
  return !hasCustomJsonRepresentation(desc) || desc.name === "Struct" || desc.name === "ListValue";
}

/** A `Date`, a `Map` or a promise is refused: it would pass for an empty message. */
export function asFields(value: unknown): Fields {
  return Object.prototype.toString.call(value) === "[object Object]" ? (value as Fields) : expected("an object", value);
}

export function asList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : expected("an array", value);
}

/** Whether a message that lacks this field inherits its default, as proto2 and editions have it. */
export function inheritsDefault(field: DescField): boolean {
  const isScalar = field.fieldKind === "scalar" || field.fieldKind === "enum";
  return isScalar && !field.oneof && hasPresence(field) && field.parent.file.edition !== Edition.EDITION_PROTO3;
}

/** The value that an init shape gives to a field, or `undefined`. */
export function getField(init: Fields, field: DescField): unknown {
  const { oneof, localName } = field;
  if (oneof) {
    const choice = inField(oneof.localName, () => asChoice(oneof, getProperty(init, oneof.localName, false)));
    return choice.case === localName ? choice.value : undefined;
  }
  const value = getProperty(init, localName, init.$typeName !== undefined && inheritsDefault(field));
  if (value === undefined && isRequired(field)) throw new FieldError("a required field is not set", localName);
  return value;
}

/** Other inherited properties count: they are the getters of a user's class. */
function getProperty(init: Fields, name: string, mustOwn: boolean): unknown {
  return (mustOwn || name in Object.prototype) && !Object.hasOwn(init, name) ? undefined : (init[name] ?? undefined);
}

/** The value of a oneof. `{ text: "a" }` in place of `{ case: "text", value: "a" }` is refused, not dropped. */
export function asChoice(oneof: DescOneof, value: unknown): Fields {
  if (value == null) return { case: undefined };
  const choice = asFields(value);
  if (choice.case == null) {
    return "case" in choice || Object.keys(choice).length === 0 ? choice : expected("{ case, value }", value);
  }
  if (!oneof.fields.some(({ localName }) => localName === choice.case)) {
    expected(`the case ${oneof.fields.map(({ localName }) => localName).join(" or ")}`, choice.case);
  }
  return choice.value == null ? expected(`a value for ${choice.case}`, choice.value) : choice;
}

export function setField(message: Fields, field: DescField, value: unknown): void {
  if (field.oneof) setOwn(message, field.oneof.localName, { case: field.localName, value });
  else setOwn(message, field.localName, value);
}

/** Assigning to `__proto__` would change the prototype. */
export function setOwn(target: Fields, key: string, value: unknown): void {
  if (key !== "__proto__") target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}
