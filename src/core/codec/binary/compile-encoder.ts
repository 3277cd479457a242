// In the generated code, `w` is the writer, `m` the init shape and `v` the current value. It throws on a wrong value.
import { type DescField, type DescMessage, ScalarType, type UnknownField } from "@bufbuild/protobuf";
import { WireType } from "@bufbuild/protobuf/wire";
import { descend } from "../field-error.js";
import { once } from "../once.js";
import { asMapKey, scalarChecks } from "../scalars.js";
import { checkShape, isNotZero, loadField } from "../shape-source.js";
import { asFields, asList, elementOf, hasPresence, isGroup, isLevel, type MapField } from "../shapes.js";
import { js, LazyFunction, type Source } from "../source.js";
import { writeStruct } from "../struct.js";
import { wireTypes } from "./wire-types.js";
import { BinaryWriter } from "./writer.js";

type Encode = (w: BinaryWriter, m: unknown, depth: number) => void;

export function createBinaryEncoders(): (desc: DescMessage) => (message: unknown, headroom?: number) => Buffer {
  const encoderOf = once((desc: DescMessage) => new LazyFunction<Encode>(() => encoder(desc)));
  let idle: BinaryWriter | undefined;

  function encoder(desc: DescMessage): Source {
    const fields = desc.fields.toSorted((a, b) => a.number - b.number);
    return js`function encodeBinary(w, m, depth) {
      ${isLevel(desc) ? js`depth = ${descend}(depth);` : js``}
      ${checkShape(desc)}
      let v;
      ${fields.map((field) => js`${loadField(field)} if (v != null) { ${writeField(field)} }`)}
      if (m.$unknown != null && m.$typeName === ${desc.typeName}) ${writeUnknown}(w, m.$unknown);
    }`;
  }

  function writeField(field: DescField): Source {
    if (field.fieldKind === "map") return writeEntries(field);
    if (field.fieldKind === "list") return writeItems(field);
    if (field.message || hasPresence(field)) return writeElement(field, field.number);
    const scalar = field.scalar ?? ScalarType.INT32;
    return js`v = ${scalarChecks[scalar]}(v); if (${isNotZero(scalar)}) ${writeScalar(field.number, scalar, js`v`)}`;
  }

  function writeItems(field: DescField & { fieldKind: "list" }): Source {
    const list = js`const list = ${asList}(v);`;
    const each = (write: Source) => js`for (let i = 0; i < list.length; i++) { v = list[i]; ${write} }`;
    if (!field.packed) return js`${list} ${each(writeElement(field, field.number))}`;
    const scalar = field.scalar ?? ScalarType.INT32;
    const items = each(js`w.${wireTypes[scalar].write}(${scalarChecks[scalar]}(v));`);
    return js`${list} if (list.length > 0) ${withLength(field.number, items)}`;
  }

  function writeEntries(field: MapField): Source {
    const key = writeScalar(1, field.mapKey, js`${asMapKey}(${field.mapKey}, key)`);
    return js`const map = ${asFields}(v);
      for (const key of Object.keys(map)) ${withLength(field.number, js`${key} v = map[key]; ${writeElement(field, 2)}`)}`;
  }

  function writeElement(field: DescField, number: number): Source {
    const element = elementOf(field);
    if (element.kind === "scalar" || element.kind === "enum") {
      const scalar = field.scalar ?? ScalarType.INT32;
      return writeScalar(number, scalar, js`${scalarChecks[scalar]}(v)`);
    }
    const write = element.kind === "struct" ? writeStruct : encoderOf(element.desc).reference;
    const body = js`${write}(w, ${element.kind === "wrapper" ? js`{ value: v }` : js`v`}, depth);`;
    if (!isGroup(field)) return withLength(number, body);
    return js`${writeTag(number, WireType.StartGroup)}; ${body} ${writeTag(number, WireType.EndGroup)};`;
  }

  return (desc) => {
    const encode = encoderOf(desc);
    return (message, headroom = 0) => {
      // The writer is taken while in use, since a getter may encode too; one that a throw interrupts is dropped.
      const writer = idle ?? new BinaryWriter();
      idle = undefined;
      encode.get()(writer, message, 0);
      const bytes = writer.finish(headroom);
      idle = writer;
      return bytes;
    };
  };
}

function writeTag(number: number, wireType: WireType): Source {
  return js`w.uint32(${number * 8 + wireType})`;
}

function writeScalar(number: number, scalar: ScalarType, value: Source): Source {
  const { wireType, write } = wireTypes[scalar];
  return js`${writeTag(number, wireType)}.${write}(${value});`;
}

function withLength(number: number, body: Source): Source {
  return js`{ const start = ${writeTag(number, WireType.LengthDelimited)}.open(); ${body} w.close(start); }`;
}

function writeUnknown(writer: BinaryWriter, fields: UnknownField[]): void {
  for (const { no, wireType, data } of fields) writer.uint32(no * 8 + wireType).raw(data);
}
