import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { block, fieldLists, noLimits } from "../../../../test/support/raw-http2.js";
import { seeded } from "../../../../test/support/seeded.js";
import { ConnectionError } from "../protocol.js";
import { HpackDecoder } from "./decoder.js";
import { HpackEncoder } from "./encoder.js";
import { decodeHuffman, huffmanCodes } from "./huffman.js";

const decode = (decoder, bytes, limits = noLimits) =>
  decoder.decode(bytes, 0, bytes.length, limits)?.map(({ name, value }) => [name, value]);

function encode(encoder, fields) {
  const out = Buffer.alloc(HpackEncoder.roomFor(fields.flat()));
  const end = encoder.encode(fields.flat(), out, 0);
  assert.ok(end <= out.length);
  return out.subarray(0, end);
}

const codes = huffmanCodes();
function unhuffman(bits) {
  const bytes = Buffer.from((bits.match(/.{1,8}/g) ?? []).map((byte) => Number.parseInt(byte.padEnd(8, "1"), 2)));
  return decodeHuffman(bytes, 0, bytes.length);
}

test("any bytes come back from their Huffman codes", () => {
  const roundTrip = (bytes) =>
    unhuffman([...bytes].map((byte) => codes[byte]).join("")) === Buffer.from(bytes).toString("latin1");
  fc.assert(fc.property(fc.uint8Array(), roundTrip), seeded(300));
  assert.ok(roundTrip(Uint8Array.from({ length: 9000 }, (_, i) => i)));
});

test("the end mark, padding of a whole byte and padding with zeros are refused", () => {
  for (const bits of [codes[256] + codes[97], `${codes[38]}11111111`, `${codes[97]}110`]) {
    assert.throws(() => unhuffman(bits), /bad Huffman code/);
  }
});

test("what is encoded is decoded, block after block, as the table's size changes", () => {
  const steps = fc.array(
    fc.tuple(fc.array(fc.constantFrom(0, 200, 1000, 4096, 65_536), { maxLength: 2 }), fieldLists),
    { maxLength: 20, size: "max" },
  );
  const property = fc.property(steps, (blocks) => {
    const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder()];
    for (const [sizes, fields] of blocks) {
      for (const size of sizes) encoder.limitTable(size);
      assert.deepEqual(decode(decoder, encode(encoder, fields)), fields);
    }
  });
  fc.assert(property, seeded(30));
});

test("what repeats takes a byte, what changes leaves the table alone, and a secret is never indexed", () => {
  const encoder = new HpackEncoder();
  const head = (id) => [
    [":status", "200"],
    ["content-type", "application/grpc"],
    ["x-trace-id", id],
  ];
  for (let i = 0; i < 500; i++) encode(encoder, head(`id-${i}`));
  assert.equal(encode(encoder, head("id")).length, 1 + 1 + 5);
  const cookie = () => encode(encoder, [["set-cookie", "a=1"]]);
  assert.deepEqual([cookie()[0] >> 4, cookie()[0] >> 4, cookie()[0] >> 4], [1, 1, 1]);
});

test("a block past the limits gives nothing, and the table stays in step", () => {
  const decoder = new HpackDecoder();
  const limits = { headerBytes: 5000, headerCount: 10 };
  const large = ["x-large", "v".repeat(3000)];
  assert.equal(
    decode(decoder, Buffer.concat([block([large], 0x40), Buffer.alloc(100_000, 0x80 | 62)]), limits),
    undefined,
  );
  assert.equal(decode(decoder, Buffer.alloc(11, 0x82), limits), undefined);
  assert.deepEqual(decode(decoder, Buffer.from([0x80 | 62]), limits), [large]);
});

test("arbitrary bytes give fields or a compression error, and read nothing past their end", () => {
  const outcome = (bytes, length) => {
    try {
      return new HpackDecoder().decode(bytes, 0, length, noLimits);
    } catch (error) {
      assert.ok(error instanceof ConnectionError && error.code === 9, error);
      return "refused";
    }
  };
  const property = fc.property(fc.uint8Array({ maxLength: 30 }), (bytes) => {
    assert.deepEqual(
      outcome(Buffer.concat([bytes, Buffer.alloc(99, 0x81)]), bytes.length),
      outcome(Buffer.from(bytes), bytes.length),
    );
  });
  fc.assert(property, seeded(2000));
});
