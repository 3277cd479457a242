// In the generated code, `r` is the reader and `m` the message. It gives what `fromBinary` gives, for broken input too.

import { type DescField, type DescMessage, type Message, ScalarType } from "@bufbuild/protobuf";
import { scalarZeroValue } from "@bufbuild/protobuf/reflect";
import { WireType } from "@bufbuild/protobuf/wire";
import { descend } from "../field-error.js";
import { costs, spend } from "../meter.js";
import { once } from "../once.js";
import { assignField, createMessage, property, spendOnValue } from "../shape-source.js";
import { elementOf, isGroup, type MapField, setOwn } from "../shapes.js";
import { js, LazyFunction, type Source } from "../source.js";
import { mergeStruct } from "../struct.js";
import { BinaryReader, unknownEnum } from "./reader.js";
import { wireTypes } from "./wire-types.js";

/** Reads up to `end`, or to the end of the group numbered `group`, merging into `m` if there is one. */
type Decode = (r: BinaryReader, depth: number, end: number, group: number, m?: Message) => Message;

export function createBinaryDecoders(): (desc: DescMessage) => (bytes: Uint8Array) => Message {
  const decoderOf = once((desc: DescMessage) => new LazyFunction<Decode>(() => decoder(desc)));

  function decoder(desc: DescMessage): Source {
    return js`function decodeBinary(r, depth, end, group, m) {
      depth = ${descend}(depth);
      if (m === undefined) { ${createMessage(desc)} }
      let unknown = m.$unknown;
      while (group !== 0 || r.pos < end) {
        const tag = r.tag();
        if (group !== 0 && r.endsGroup(tag, group)) break;
        switch (tag >>> 3) {
          ${desc.fields.map((field) => js`case ${field.number}: { ${readField(field)} break; }`)}
          default: (unknown ??= []).push(r.unknown(tag, depth));
        }
      }
      if (unknown !== undefined) m.$unknown = unknown;
      return m;
    }`;
  }

  function readField(field: DescField): Source {
    if (field.fieldKind === "map") return readEntry(field);
    if (field.fieldKind === "list") return readItems(field);
    if (field.fieldKind === "enum" && !field.enum.open) {
      return js`const v = r.int32();
        if (v in ${field.enum.value}) ${assignField(field, js`v`)}
        else (m.$unknown ??= []).push(${unknownEnum}(tag, v));`;
    }
    const { oneof, localName } = field;
    const choice = oneof && property(oneof.localName);
    const earlier = choice ? js`(${choice}.case === ${localName} ? ${choice}.value : undefined)` : property(localName);
    return js`${spendOnValue(field)} ${assignField(field, readElement(field, earlier))}`;
  }

  function readItems(field: DescField): Source {
    const readOne = js`{ ${spendOnValue(field)} items.push(${readElement(field, js`undefined`)}); }`;
    const list = js`const items = m[${field.localName}]; if (items.length === 0) ${spend}(${costs.firstItem});`;
    if (field.message || field.scalar === ScalarType.STRING || field.scalar === ScalarType.BYTES)
      return js`${list} ${readOne}`;
    return js`${list}
      if ((tag & 7) !== ${WireType.LengthDelimited}) ${readOne}
      else for (const stop = r.end(); r.pos < stop; ) ${readOne}`;
  }

  function readEntry(field: MapField): Source {
    return js`${spendOnValue(field)}
      let key = ${scalarZeroValue(field.mapKey, false)}, value;
      for (const stop = r.end(); r.pos < stop; ) {
        const tag = r.tag();
        if (tag >>> 3 === 1) key = ${readScalar(field, field.mapKey)};
        else if (tag >>> 3 === 2) value = ${readElement(field, js`value`)};
        else r.unknown(tag, depth);
      }
      ${setOwn}(m[${field.localName}], key, value ?? ${missingValue(field)});`;
  }

  function missingValue(field: MapField): Source {
    if (field.mapKind === "scalar") return js`${scalarZeroValue}(${field.scalar}, false)`;
    if (field.mapKind === "enum") return js`${field.enum.values[0]?.number}`;
    return elementOf(field).kind === "struct" ? js`{}` : js`${decoderOf(field.message).reference}(r, 0, 0, 0)`;
  }

  /** A message that comes twice is merged into the `earlier` one. */
  function readElement(field: DescField, earlier: Source): Source {
    const element = elementOf(field);
    if (element.kind === "enum") return js`r.int32()`;
    if (element.kind === "scalar") {
      const value = readScalar(field, element.scalar);
      return element.asString ? js`String(${value})` : value;
    }
    const extent = isGroup(field) ? js`0, ${field.number}` : js`r.end(), 0`;
    const read = (into: Source) => js`${decoderOf(element.desc).reference}(r, depth, ${extent}, ${into})`;
    if (element.kind === "struct") return js`${mergeStruct}(${read(js`undefined`)}, ${earlier})`;
    if (element.kind === "message") return read(earlier);
    return js`${read(js`${earlier} === undefined ? undefined : { value: ${earlier} }`)}.value`;
  }

  return (desc) => {
    const decode = decoderOf(desc);
    return (bytes) => decode.get()(new BinaryReader(bytes), 0, bytes.length, 0);
  };
}

function readScalar(field: DescField, scalar: ScalarType): Source {
  return js`r.${wireTypes[scalar].read}(${scalar === ScalarType.STRING ? field.utf8Validation : js``})`;
}
