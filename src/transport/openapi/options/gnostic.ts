// gnostic's options are OpenAPI 3.0 objects in the form of messages, so one walk turns any of them into JSON.
import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import { isReflectList, isReflectMessage, type ReflectMessage, reflect } from "@bufbuild/protobuf/reflect";
import { parse } from "yaml";
import { type Schema, withModernBounds } from "../value-schemas.js";

export function fromGnostic(desc: DescMessage, option: Message): Schema {
  return plain(reflect(desc, option)) as Schema;
}

function plain(value: unknown): unknown {
  if (isReflectList(value)) return [...value].map(plain);
  if (!isReflectMessage(value)) return typeof value === "bigint" ? Number(value) : value;
  const { name } = value.desc;
  const get = (index: number) => plain(value.get(value.fields[index] as DescField));
  if (name === "Any") return fromYaml(get(1) as string);
  if (name === "StringArray") return get(0);
  if (name === "ItemsItem") return (get(0) as unknown[])[0] ?? {};
  if (name.startsWith("Named")) return [get(0), get(1)];
  const [oneof] = value.oneofs;
  if (!oneof) return completed(name, objectOf(value));
  const chosen = value.oneofCase(oneof);
  return chosen ? plain(value.get(chosen)) : {};
}

function objectOf(message: ReflectMessage): Schema {
  const entries = message.fields
    .filter((field) => message.isSet(field))
    .flatMap((field) => {
      const value = plain(message.get(field));
      if (field.message?.name.startsWith("Named")) return value as [string, unknown][];
      return [[field.name === "_ref" ? "$ref" : field.jsonName, value] as [string, unknown]];
    });
  return Object.fromEntries(entries);
}

/** Brings an object up to OpenAPI 3.1, and restores the empty values that a message cannot tell from unset ones. */
function completed(kind: string, object: Schema): Schema {
  if (kind === "OauthFlow") return { scopes: {}, ...object };
  if (kind !== "Schema") return object;
  const { nullable, example, type, ...rest } = object;
  const examples = example === undefined ? undefined : [example];
  return withModernBounds({ ...rest, type: type && nullable ? [type, "null"] : type, examples });
}

function fromYaml(text: string): unknown {
  try {
    return parse(text, { logLevel: "error" });
  } catch {
    return text;
  }
}
