import assert from "node:assert/strict";
import { test } from "node:test";
import { compatibilityPartitioner } from "@platformatic/kafka";
import fc from "fast-check";
import { seeded } from "../../../test/support/seeded.js";
import { Code } from "../../index.js";
import { parseAddress } from "./brokers/address.js";
import { decodeValue, encodeValue } from "./brokers/nats/headers.js";
import { idOf, offsetOf } from "./brokers/redis/entries.js";
import { repeatedText } from "./brokers/repeated-text.js";
import { fromOutbox, toOutbox } from "./cloud-event.js";
import { partitionOf } from "./partition.js";
import { formatPosition, parsePosition, tagOf } from "./watch/position.js";

const check = (...given) => fc.assert(fc.property(...given), seeded(300));
const text = fc.string({ unit: "binary" });

test("an event that version 1 left in the outbox is read", () => {
  const payload = Buffer.from('\x01{"specversion":"1.0","id":"7"}\n\x0a\x03ada');
  assert.deepEqual(fromOutbox(payload), {
    attributes: { specversion: "1.0", id: "7" },
    data: Buffer.from("\x0a\x03ada"),
  });
  assert.deepEqual(toOutbox(fromOutbox(payload)), payload);
  assert.throws(() => fromOutbox(Buffer.from("\x02{}\n")), /version 2: upgrade/);
  check(text, fc.uint8Array(), (id, data) => {
    assert.deepEqual(fromOutbox(toOutbox({ attributes: { id }, data })), {
      attributes: { id },
      data: Buffer.from(data),
    });
  });
});

test("a position of version 1 is read, and any other text is refused", () => {
  assert.equal(tagOf("shop.v1.OrderPlaced", "a"), "e580d78e");
  assert.deepEqual(parsePosition("1.0a1b2c3d.0.ff"), { epoch: "0a1b2c3d", offsets: [0n, 255n] });
  check(fc.array(fc.bigInt({ min: 0n, max: 2n ** 90n }), { minLength: 1 }), (offsets) => {
    assert.deepEqual(parsePosition(formatPosition("0a1b2c3d", offsets)).offsets, offsets);
  });
  const near = fc.constantFrom("", "1.0a1b2c3d.", "2.0a1b2c3d.0", "1.0a1b2c3d.0\n");
  check(near, fc.string(), (start, rest) =>
    assert.throws(() => parsePosition(`${start}${rest}!`), { code: Code.InvalidArgument }),
  );
});

test("a key's partition is the one that Kafka's clients choose", () => {
  check(text, fc.integer({ min: 1, max: 256 }), (key, count) => {
    assert.equal(partitionOf(key, count), compatibilityPartitioner({}, Buffer.from(key)) % count);
  });
});

test("a NATS header is printable ASCII, and gives back any text", () => {
  assert.equal(encodeValue('Euro € 😀"%\r\n'), "Euro%20%E2%82%AC%20%F0%9F%98%80%22%25%0D%0A");
  check(text, (value) => {
    assert.match(encodeValue(value), /^[!#-~]*$/);
    assert.equal(decodeValue(encodeValue(value)), value);
  });
});

test("Redis's IDs keep their order as offsets", () => {
  const id = fc.tuple(fc.maxSafeNat(), fc.nat());
  check(id, id, (a, b) => {
    assert.equal(idOf(offsetOf(a.join("-"))), a.join("-"));
    assert.equal(offsetOf(a.join("-")) < offsetOf(b.join("-")), (a[0] - b[0] || a[1] - b[1]) < 0);
  });
});

test("repeated headers decode as any others do", () => {
  const bytes = fc.array(fc.constantFrom(0x61, 0x62, 0xc3, 0xa9, 0xe9, 0xfd), { maxLength: 3 }).map(Buffer.from);
  check(fc.array(bytes, { size: "large" }), (all) => {
    const textOf = repeatedText();
    assert.deepEqual(
      all.map((each) => textOf(each, 0)),
      all.map(String),
    );
  });
});

test("a broker's URL has a login, hosts and known parameters, and no error shows its password", () => {
  assert.deepEqual(parseAddress("kafka://ada:p%40s:s@one,[::1]:9093/?sasl=plain", 9092, ["sasl"]), {
    servers: [
      { host: "one", port: 9092 },
      { host: "::1", port: 9093 },
    ],
    username: "ada",
    password: "p@s:s",
    query: { sasl: "plain" },
  });
  for (const rest of ["", "one:99999", "one,", "one/path", "one?ssl=true"]) {
    assert.throws(() => parseAddress(`kafka://ada:hunter2@${rest}`, 9092, ["sasl"]), /^(?!.*hunter2).*EVENTS_URL/);
  }
  check(fc.string(), (password) => {
    const address = (given) => parseAddress(`nats://ada:hunter2${given}@host`, 4222, []);
    assert.equal(address(encodeURIComponent(password)).password, `hunter2${password}`);
    try {
      assert.deepEqual(address(password).servers, [{ host: "host", port: 4222 }]);
    } catch (error) {
      assert.match(error.message, /^(?!.*hunter2)EVENTS_URL/);
    }
  });
});
