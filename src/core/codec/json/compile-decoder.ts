// The generated code reads straight from the text, with `r`, into the message `m`. It throws on anything wrong.

import { type DescField, type DescMessage, type Message, ScalarType } from "@bufbuild/protobuf";
import { hasCustomJsonRepresentation } from "@bufbuild/protobuf/wkt";
import { descend } from "../field-error.js";
import { costs, spend } from "../meter.js";
import { once } from "../once.js";
import { assignField, createMessage, spendOnValue } from "../shape-source.js";
import { type Element, elementOf } from "../shapes.js";
import { bailOut, js, LazyFunction, type Source } from "../source.js";
import { addEntry, type JsonDecoder } from "./decode.js";
import { JsonReader, openArray, openObject } from "./reader.js";
import { fieldsByKey, holdsNull, keyText } from "./rules.js";
import { enumFromJson, mapKeyFromJson, scalarFromJson } from "./scalars.js";
import { timestampFromJson } from "./time.js";

type Decode<T> = (r: JsonReader, depth: number) => T;

/** `reflective` reads what has no compiled form: extensions, `Any`, `Struct` and the like. */
export function createJsonDecoders(reflective: JsonDecoder) {
  const decoderOf = once((desc: DescMessage) => new LazyFunction<Decode<Message>>(() => decoder(desc)));

  function decoder(desc: DescMessage): Source {
    return js`function decodeJson(r, depth) {
      depth = ${descend}(depth);
      let m, v, others, index = -1;
      ${createMessage(desc)}
      ${desc.fields.map((_, index) => js`let seen${index} = false;`)}
      for (let more = r.open(${openObject}); more; more = r.more(${openObject})) {
        const found = ${keyFinder(desc)}(r, index + 1);
        if (typeof found === "string") {
          if ((others ??= new Set()).has(found)) ${bailOut}();
          ${spend}(${costs.entry});
          others.add(found);
          ${reflective}.other(m, found, r.value(depth));
        } else switch (index = found) {
          ${desc.fields.map((field, index) => js`case ${index}: { ${readMember(field, js`seen${index}`)} break; }`)}
        }
      }
      return m;
    }`;
  }

  function readMember(field: DescField, seen: Source): Source {
    return js`
      if (${seen}) ${bailOut}();
      ${seen} = true;
      ${holdsNull(field) ? js`` : js`if (r.skipNull()) break;`}
      ${field.oneof ? js`if (m[${field.oneof.localName}].case !== undefined) ${bailOut}();` : js``}
      ${readField(field)}
      ${assignField(field, js`v`)}`;
  }

  /** Sets `v`. */
  function readField(field: DescField): Source {
    const element = elementOf(field);
    const each = (bracket: number, read: Source) =>
      js`for (let inner = ${descend}(depth), more = r.open(${bracket}); more; more = r.more(${bracket})) {
        ${spendOnValue(field)} ${read};
      }`;
    const item = readElement(element, js`inner`);
    if (field.fieldKind === "list")
      return js`v = []; ${each(openArray, js`v.push(${item})`)} if (v.length > 0) ${spend}(${costs.firstItem});`;
    if (field.fieldKind !== "map") return js`${spendOnValue(field)} v = ${readElement(element, js`depth`)};`;
    return js`v = {}; ${each(openObject, js`${addEntry}(v, ${mapKeyFromJson(field.mapKey)}(r.key()), ${item})`)}`;
  }

  function readElement(element: Element, depth: Source): Source {
    const json = js`r.value(${depth})`;
    if (element.kind === "scalar") return js`${scalarFromJson(element)}(${scalarToken(element.scalar, json)})`;
    if (element.kind === "wrapper") return readElement(element.inner, depth);
    if (element.kind === "enum") return js`${enumFromJson(element.desc)}(${json})`;
    if (element.desc.typeName === "google.protobuf.Timestamp") return js`${timestampFromJson}(${json})`;
    if (hasCustomJsonRepresentation(element.desc)) return js`${reflective}.element(${element}, ${json})`;
    return js`${decoderOf(element.desc).reference}(r, ${depth})`;
  }

  function whole<T>(body: () => Source): (text: string) => T {
    const decode = new LazyFunction<Decode<T>>(() => js`(r, depth) => { let v; ${body()} return v; }`);
    return (text) => {
      const reader = new JsonReader(text);
      const value = decode.get()(reader, 0);
      reader.end();
      return value;
    };
  }

  return {
    message: (desc: DescMessage) => whole<Message>(() => js`v = ${readElement({ kind: "message", desc }, js`depth`)};`),
    /** Gives `undefined` for a `null` that means "not set". */
    field: (field: DescField) =>
      whole(() => (holdsNull(field) ? readField(field) : js`if (!r.skipNull()) { ${readField(field)} }`)),
  };
}

/** Goes straight to the form in which a scalar nearly always comes. */
function scalarToken(scalar: ScalarType, anyValue: Source): Source {
  if (scalar === ScalarType.STRING) return js`r.string()`;
  return scalar === ScalarType.BOOL || scalar === ScalarType.BYTES ? anyValue : js`r.digits() ?? ${anyValue}`;
}

/** Reads a key, and gives its field's index, or the key itself. Fields mostly come in order, so `guess` is tried first. */
function keyFinder(desc: DescMessage): (reader: JsonReader, guess: number) => number | string {
  const indexes = new Map([...fieldsByKey(desc)].map(([key, field]) => [key, desc.fields.indexOf(field)]));
  const predicted = desc.fields.map((field) => ({
    codes: Uint16Array.from(keyText(field, {}).split(""), (character) => character.charCodeAt(0)),
    index: indexes.get(field.jsonName) as number,
  }));
  return (reader, guess) => {
    const next = guess < predicted.length ? predicted[guess] : undefined;
    if (next && reader.skip(next.codes)) return next.index;
    const key = reader.key();
    return indexes.get(key) ?? key;
  };
}
