import type { DescField, DescMessage, Message } from "@bufbuild/protobuf";
import { hasCustomJsonRepresentation } from "@bufbuild/protobuf/wkt";
import { inField } from "../field-error.js";
import { once } from "../once.js";
import { asFields, getField, setField } from "../shapes.js";
import { orElse } from "../source.js";
import { createJsonDecoders } from "./compile-decoder.js";
import { createJsonEncoders } from "./compile-encoder.js";
import { JsonDecoder } from "./decode.js";
import { defaultOf, JsonEncoder } from "./encode.js";
import { parseJson } from "./reader.js";
import { holdsNull, type JsonContext } from "./rules.js";

/** The JSON codecs for one choice of options. */
export function createJsonCodecs(context: JsonContext, compile: boolean) {
  const decoder = new JsonDecoder(context);
  const encoder = new JsonEncoder(context);
  const decoders = compile ? createJsonDecoders(decoder) : undefined;
  const encoders = compile ? createJsonEncoders(encoder) : undefined;

  function messageCodec(desc: DescMessage) {
    return {
      decode: orElse(decoders?.message(desc), (text: string) => decoder.message(desc, parseJson(text))),
      encode: orElse(encoders?.message(desc), (message: unknown) => encoder.message(desc, message, 0)),
    };
  }

  function fieldCodec(field: DescField) {
    const decode = orElse(decoders?.field(field), (text: string) => {
      const json = parseJson(text);
      return json === null && !holdsNull(field) ? undefined : inField(field.jsonName, () => decoder.field(field, json));
    });
    const encode = orElse(encoders?.field(field), (value: unknown) =>
      inField(field.localName, () => encoder.field(field, value, 0)),
    );
    // A body is written even for an unset field: for an ordinary message, as an empty one.
    const unset = field.fieldKind === "message" && !hasCustomJsonRepresentation(field.message) ? {} : defaultOf(field);
    return {
      decodeInto(target: Message, text: string) {
        const value = decode(text);
        if (value !== undefined) setField(target, field, value);
      },
      encode: (message: unknown) => encode(getField(asFields(message), field) ?? unset),
    };
  }

  return { message: once(messageCodec), field: once(fieldCodec) };
}
