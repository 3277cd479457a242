import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { create, fromBinary, fromJsonString, ScalarType, toBinary, toJsonString } from "@bufbuild/protobuf";
import { reflect } from "@bufbuild/protobuf/reflect";
import fc from "fast-check";
import { damage, initOf } from "../../../test/codec/arbitraries.js";
import { NamesSchema } from "../../../test/codec/gen/kinds_pb.js";
import { alone, general, outcome, registry, types } from "../../../test/codec/support.js";
import { parseJson } from "./codec.js";

const settings = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 100) };
const check = (...parts) => fc.assert(fc.property(...parts), settings);
const byte = fc.oneof(fc.nat(255), fc.nat(63), fc.constantFrom(0, 0x80, 0xff));
const tokens = [...'{}[]",:\\ -.0159eE\n', "null", "true", '"x":1,', '"name":"",', "\\ud800", "1e400"];
const token = fc.constantFrom(...tokens);

/** protobuf-es leaves a float with the 64 bits that its text gave. */
function referenceJson(desc, text) {
  const round = (message) => {
    for (const field of message.fields.filter((member) => message.isSet(member))) {
      const value = message.get(field);
      const change = (item) =>
        field.scalar === ScalarType.FLOAT ? Math.fround(item) : field.message ? round(item) : item;
      if (field.scalar !== ScalarType.FLOAT && (!field.message || /Struct|\.Value$/.test(field.message.typeName)))
        continue;
      if (field.fieldKind === "list" || field.fieldKind === "map") {
        for (const [key, item] of value.entries()) value.set(key, change(item));
      } else message.set(field, change(value));
    }
    return message;
  };
  return round(reflect(desc, fromJsonString(desc, text, { registry }), false)).message;
}

// protobuf-es takes Object.prototype's members for the values of `Names`, so there the general codec is the reference.
for (const desc of types) {
  describe(desc.typeName, () => {
    const inits = initOf(desc);
    const binary = alone.binary(desc);
    const write = (init) => new Uint8Array(general.binary(desc).encode(init));

    test("binary is written and read as protobuf-es does", { skip: desc === NamesSchema }, () => {
      check(inits, inits, (init, second) => {
        const bytes = toBinary(desc, create(desc, init));
        assert.deepEqual(write(init), bytes);
        assert.deepEqual(binary.encode(init), Buffer.from(bytes));
        assert.deepEqual(binary.encode(create(desc, init), 5), Buffer.from([0, 0, 0, 0, 0, ...bytes]));
        assert.deepEqual(binary.decode(bytes), fromBinary(desc, bytes));
        assert.deepEqual(general.binary(desc).decode(bytes), fromBinary(desc, bytes));
        const merged = Buffer.concat([bytes, write(second)]);
        assert.deepEqual(binary.decode(merged), fromBinary(desc, merged));
        assert.deepEqual(general.binary(desc).decode(merged), fromBinary(desc, merged));
      });
    });

    test("broken and foreign bytes fare as in protobuf-es", { skip: desc === NamesSchema }, () => {
      const foreign = fc.oneof(...types.map((other) => initOf(other, 1).map(general.binary(other).encode)));
      const damaged = fc.tuple(inits, damage(byte)).map(([init, harm]) => Uint8Array.from(harm(write(init))));
      const noise = fc.array(byte).map((bytes) => Uint8Array.from(bytes));
      check(foreign, damaged, noise, (...inputs) => {
        for (const bytes of inputs) {
          const [ours, theirs] = [() => binary.decode(bytes), () => fromBinary(desc, bytes)].map(outcome);
          assert.deepEqual(ours, theirs);
          assert.deepEqual(
            outcome(() => general.binary(desc).decode(bytes)),
            theirs,
          );
          if (theirs === "refused") continue;
          const again = [() => binary.encode(ours), () => Buffer.from(toBinary(desc, theirs))].map(outcome);
          assert.deepEqual(again[0], again[1]);
        }
      });
    });

    test("JSON is the same compiled or not, and means to protobuf-es what was written", () => {
      const choices = [{}, { protoNames: true }, { omitDefaults: true, strictFields: true }];
      const pairs = choices.map((options) => [alone.json(desc, options), general.json(desc, options)]);
      check(inits, fc.constantFrom(...pairs), (init, [fast, slow]) => {
        const text = slow.encode(init);
        assert.equal(fast.encode(init), text);
        assert.deepEqual(fast.decode(text), slow.decode(text));
        assert.equal(fast.encode(fast.decode(text)), slow.encode(slow.decode(text)));
        if (desc !== NamesSchema) assert.deepEqual(fast.decode(text), referenceJson(desc, text));
        const sparse = pairs[2][0];
        assert.deepEqual(binary.encode(sparse.decode(sparse.encode(init))), Buffer.from(write(init)));
      });
    });

    test("the JSON of protobuf-es is read as it reads it", { skip: desc === NamesSchema }, () => {
      const json = alone.json(desc);
      const flag = fc.boolean();
      const options = fc.record({ useProtoFieldName: flag, enumAsInteger: flag, prettySpaces: fc.nat(2) });
      check(inits, options, (init, chosen) => {
        const text = toJsonString(desc, create(desc, init), { registry, ...chosen });
        assert.deepEqual(json.decode(text), referenceJson(desc, text));
      });
    });

    test("broken JSON fares the same compiled or not, and only valid JSON is taken", () => {
      const [fast, slow] = [alone.json(desc), general.json(desc)];
      check(inits, damage(token), (init, harm) => {
        const text = harm(general.json(desc, { omitDefaults: true }).encode(init)).join("");
        const [ours, plain] = [() => fast.decode(text), () => slow.decode(text)].map(outcome);
        assert.deepEqual(ours, plain);
        if (ours !== "refused") JSON.parse(text);
      });
    });

    test("a wrong value fares the same compiled or not", () => {
      const odd = fc.constantFrom(
        null,
        undefined,
        "5",
        "x",
        5,
        -0,
        1.5,
        2 ** 40,
        5n,
        true,
        [1],
        [null],
        {},
        new Date(0),
      );
      const wrong = fc.oneof(odd, fc.record({ a: odd }), fc.record({ case: fc.constantFrom("text", "x"), value: odd }));
      const names = fc.constantFrom("extra", ...desc.members.map((member) => member.localName));
      const both = (codecs) => [codecs.binary(desc), codecs.json(desc), codecs.json(desc, { omitDefaults: true })];
      const [fast, slow] = [both(alone), both(general)];
      check(inits, names, wrong, (init, name, value) => {
        const written = (codec) => outcome(() => codec.encode({ ...init, [name]: value }));
        assert.deepEqual(fast.map(written), slow.map(written));
      });
    });
  });
}

test("parseJson takes what JSON.parse takes", () => {
  const rounded = (_, value) => (typeof value === "bigint" ? Number(value) : value);
  const texts = fc.oneof(
    fc.json(),
    fc.tuple(fc.json({ maxDepth: 2 }), damage(token)).map(([text, harm]) => harm(text).join("")),
    fc.array(token, { maxLength: 5 }).map((parts) => parts.join("")),
  );
  const property = fc.property(texts, (text) => {
    try {
      assert.equal(JSON.stringify(parseJson(text), rounded), JSON.stringify(JSON.parse(text)));
    } catch (error) {
      if (/appears twice/.test(error.message)) return;
      assert.match(error.message, /^invalid JSON/);
      assert.throws(() => JSON.parse(text), SyntaxError);
    }
  });
  fc.assert(property, { ...settings, numRuns: settings.numRuns * 30 });
});
