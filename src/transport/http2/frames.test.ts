import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { block, frames, h2Frame, noLimits, opening } from "../../../test/support/raw-http2.js";
import { seeded } from "../../../test/support/seeded.js";
import { FrameReader } from "./frame-reader.js";
import { FrameWriter } from "./frame-writer.js";
import { ConnectionError, clientPreface, FrameType } from "./protocol.js";
import { Outflow, Sender } from "./sender.js";

/** What a reader makes of these chunks: its listener's calls, and last the code of its error. */
function read(chunks) {
  const events = [];
  const plain = (value) =>
    Buffer.isBuffer(value)
      ? value.toString("latin1")
      : Array.isArray(value)
        ? value.flatMap(({ name, value }) => [name, value])
        : value;
  const listener = new Proxy(
    {},
    {
      get:
        (_, name) =>
        (...args) =>
          events.push([name, ...args.map(plain)]),
    },
  );
  const reader = new FrameReader(listener, noLimits, clientPreface);
  try {
    for (const chunk of chunks) reader.push(Buffer.from(chunk));
  } catch (error) {
    assert.ok(error instanceof ConnectionError, error);
    events.push(error.code);
  }
  return events;
}

const bytes = (maxLength) => fc.uint8Array({ maxLength }).map((array) => Buffer.from(array));
const wellFormed = fc.oneof(
  fc.tuple(bytes(20), fc.boolean()).map(([payload, end]) => frames.data(1, payload, end)),
  fc.tuple(bytes(20), fc.nat(9)).map(([payload, pad]) => h2Frame(0, 8, 1, [pad, ...payload, ...Buffer.alloc(pad)])),
  fc.nat(9).map((cut) => {
    const fields = block([["x-name", "value"]], 0x40);
    return Buffer.concat([
      h2Frame(1, 32, 3, [0, 0, 0, 0, 9, ...fields.subarray(0, cut)]),
      h2Frame(9, 4, 3, fields.subarray(cut)),
    ]);
  }),
  fc.constantFrom(frames.ping(), frames.reset(1), frames.window(0, 5), frames.settings({ 4: 9 }), h2Frame(99, 0, 0)),
);
const anyFrame = fc.tuple(fc.nat(10), fc.nat(255), fc.nat(3), bytes(12)).map((parts) => h2Frame(...parts));

test("frames read the same wherever their bytes are split", () => {
  const property = fc.property(fc.array(fc.oneof({ weight: 6, arbitrary: wellFormed }, anyFrame)), (all) => {
    const whole = Buffer.concat([opening(), ...all]);
    const expected = read([whole]);
    for (let at = 1; at < whole.length; at++)
      assert.deepEqual(read([whole.subarray(0, at), whole.subarray(at)]), expected);
    assert.deepEqual(read([...whole].map((byte) => [byte])), expected);
  });
  fc.assert(property, seeded(40));
});

test("what the writer makes, the reader reads, a large header block included", () => {
  const writer = new FrameWriter();
  const large = ["x-large", "v".repeat(40_000)];
  writer.headers(1, large, true);
  writer.data(2 ** 31 - 1, Buffer.alloc(9000, "d"), false);
  writer.ping(Buffer.from("abcdefgh"), true);
  writer.reset(3, 8);
  writer.windowUpdate(0, 70_000);
  writer.goAway(5, 11, "why");
  const { length } = writer;
  const chunks = writer.take();
  assert.equal(Buffer.concat(chunks).length, length);
  assert.deepEqual(read([opening(), ...chunks]).slice(1), [
    ["onHeaders", 1, large, true],
    ["onData", 2 ** 31 - 1, "d".repeat(9000), 9000, false],
    ["onPing", "abcdefgh", true],
    ["onReset", 3, 8],
    ["onWindowUpdate", 0, 70_000],
    ["onGoAway", 5, 11, "why"],
  ]);
});

const owner = { onDrained() {}, onSent() {} };
const sentBy = (sender) => {
  sender.pump();
  return read([opening(), ...sender.frames.take()]).slice(1);
};

test("the sender stays within both windows, and sends every byte in order and then the end", () => {
  const step = fc.tuple(fc.constantFrom("write", "widen", "widen all"), fc.nat(2), fc.integer({ min: 1, max: 40_000 }));
  const property = fc.property(fc.array(step, { maxLength: 30 }), fc.nat(70_000), (steps, window) => {
    const sender = new Sender();
    const streams = [1, 3, 5].map((id) => ({
      flow: new Outflow(id, window, owner),
      room: window,
      given: "",
      got: "",
      ended: false,
    }));
    let room = sender.window;
    const check = () => {
      for (const [, id, payload, length, end] of sentBy(sender)) {
        const stream = streams[id >> 1];
        Object.assign(stream, { got: stream.got + payload, room: stream.room - length });
        room -= length;
        assert.ok(stream.room >= 0 && room >= 0 && !stream.ended);
        stream.ended = end;
      }
    };
    const act = (kind, stream, size) => {
      if (kind === "write") {
        const text = String(stream.given.length).padEnd(size, ".");
        stream.given += text;
        sender.write(stream.flow, Buffer.from(text));
      } else if (kind === "widen") {
        stream.room += size;
        sender.widen(stream.flow, size);
      } else {
        room += size;
        sender.window += size;
      }
    };
    for (const [kind, index, size] of steps) {
      act(kind, streams[index], size);
      if (size % 2) check();
    }
    for (const stream of streams) sender.end(stream.flow);
    for (const stream of streams) for (const kind of ["widen", "widen all"]) act(kind, stream, 1e7);
    do check();
    while (sender.hasWork);
    assert.ok(streams.every(({ given, got, ended }) => got === given && ended));
    assert.deepEqual([sender.queuedBytes, sender.heldBytes], [0, 0]);
  });
  fc.assert(property, seeded(100));
});

test("streams share the connection's window in turns, so a small answer does not wait for a large one", () => {
  const sender = new Sender();
  const sizes = { 1: 1e6, 3: 1e6, 5: 10 };
  for (const [id, size] of Object.entries(sizes)) sender.end(new Outflow(Number(id), 1e7, owner), Buffer.alloc(size));
  assert.deepEqual(
    sentBy(sender).map(([, id]) => id),
    [1, 3, 5, 1, 3],
  );
});

test("a new or small answer does not wait for a round of the busy streams, which still get their turns", () => {
  const sender = new Sender();
  const flows = Array.from({ length: 901 }, (_, i) => new Outflow(2 * i + 1, 1e7, owner));
  const quiet = flows.pop();
  sender.window = 1e9;
  sender.write(quiet, Buffer.alloc(10));
  for (const flow of flows) sender.write(flow, Buffer.alloc(100_000));
  while (!flows.at(-1).hasSent) sentBy(sender);
  sender.write(quiet, Buffer.alloc(10));
  sender.end(new Outflow(2001, 1e7, owner), Buffer.alloc(10_000));
  const next = sentBy(sender).map(([, id]) => id);
  assert.ok(next.slice(0, 3).includes(quiet.id) && next.slice(0, 3).includes(2001), String(next));

  for (let id = 3001; id < 5000; id += 2) sender.end(new Outflow(id, 1e7, owner), Buffer.alloc(4000));
  assert.ok(sentBy(sender).some(([, id]) => id < 2000));
});

test("a frame that is too large is refused by its head, before its payload has come", () => {
  assert.deepEqual(read([opening(), h2Frame(FrameType.Data, 0, 1, Buffer.alloc(16_385)).subarray(0, 9)]).at(-1), 6);
});
