import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { seeded } from "../../../test/support/seeded.js";
import { ByteQueue } from "./byte-queue.js";

test("whatever length is announced, the bytes come out whole, and take at most four times their room", () => {
  const chunks = fc.array(fc.uint8Array({ minLength: 1, maxLength: 300 }), { minLength: 1, size: "medium" });
  const announced = fc.oneof(fc.nat(2000), fc.nat(2 ** 32));
  const holds = fc.property(chunks, announced, (parts, expected) => {
    const queue = new ByteQueue();
    for (const part of parts) queue.push(Buffer.from(part), expected);
    const bytes = queue.take(queue.length);
    assert.deepEqual(bytes, Buffer.concat(parts));
    // Small buffers are slices of Node's pool.
    assert.ok(bytes.buffer.byteLength <= Math.max(bytes.length * 4, Buffer.poolSize));
  });
  fc.assert(holds, seeded(100));
});
