import { create, type DescField, type DescMessage, type Message } from "@bufbuild/protobuf";
import { descend, inField, inItem } from "./field-error.js";
import { asDouble, asInt32, asMapKey, scalarChecks } from "./scalars.js";
import { asFields, asList, type Element, elementOf, type Fields, getField, isLevel, setField } from "./shapes.js";
import { checkJson } from "./struct.js";

/** Makes a message from an init shape, as `create` does, but refuses a wrong value and names its field. */
export function checkInit(desc: DescMessage, value: unknown, depth = 0): Message {
  const init = asFields(value);
  const inner = isLevel(desc) ? descend(depth) : depth;
  const message: Message & Fields = create(desc);
  for (const field of desc.fields) {
    const given = getField(init, field);
    if (given === undefined) continue;
    const checked = inField(field.localName, () => checkField(field, given, inner));
    setField(message, field, checked);
  }
  if (init.$typeName === desc.typeName && init.$unknown) message.$unknown = (init as Message).$unknown;
  return message;
}

function checkField(field: DescField, value: unknown, depth: number): unknown {
  const element = elementOf(field);
  if (field.fieldKind === "list") {
    return Array.from(asList(value), (item, index) => inItem(index, () => checkElement(element, item, depth)));
  }
  if (field.fieldKind !== "map") return checkElement(element, value, depth);
  const entries = Object.entries(asFields(value)).map(([key, item]) =>
    inItem(key, () => {
      asMapKey(field.mapKey, key);
      return [key, checkElement(element, item, depth)];
    }),
  );
  return Object.fromEntries(entries);
}

function checkElement(element: Element, value: unknown, depth: number): unknown {
  switch (element.kind) {
    case "scalar":
      return scalarChecks[element.scalar](value);
    case "enum":
      return asInt32(value);
    case "wrapper":
      return checkElement(element.inner, value, depth);
    case "struct":
      return checkJson(asFields(value), depth, asDouble);
    case "message":
      return checkInit(element.desc, value, depth);
  }
}
