// Takes `INPUT_ONLY` fields out of a response. Inner messages are copied, since the handler may still own them.
import { create, type DescMessage, type Message } from "@bufbuild/protobuf";
import { type Holder, setValue, valueAt } from "./access.js";
import { behaviorOf, fieldsWith } from "./behavior.js";

const strippedFields = fieldsWith((field) => behaviorOf(field).inputOnly);

export function responseFilter(desc: DescMessage): ((response: Message) => void) | undefined {
  return strippedFields(desc).length > 0 ? (response) => strip(desc, response) : undefined;
}

function strip(desc: DescMessage, holder: Holder): void {
  for (const field of strippedFields(desc)) {
    const value = valueAt(holder, field) as Holder | undefined;
    if (value === undefined || value === null) continue;
    if (behaviorOf(field).inputOnly) {
      const [blank, { localName }] = [create(desc) as Holder, field.oneof ?? field];
      if (Object.hasOwn(blank, localName)) holder[localName] = blank[localName];
      else delete holder[localName];
      continue;
    }
    const stripped = (item: unknown): Holder => {
      const copy = Object.assign(Object.create(Object.getPrototypeOf(item)), item);
      strip(field.message as DescMessage, copy);
      return copy;
    };
    const entries = () => Object.fromEntries(Object.entries(value).map(([key, item]) => [key, stripped(item)]));
    if (field.fieldKind === "message") setValue(holder, field, stripped(value));
    else setValue(holder, field, Array.isArray(value) ? value.map(stripped) : entries());
  }
}
