import type { DescField, DescMessage } from "@bufbuild/protobuf";
import { costs, spend, spendOnPieces } from "../../../../core/codec/meter.js";
import { type HttpBinding, messageAt } from "../routing/http-rules.js";
import { quote } from "../routing/url-text.js";
import { fieldNamed, isJsonType, nestedIn } from "./fields.js";

/** The field that a PATCH fills from its body's keys: the request's one `FieldMask`, when the body is one message. */
export function updateMaskField({ httpMethod, method, body, rawRequest }: HttpBinding): DescField | undefined {
  if (httpMethod !== "PATCH" || !body?.length || rawRequest || !messageAt(method.input, body)) return undefined;
  const [mask, ...others] = method.input.fields.filter(
    ({ message }) => message?.typeName === "google.protobuf.FieldMask",
  );
  return mask?.fieldKind === "message" && mask !== body[0] && others.length === 0 ? mask : undefined;
}

/** The sorted paths of what a JSON body sets. Long keys repeat in every path below them, hence `maxChars`. */
export function maskFromBody(desc: DescMessage, body: unknown, maxChars: number): string[] {
  const paths: string[] = [];
  let chars = 0;
  const visit = (json: unknown, type: DescMessage | undefined, path: string): void => {
    const hasKeys = typeof json === "object" && json !== null && !Array.isArray(json);
    const entries = hasKeys && type && type.typeName !== "google.protobuf.Any" ? Object.entries(json) : [];
    if (entries.length === 0 && path !== "") {
      spend(costs.string + path.length);
      chars += path.length;
      if (chars > maxChars) throw new Error(`its update mask would be larger than ${maxChars} bytes`);
      paths.push(path.slice(1));
    }
    for (const [key, value] of entries) {
      if (!type || isJsonType(type)) {
        visit(value, type, `${path}.${key}`);
        continue;
      }
      // Ignoring a misspelt key would report success for an update that did not happen.
      const field = fieldNamed(type, key);
      if (!field) throw new Error(`${type.typeName} has no field ${quote(key)}`);
      visit(value, field.fieldKind === "message" ? field.message : undefined, `${path}.${field.name}`);
    }
  };
  visit(body, desc, "");
  return paths.sort();
}

/** The paths of `name,place.rowNumber`, with proto names. Keys in a map or a Struct of the request's stay as they are. */
export function maskFromText(text: string, request: DescMessage): string[] {
  if (text === "") return [];
  spendOnPieces(text);
  const resources = request.fields.map(nestedIn);
  return text.split(",").map((path) => {
    const names = path.split(".");
    let desc = resources.find((nested) => nested && fieldNamed(nested, names[0] as string));
    if (!desc) return path.replace(/(?<=[a-z\d][A-Z]{0,20})[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    const protoNames = names.map((name) => {
      const field = desc && fieldNamed(desc, name);
      desc = field && nestedIn(field);
      return field?.name ?? name;
    });
    return protoNames.join(".");
  });
}
