import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { create, createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema, FieldDescriptorProto_Type as Type } from "@bufbuild/protobuf/wkt";
import { TreeSchema } from "../../../test/codec/gen/kinds_pb.js";
import { alone, general, registry } from "../../../test/codec/support.js";
import { script } from "../../../test/support/process.js";
import { createCodecs } from "./codec.js";

/** Gives the text of every function that is made while `work` runs. */
function sourcesMadeBy(t, work) {
  const made = t.mock.method(globalThis, "Function");
  work();
  made.mock.restore();
  return made.mock.calls.map((call) => call.arguments.join("\n"));
}

/** protobuf-es refuses some odd names, so they are put in once it has made the descriptors. */
function messageNamedWith(text) {
  const field = [
    { number: 1, name: "text", label: 1, type: Type.STRING, defaultValue: text },
    { number: 2, name: "list", label: 3, type: Type.ENUM, typeName: ".E" },
    { number: 3, name: "child", label: 1, type: Type.MESSAGE, typeName: ".M", oneofIndex: 0 },
  ];
  const file = {
    name: "odd.proto",
    enumType: [{ name: "E", value: [{ name: "V", number: 1 }] }],
    messageType: [{ name: "M", field, oneofDecl: [{ name: "choice" }], extensionRange: [{ start: 9, end: 10 }] }],
  };
  const types = createFileRegistry(create(FileDescriptorSetSchema, { file: [file] }));
  const [desc, enumeration] = [types.getMessage("M"), types.getEnum("E")];
  for (const part of [desc, enumeration, ...desc.fields, ...desc.oneofs, ...enumeration.values]) {
    const name = part.name + text;
    Object.assign(part, { name, typeName: name, localName: name, jsonName: name });
  }
  return desc;
}

test("no text from a descriptor reaches the code", (t) => {
  for (const breaker of ['"', "'", "`", "\\", "\n", "\u2028", "*/", "]", "$", "\0"]) {
    const desc = messageNamedWith(`${breaker};throw MARKER;${breaker}{MARKER}//`);
    const [text, list, child] = desc.fields.map((field) => field.localName);
    const init = { [text]: "a", [list]: [1], [desc.oneofs[0].localName]: { case: child, value: {} } };
    const sources = sourcesMadeBy(t, () => {
      const bytes = alone.binary(desc).encode(init);
      assert.deepEqual(alone.binary(desc).decode(bytes), fromBinary(desc, bytes));
      for (const options of [{}, { protoNames: true, omitDefaults: true }]) {
        const json = alone.json(desc, options).encode(init);
        assert.equal(json, general.json(desc, options).encode(init));
        assert.deepEqual(alone.json(desc, options).decode(json), create(desc, init));
      }
    });
    assert.ok(sources.length >= 6);
    for (const source of sources) assert.doesNotMatch(source, /MARKER/);
  }
});

test("a type is compiled once, on first use, and never when compiling is off", (t) => {
  const use = (codecs) => () => codecs.binary(TreeSchema).encode({ child: { name: "a" } });
  const codecs = createCodecs({ registry, compile: true });
  assert.deepEqual(
    sourcesMadeBy(t, () => codecs.binary(TreeSchema)),
    [],
  );
  assert.equal(sourcesMadeBy(t, use(codecs)).length, 1);
  assert.deepEqual(sourcesMadeBy(t, use(codecs)), []);
  assert.deepEqual(
    sourcesMadeBy(t, () => use(createCodecs({ registry, compile: false }))()),
    [],
  );
});

test("messages are read and written where making code is forbidden", () => {
  const code = `
    import { TreeSchema } from "./test/codec/gen/kinds_pb.ts";
    import { compiled } from "./test/codec/support.ts";
    const [binary, json] = [compiled.binary(TreeSchema), compiled.json(TreeSchema)];
    console.log(json.encode(binary.decode(binary.encode(json.decode('{"name":"a"}')))));`;
  const args = ["--disallow-code-generation-from-strings", ...script(code)];
  const output = execFileSync(process.execPath, args, { encoding: "utf8" });
  assert.equal(output.trim(), '{"name":"a","child":null,"children":[]}');
});
