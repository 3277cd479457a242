// The generated code builds the text `s` from the init shape `m`; `v` is the current value. It throws on a wrong value.
import { type DescField, type DescMessage, ScalarType } from "@bufbuild/protobuf";
import { hasCustomJsonRepresentation } from "@bufbuild/protobuf/wkt";
import { descend } from "../field-error.js";
import { once } from "../once.js";
import { asMapKey, scalarChecks } from "../scalars.js";
import { checkShape, isNotZero, loadField } from "../shape-source.js";
import { asFields, asList, type Element, elementOf, hasPresence } from "../shapes.js";
import { js, LazyFunction, type Source } from "../source.js";
import { defaultOf, type JsonEncoder } from "./encode.js";
import { isAlwaysWritten, keyText } from "./rules.js";
import { enumToJson, escaped, scalarToJson } from "./scalars.js";
import { timestampToJson } from "./time.js";

type Encode = (value: unknown, depth: number) => string;

/** Code for the JSON of `v`. The constant `open` and `close` are separate, so that adjacent constants can merge. */
interface Text {
  setUp?: Source;
  open: string;
  middle: Source;
  close: string;
}

/** `reflective` writes what has no compiled form: extensions, `Any`, `Struct` and the like. */
export function createJsonEncoders(reflective: JsonEncoder) {
  const encoderOf = once((desc: DescMessage) => new LazyFunction<Encode>(() => encoder(desc)));

  function encoder(desc: DescMessage): Source {
    const steps: Source[] = [];
    let pending = "{"; // fixed text that is not yet in `s`
    let hasMember: boolean | undefined = false; // undefined where only the running code can tell
    const lead = (text: string) =>
      hasMember === undefined
        ? js`(s.length > 1 ? ${`,${text}`} : ${text})`
        : js`${pending + (hasMember ? "," : "") + text}`;

    for (const field of desc.fields) {
      const always = isAlwaysWritten(field, reflective.context);
      if (!always && pending) {
        steps.push(js`s += ${pending};`);
        pending = "";
      }
      const { setUp = js``, open, middle, close } = always ? valueOrDefault(field) : fieldText(field);
      const append = js`${setUp} s = s + ${lead(keyText(field, reflective.context) + open)} + ${middle}`;
      steps.push(loadField(field), always ? js`{ ${append}; }` : js`if (${isSet(field)}) { ${append}${plus(close)}; }`);
      pending = always ? close : "";
      hasMember = always || hasMember || undefined;
    }

    const extensions = js`if (m.$unknown != null && m.$typeName === ${desc.typeName}) {
      s += ${pending};
      for (const member of ${reflective}.extensions(${desc}, m, depth)) s += s.length > 1 ? "," + member : member;
      return s + "}";
    }`;
    return js`function encodeJson(m, depth) {
      depth = ${descend}(depth);
      ${checkShape(desc)}
      let v, s = "";
      ${steps}
      ${desc.proto.extensionRange.length > 0 ? extensions : js``}
      return s + ${`${pending}}`};
    }`;
  }

  function valueOrDefault(field: DescField): Text {
    const text = fieldText(field);
    if (hasPresence(field)) return bare(js`(v == null ? "null" : ${joined(text)})`);
    const fallback = field.fieldKind === "list" ? js`[]` : defaultOf(field);
    return { ...text, setUp: js`v ??= ${fallback}; ${text.setUp ?? js``}` };
  }

  function fieldText(field: DescField): Text {
    const item = elementText(elementOf(field));
    if (field.fieldKind === "list") {
      const setUp = js`const list = ${asList}(v);
        let items = "";
        for (let i = 0; i < list.length; i++) {
          v = list[i];
          items = items + (i === 0 ? ${item.open} : ${`,${item.open}`}) + ${item.middle}${plus(item.close)};
        }`;
      return { setUp, open: "[", middle: js`items`, close: "]" };
    }
    if (field.fieldKind !== "map") return item;
    const setUp = js`const map = ${asFields}(v);
      let entries = "";
      for (const key of Object.keys(map)) {
        ${field.mapKey === ScalarType.STRING ? js`` : js`${asMapKey}(${field.mapKey}, key);`}
        v = map[key];
        entries = entries + (entries.length === 0 ? '"' : ',"') + ${escaped}(key) + ${`":${item.open}`} + ${item.middle}${plus(item.close)};
      }`;
    return { setUp, open: "{", middle: js`entries`, close: "}" };
  }

  function elementText(element: Element): Text {
    if (element.kind === "scalar") {
      const { quote, text } = scalarToJson(element.scalar);
      return { open: quote, middle: js`${text}(v)`, close: quote };
    }
    if (element.kind === "wrapper") return elementText(element.inner);
    if (element.kind === "enum") return bare(js`${enumToJson(element.desc)}(v)`);
    if (element.desc.typeName === "google.protobuf.Timestamp") return bare(js`${timestampToJson}(v)`);
    if (hasCustomJsonRepresentation(element.desc)) return bare(js`${reflective}.element(${element}, v, depth)`);
    return bare(js`${encoderOf(element.desc).reference}(v, depth)`);
  }

  function whole(make: () => Text): (value: unknown) => string {
    const encode = new LazyFunction<Encode>(() => {
      const text = make();
      return js`(v, depth) => { ${text.setUp ?? js``} return ${joined(text)}; }`;
    });
    return (value) => encode.get()(value, 0);
  }

  return {
    message: (desc: DescMessage) => whole(() => elementText({ kind: "message", desc })),
    field: (field: DescField) => whole(() => valueOrDefault(field)),
  };
}

function isSet(field: DescField): Source {
  if (field.fieldKind === "list") return js`v != null && ${asList}(v).length > 0`;
  if (field.fieldKind === "map") return js`v != null && Object.keys(${asFields}(v)).length > 0`;
  if (hasPresence(field)) return js`v != null`;
  const scalar = field.scalar ?? ScalarType.INT32;
  return js`v != null && (v = ${scalarChecks[scalar]}(v), ${isNotZero(scalar)})`;
}

function bare(middle: Source): Text {
  return { open: "", middle, close: "" };
}

function joined({ open, middle, close }: Text): Source {
  return open ? js`${open} + ${middle} + ${close}` : middle;
}

function plus(text: string): Source {
  return text ? js` + ${text}` : js``;
}
