import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { create, getExtension, setExtension } from "@bufbuild/protobuf";
import { AnySchema, anyPack, FloatValueSchema, StructSchema, ValueSchema } from "@bufbuild/protobuf/wkt";
import fc from "fast-check";
import { ModernSchema } from "../../../test/codec/gen/edition_pb.js";
import * as kinds from "../../../test/codec/gen/kinds_pb.js";
import { LegacySchema, marks, note } from "../../../test/codec/gen/legacy_pb.js";
import { compiled, general } from "../../../test/codec/support.js";
import { parseJson } from "./codec.js";

const { ChoicesSchema: Choices, KnownSchema: Known, ListsSchema: Lists, MapsSchema: Maps } = kinds;
const { NamesSchema: Names, OptionalsSchema: Optionals, ScalarsSchema: Scalars, TreeSchema: Tree } = kinds;
const tooDeep = { message: "nested more than 100 levels deep" };
const nest = (levels, core, wrap) => Array.from({ length: levels }).reduce(wrap, core);
const varint = (number) => (number < 128 ? [number] : [(number & 127) | 128, ...varint(number >>> 7)]);

for (const [name, codecs] of Object.entries({ compiled, general })) {
  const sparse = (desc) => codecs.json(desc, { omitDefaults: true });
  const echo = (desc, text) => sparse(desc).encode(sparse(desc).decode(text));

  describe(`${name}: JSON out`, () => {
    test("defaults are written, an unset message is null, and unset choices are left out", () => {
      assert.equal(codecs.json(Tree).encode({}), '{"name":"","child":null,"children":[]}');
      assert.equal(codecs.json(Optionals).encode({ aInt32: 0 }), '{"aInt32":0,"plain":""}');
      assert.equal(codecs.json(Choices).encode({}), '{"between":0}');
      assert.equal(
        codecs.json(LegacySchema).encode(create(LegacySchema, { id: 1 })),
        '{"id":1,"text":null,"count":null,"blob":null,"size":null,"sizes":[],"packed":[],"part":null,"row":[],"labels":{}}',
      );
    });

    test("protoNames and omitDefaults", () => {
      const init = { aInt32: 1, aInt64: 0, last: "2", state: 1 };
      assert.equal(sparse(Scalars).encode(init), '{"aInt32":1,"state":"ACTIVE","final":"2"}');
      const codec = codecs.json(Scalars, { protoNames: true, omitDefaults: true });
      assert.equal(codec.encode(init), '{"a_int32":1,"state":"ACTIVE","last":"2"}');
    });

    test("a float has its shortest text", () => {
      const aFloat = [0.1, 1.23456, 16777217, 1e-45, 3.4028235e38, -0, Number.NaN].map(Math.fround);
      assert.equal(sparse(Lists).encode({ aFloat }), '{"aFloat":[0.1,1.23456,16777216,1e-45,3.4028235e+38,-0,"NaN"]}');
      const finite = { noNaN: true, noDefaultInfinity: true };
      const floats = fc.oneof(
        fc.float(finite),
        fc.integer().map((number) => Math.fround(number / 1e6)),
      );
      const property = fc.property(floats, (value) => {
        fc.pre(value !== 0);
        const texts = Array.from({ length: 9 }, (_, index) => Number(value.toPrecision(index + 1)));
        const shortest = texts.find((number) => Math.fround(number) === value);
        assert.equal(codecs.json(FloatValueSchema).encode({ value }), String(shortest));
      });
      fc.assert(property, { seed: 1, numRuns: 3000 });
    });

    test("an Any is written with the same options", () => {
      const text = '{"@type":"type.googleapis.com/codec.Tree","name":"","child":null,"children":[]}';
      assert.equal(codecs.json(AnySchema).encode(anyPack(Tree, create(Tree))), text);
      const wrapped = '{"@type":"example.com/google.protobuf.Duration","value":"-0.500s"}';
      assert.equal(echo(AnySchema, wrapped), wrapped);
    });

    test("extensions go both ways", () => {
      const message = create(LegacySchema, { id: 1 });
      setExtension(message, note, "a");
      setExtension(message, marks, [2n]);
      const text = sparse(LegacySchema).encode(message);
      assert.equal(text, '{"id":1,"[codec.note]":"a","[codec.marks]":["2"]}');
      assert.deepEqual(getExtension(sparse(LegacySchema).decode(text), marks), [2n]);
    });

    test("what JSON cannot show is refused", () => {
      const encode = (init) => () => codecs.json(Known).encode(init);
      assert.throws(encode({ at: { seconds: 2n ** 40n } }), /at: a timestamp must lie/);
      assert.throws(encode({ wait: { seconds: 1, nanos: -1 } }), /wait: a duration must/);
      assert.throws(encode({ object: { a: Number.NaN } }), /object\["a"]: expected a finite number/);
      assert.throws(encode({ any: { typeUrl: "a/b.C" } }), /any: the type "a\/b.C" is not known/);
    });
  });

  describe(`${name}: JSON in`, () => {
    test("a 64-bit number is exact in every spelling", () => {
      for (const text of ["9007199254740993", '"9007199254740993"', "9007199254740993.00", "9.007199254740993e15"]) {
        assert.equal(codecs.json(Scalars).decode(`{"aInt64":${text}}`).aInt64, 9007199254740993n);
      }
      assert.equal(
        echo(
          Lists,
          '{"aDouble":[9007199254740993],"aInt64":[-9223372036854775808,1e3],"aUint64":[18446744073709551615]}',
        ),
        '{"aDouble":[9007199254740992],"aInt64":["-9223372036854775808","1000"],"aUint64":["18446744073709551615"]}',
      );
      assert.deepEqual(codecs.json(Known).decode('{"object":{"a":9007199254740993}}').object, { a: 2 ** 53 });
    });

    test("unknown fields are ignored unless strictFields is set", () => {
      const text = '{"child":{"colour":{"a":[1]},"name":"a"}}';
      assert.equal(echo(Tree, text), '{"child":{"name":"a"}}');
      assert.throws(() => codecs.json(Tree, { strictFields: true }).decode(text), /child: unknown field "colour"/);
    });

    test("null leaves a field unset, except a Value", () => {
      assert.equal(echo(Known, '{"at":null,"value":null,"values":null,"aBool":null}'), '{"value":null}');
      assert.equal(echo(Choices, '{"text":null,"id":1,"tree":null}'), '{"id":"1"}');
    });

    test("a time with an offset is moved to UTC", () => {
      assert.equal(echo(Known, '{"at":"2024-03-01T00:30:00.5+02:00"}'), '{"at":"2024-02-29T22:30:00.500Z"}');
    });

    test("names that mean something to JavaScript are plain data", () => {
      const text = '{"__proto__":"a","constructor":"b","hasOwnProperty":"c","isPrototypeOf":{"name":"d"},"0":"e"}';
      const binary = codecs.binary(Names);
      assert.equal(sparse(Names).encode(sparse(Names).decode(text)), text);
      assert.equal(binary.encode({}).length, 0);
      assert.equal(binary.decode(binary.encode({ Proto: "a" })).Proto, "a");
      const { trees, byString } = sparse(Maps).decode('{"byString":{"__proto__":"a"},"__proto__":{"trees":1}}');
      assert.deepEqual([Object.entries(byString), trees], [[["__proto__", "a"]], {}]);
      assert.equal(echo(StructSchema, '{"__proto__":{"a":1}}'), '{"__proto__":{"a":1}}');
    });

    for (const [desc, text, message] of [
      [Scalars, '{"state":"ACTVE"}', 'state: expected a value of codec.State, got "ACTVE"'],
      [LegacySchema, '{"size":2}', "size: expected a value of codec.Size, got 2"],
      [Lists, '{"trees":[{},{"child":{"name":5}}]}', "trees[1].child.name: expected a string, got 5"],
      [Lists, '{"a_int32":[null]}', "a_int32[0]: expected an int32, got null"],
      [Maps, '{"trees":{"x":{}}}', 'trees["x"]: expected an int32, got "x"'],
      [Maps, '{"trees":{"1":{},"01":{}}}', 'trees["01"]: expected each key once, got "1"'],
      [Scalars, '{"aInt64":9223372036854775808}', "aInt64: expected an int64, got 9223372036854775808"],
      [Scalars, '{"aInt64":9007199254740993.5}', "aInt64: expected a 64-bit integer, got 9007199254740994"],
      [Scalars, '{"aUint32":"0x10"}', 'aUint32: expected a uint32, got "0x10"'],
      [Scalars, '{"aFloat":1e39}', "aFloat: expected a 32-bit float, got 1e+39"],
      [Scalars, '{"aDouble":1e999}', "aDouble: expected a finite number, got Infinity"],
      [Scalars, '{"aBytes":"***"}', 'aBytes: expected base64 text, got "***"'],
      [Scalars, '{"aString":"\\ud800"}', 'aString: expected valid Unicode text, got "\\ud800"'],
      [Scalars, '{"aInt32":1,"a_int32":1}', "a_int32: cannot be given together with aInt32"],
      [Choices, '{"text":"","id":1}', "id: cannot be given together with text"],
      [Tree, '{"name":"a","name":"b"}', 'the key "name" appears twice'],
      [Known, '{"at":"2023-02-29T00:00:00Z"}', /^at: expected an RFC 3339 time/],
      [Known, '{"wait":"1second"}', /^wait: expected a duration/],
      [Known, '{"any":{"name":"a"}}', "any.@type: expected a string, got undefined"],
      [Tree, "[]", "expected an object, got an array"],
      [Tree, '{"name":', "invalid JSON: unexpected end of the text"],
      [Tree, "{}\0", 'invalid JSON: unexpected "\\u0000" at position 2'],
    ]) {
      test(`refuses ${JSON.stringify(text)}`, () => assert.throws(() => codecs.json(desc).decode(text), { message }));
    }
  });

  describe(`${name}: one field as JSON`, () => {
    test("is read into its message", () => {
      const read = (field, text) => {
        const target = create(field.parent);
        codecs.jsonField(field).decodeInto(target, text);
        return sparse(field.parent).encode(target);
      };
      assert.equal(read(Tree.field.child, '{"name":"a"}'), '{"child":{"name":"a"}}');
      assert.equal(read(Tree.field.child, "null"), "{}");
      assert.equal(read(Lists.field.aString, '["a"]'), '{"aString":["a"]}');
      assert.equal(read(Maps.field.byBool, '{"true":false}'), '{"byBool":{"true":false}}');
      assert.equal(read(Choices.field.id, "9007199254740993"), '{"id":"9007199254740993"}');
      assert.throws(() => read(Lists.field.aString, "{}"), { message: "aString: expected an array, got an object" });
    });

    test("is written, set or not", () => {
      const write = (field, init) => codecs.jsonField(field).encode(init);
      assert.equal(write(Tree.field.child, {}), '{"name":"","child":null,"children":[]}');
      assert.equal(write(Tree.field.children, {}), "[]");
      assert.equal(write(Known.field.at, {}), "null");
      assert.equal(write(Known.field.aInt64, { aInt64: 5 }), '"5"');
      assert.equal(write(Maps.field.states, { states: { a: 1 } }), '{"a":"ACTIVE"}');
      assert.throws(() => write(Tree.field.name, { name: 1 }), { message: "name: expected a string, got 1" });
    });
  });

  describe(`${name}: init shapes`, () => {
    test("a 64-bit field takes a number or a string, and null means unset", () => {
      for (const aInt64 of [5, "5", 5n]) {
        assert.deepEqual([...codecs.binary(Scalars).encode({ aInt64, aString: null })], [32, 5]);
        assert.equal(sparse(Scalars).encode({ aInt64, aString: null }), '{"aInt64":"5"}');
      }
    });

    test("an instance's getters are read, even one that encodes", () => {
      class Node {
        get child() {
          return { name: codecs.binary(Tree).encode({ name: "b" }).toString("hex") };
        }
        name = "a";
      }
      const binary = codecs.binary(Tree);
      assert.equal(
        sparse(Tree).encode(binary.decode(binary.encode(new Node()))),
        '{"name":"a","child":{"name":"0a0162"}}',
      );
    });

    for (const [desc, init, message] of [
      [Tree, { children: [{ child: { name: 5 } }] }, "children[0].child.name: expected a string, got 5"],
      [Tree, { child: Promise.resolve({}) }, "child: expected an object, got a Promise"],
      [Tree, undefined, "expected an object, got undefined"],
      [Scalars, { aInt32: 1.5 }, "aInt32: expected an int32, got 1.5"],
      [Scalars, { aUint64: -1 }, "aUint64: expected a uint64, got -1"],
      [Scalars, { aInt64: "" }, 'aInt64: expected an int64, got ""'],
      [Scalars, { state: "ACTIVE" }, 'state: expected an int32, got "ACTIVE"'],
      [Scalars, { aBytes: "ab" }, 'aBytes: expected a Uint8Array, got "ab"'],
      [Known, { at: new Date(0) }, "at: expected an object, got a Date"],
      [Known, { object: { a: [() => 1] } }, 'object["a"][0]: expected a JSON value, got a function'],
      [Maps, { byString: new Map() }, "byString: expected an object, got a Map"],
      [Maps, { byInt32: { "1x": 1 } }, 'byInt32["1x"]: expected an integer key, got "1x"'],
      [Choices, { first: { text: "a" } }, "first: expected { case, value }, got an object"],
      [
        Choices,
        { first: { case: "txt", value: "" } },
        'first: expected the case text or id or tree or state, got "txt"',
      ],
      [ModernSchema, create(ModernSchema), "needed: a required field is not set"],
    ]) {
      test(message, () => {
        for (const codec of [codecs.binary(desc), codecs.json(desc), sparse(desc)]) {
          assert.throws(() => codec.encode(init), { message });
        }
      });
    }
  });

  describe(`${name}: limits`, () => {
    const holds = (work, last) => {
      work(last);
      for (const levels of [last + 1, 3000]) assert.throws(() => work(levels), tooDeep);
    };
    const groups = (tag, levels) => Buffer.concat([Buffer.alloc(levels, tag), Buffer.alloc(levels, tag + 1)]);

    test("binary nests 100 deep: messages, groups and unknown groups", () => {
      const children = (levels) => nest(levels - 1, [], (inner) => [0x12, ...varint(inner.length)].concat(inner));
      holds((levels) => codecs.binary(Tree).decode(Buffer.from(children(levels))), 100);
      holds((levels) => codecs.binary(ModernSchema).decode(groups(0x2b, levels - 1)), 100);
      holds((levels) => codecs.binary(Tree).decode(groups(0x2b, levels - 1)), 100);
    });

    test("JSON nests 100 deep: messages, values and ignored fields", () => {
      const arrays = (levels) => "[".repeat(levels) + "]".repeat(levels);
      holds((levels) => echo(Tree, `${'{"child":'.repeat(levels)}null${"}".repeat(levels)}`), 100);
      holds((levels) => echo(Tree, `{"ignored":${arrays(levels - 1)}}`), 100);
      holds((levels) => echo(Known, `{"object":{"a":${arrays(levels - 2)}}}`), 100);
      holds((levels) => echo(ValueSchema, arrays(levels)), 100);
      holds((levels) => parseJson(arrays(levels)), 100);
    });

    test("writing stops at 100 levels, so a cycle is an error", () => {
      const loop = { name: "a" };
      loop.child = loop;
      for (const format of ["binary", "json"]) {
        holds((levels) => codecs[format](Tree).encode(nest(levels - 1, {}, (child) => ({ child }))), 100);
        assert.throws(() => codecs[format](Tree).encode(loop), tooDeep);
        assert.throws(() => codecs[format](Known).encode({ object: loop }), tooDeep);
      }
      const packed = (levels) => nest(levels - 1, create(AnySchema), (inner) => anyPack(AnySchema, inner));
      holds((levels) => codecs.json(AnySchema).encode(packed(levels)), 100);
    });

    test("large messages survive, and nothing handed out is overwritten later", () => {
      const [binary, json] = [codecs.binary(Lists), codecs.json(Lists)];
      const kept = [0, 100, 127, 128, 16_383, 16_384, 70_000, 2_100_000, 3].map((size) => {
        const aBytes = [Buffer.alloc(size, size + 1)];
        const message = create(Lists, { aBytes, trees: [{ child: { name: "é".repeat(size / 2) } }] });
        const bytes = binary.encode(message);
        return { message, bytes, read: [binary.decode(bytes), json.decode(json.encode(message))] };
      });
      for (const { message, bytes, read } of kept) {
        for (const each of [message, ...read]) assert.ok(general.binary(Lists).encode(each).equals(bytes));
      }
    });

    test("invalid UTF-8 is refused where the field checks it, and replaced elsewhere", () => {
      assert.throws(() => codecs.binary(Tree).decode(Buffer.from([0x0a, 1, 0xff])), /not valid/);
      assert.equal(codecs.binary(ModernSchema).decode(Buffer.from([0x22, 1, 0xff])).unchecked, "\ufffd");
    });
  });
}
