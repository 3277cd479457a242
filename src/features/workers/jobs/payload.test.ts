import assert from "node:assert/strict";
import { test } from "node:test";
import { create } from "@bufbuild/protobuf";
import { StructSchema } from "@bufbuild/protobuf/wkt";
import fc from "fast-check";
import { z } from "zod";
import { NoteSchema } from "../../../../test/gen/echo_pb.js";
import { payloadCodec } from "./payload.js";
import { givenId, payloadOf, storedId } from "./stores/bullmq-format.js";

async function carry(schema, data) {
  const codec = payloadCodec(schema);
  return codec.read(JSON.parse(JSON.stringify(await codec.write(data))));
}

test("without a schema, what JSON would mangle is refused with its path", async () => {
  const circle = { list: [] };
  circle.list.push(circle);
  const mangled = [new Uint8Array(1), Buffer.from("a"), new Set(), new Map(), 1n, Number.NaN, undefined, /a/];
  for (const value of [...mangled, new Float32Array(1), new Error("a"), () => {}, Symbol("a"), new Date(Number.NaN)]) {
    await assert.rejects(carry(undefined, { files: [0, value] }), /data\.files\[1\] is /);
  }
  await assert.rejects(carry(undefined, circle), /data\.list\[0\] is a circular reference/);
});

test("without a schema, everything else arrives as JSON has it", async () => {
  const row = new (class {
    id = 1;
  })();
  const special = { at: new Date(0), url: new URL("https://a.test/"), absent: undefined, row, again: row };
  const same = async (data) => assert.deepEqual(await carry(undefined, data), JSON.parse(JSON.stringify(data)));
  await fc.assert(fc.asyncProperty(fc.jsonValue(), same), {
    seed: 1,
    examples: [[special], [JSON.parse('{"__proto__":{"a":1},"$":"Map"}')]],
  });
});

test("with a Standard Schema, data arrives whole", async () => {
  const leaves = [fc.string(), fc.bigInt(), fc.uint8Array(), fc.uint8Array().map(Buffer.from), fc.constant(null)];
  const values = [...leaves, fc.double().map((n) => n + 0), fc.date({ noInvalidDate: true })];
  const data = fc.anything({ values, key: fc.constantFrom("$", "v", "a"), withMap: true, withSet: true });
  const whole = async (value) => assert.deepEqual(await carry(z.any(), value), value);
  const examples = [[[undefined, new URL("https://a.test/")]], [{ $: "Map", v: [] }], [{ $: "Map", v: 1n }]];
  await fc.assert(fc.asyncProperty(data, whole), { seed: 1, numRuns: 300, examples });
});

test("a Standard Schema checks on both sides, and transforms once", async () => {
  const schema = z.object({ sizes: z.array(z.string().transform((text) => text.length)) });
  assert.deepEqual(await carry(schema, { sizes: ["abc"] }), { sizes: [3] });
  await assert.rejects(payloadCodec(schema).write({ sizes: ["a", 2] }), /data\.sizes\[1\]: /);
  await assert.rejects(payloadCodec(schema).read({ json: {} }), /data\.sizes: /);
});

test("a protobuf message arrives whole, and anything else is refused", async () => {
  const note = { text: "é", data: new Uint8Array([0, 255]), id: 2n ** 62n, inner: { count: 1 } };
  assert.deepEqual(await carry(NoteSchema, note), create(NoteSchema, note));
  await assert.rejects(carry(NoteSchema, { txet: "a" }), /data\.txet is no field of echo\.v1\.Note/);
  await assert.rejects(carry(NoteSchema, "a"), /must be a echo\.v1\.Note/);
  await assert.rejects(carry(NoteSchema, { count: 0.5 }), /count/);
});

test("what protobuf would drop deeper in a message is refused with its path", async () => {
  const list = (value) => ({ kind: { case: "listValue", value } });
  const fields = { a: list({ values: [{ kind: { case: "boolValue", value: true } }, { kind: { case: undefined } }] }) };
  assert.deepEqual(await carry(StructSchema, { fields }), create(StructSchema, { fields }));
  for (const [schema, data, message] of [
    [NoteSchema, { inner: { inner: { txet: "a" } } }, /data\.inner\.inner\.txet is no field/],
    [NoteSchema, { inner: new Date() }, /data\.inner must be a echo\.v1\.Note/],
    [StructSchema, { fields: new Map([["a", {}]]) }, /data\.fields must be a plain object/],
    [StructSchema, { fields: { a: { kind: { case: "bool", value: true } } } }, /data\.fields\[a\]\.kind must be/],
    [StructSchema, { fields: { a: list({ values: new Set() }) } }, /kind\.value\.values must be an array/],
  ]) {
    await assert.rejects(carry(schema, data), message);
  }
});

test("each stored form of version 1 is read", async () => {
  const read = async (schema, name, data) => payloadCodec(schema).read(payloadOf("q", { name, data }));
  const tagged = {
    a: {
      $: "Map",
      v: [
        [
          { $: "bigint", v: "1" },
          { $: "Uint8Array", v: "AP8=" },
        ],
      ],
    },
  };
  assert.deepEqual(await read(z.any(), "q:tagged-json-v1", tagged), { a: new Map([[1n, new Uint8Array([0, 255])]]) });
  assert.deepEqual(await read(z.any(), "q:other", tagged), tagged);
  assert.equal((await read(NoteSchema, "q:protobuf-v1", "CgFh")).text, "a");
  assert.equal((await read(NoteSchema, "q", { $typeName: "echo.v1.Note", text: "a" })).text, "a");
  await assert.rejects(read(undefined, "q:protobuf-v1", "CgFh"), /stored as protobuf-v1/);
});

test("any ID is stored without a colon, and comes back", () => {
  const ids = fc.string({ unit: fc.constantFrom("%", ":", "25", "3A", "id-", "x") });
  const roundTrips = (id) => givenId(storedId(id)) === id && !storedId(id).includes(":");
  fc.assert(fc.property(ids, roundTrips), { seed: 7 });
});
