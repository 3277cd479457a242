// What shapes.ts does at run time, as code for one type. `m` is the message, and `v` one field's value.

import { create, type DescField, type DescMessage, ScalarType } from "@bufbuild/protobuf";
import { messageCost, spend, valueCost } from "./meter.js";
import { isLong } from "./scalars.js";
import { asChoice, asFields, type Fields, inheritsDefault, isRequired } from "./shapes.js";
import { bailOut, js, type Source } from "./source.js";

/** Sets `m` to what `create(desc)` gives. */
export function createMessage(desc: DescMessage): Source {
  return js`${spend}(${messageCost(desc)}); ${emptyMessage(desc)}`;
}

/** Meters one more value of a field. */
export function spendOnValue(field: DescField): Source {
  const cost = valueCost(field);
  return cost === 0 ? js`` : js`${spend}(${cost});`;
}

function emptyMessage(desc: DescMessage): Source {
  const model: Fields = create(desc);
  const prototype = Object.getPrototypeOf(model);
  const properties = Object.entries(model).map(([name, value]) => ({ name, value: freshCopy(value) }));
  if (prototype === Object.prototype)
    return js`m = { ${properties.map(({ name, value }) => js`[${name}]: ${value},`)} };`;
  return js`m = Object.create(${prototype}); ${properties.map(({ name, value }) => js`m[${name}] = ${value};`)}`;
}

function freshCopy(value: unknown): Source {
  if (typeof value !== "object" || value instanceof Uint8Array) return js`${value}`;
  if (Array.isArray(value)) return js`[]`;
  return "case" in (value as Fields) ? js`{ case: undefined }` : js`{}`;
}

export function property(name: string): Source {
  return name in Object.prototype ? ownProperty(name) : js`m[${name}]`;
}

function ownProperty(name: string): Source {
  return js`(Object.hasOwn(m, ${name}) ? m[${name}] : undefined)`;
}

export function assignField(field: DescField, value: Source): Source {
  if (!field.oneof) return js`m[${field.localName}] = ${value};`;
  return js`m[${field.oneof.localName}] = { case: ${field.localName}, value: ${value} };`;
}

/** Checks that `m` is an init shape. It must come before any `loadField`. */
export function checkShape(desc: DescMessage): Source {
  const choices = desc.oneofs.map(
    (oneof, index) => js`const choice${index} = ${asChoice}(${oneof}, ${property(oneof.localName)});`,
  );
  return js`if (m.constructor !== Object) ${asFields}(m); ${choices}`;
}

/** Sets `v` to a field's value in the init shape: `undefined` or `null` if it has none. */
export function loadField(field: DescField): Source {
  const { oneof, localName } = field;
  if (oneof) {
    const choice = js`choice${field.parent.oneofs.indexOf(oneof)}`;
    return js`v = ${choice}.case === ${localName} ? ${choice}.value : undefined;`;
  }
  const value = inheritsDefault(field)
    ? js`(m.$typeName === undefined ? ${property(localName)} : ${ownProperty(localName)})`
    : property(localName);
  return isRequired(field) ? js`v = ${value} ?? ${bailOut}();` : js`v = ${value};`;
}

/** Whether `v`, which has been checked, differs from its type's default. */
export function isNotZero(scalar: ScalarType): Source {
  if (scalar === ScalarType.STRING || scalar === ScalarType.BYTES) return js`v.length !== 0`;
  if (scalar === ScalarType.DOUBLE || scalar === ScalarType.FLOAT) return js`!Object.is(v, 0)`;
  if (scalar === ScalarType.BOOL) return js`v`;
  return isLong(scalar) ? js`v !== 0n` : js`v !== 0`;
}
