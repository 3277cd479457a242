// Our HTTP/2 beside Node's, on sockets in memory.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:http2";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import {
  fieldLists,
  frames,
  h2Frame,
  noLimits,
  opening,
  requestFields,
  watchFrames,
} from "../../../../test/support/raw-http2.js";
import { seeded } from "../../../../test/support/seeded.js";
import { readSettings } from "../../../core/settings/read.js";
import { connectInMemory } from "../../../tools/testing/memory-socket.js";
import { FrameReader } from "../../http2/frame-reader.js";
import { FrameWriter } from "../../http2/frame-writer.js";
import { FrameType } from "../../http2/protocol.js";
import { Listener } from "../listener.js";
import { Budget } from "../memory/budget.js";
import { http2Settings } from "./settings.js";
import { http2Transport } from "./transport.js";

const pairsOf = (raw) => raw.flatMap((name, i) => (i % 2 === 0 && name[0] !== ":" ? [[name, raw[i + 1]]] : []));
const byName = (pairs) => pairs.toSorted(([a], [b]) => a.localeCompare(b));
const grouped = (pairs) =>
  Object.fromEntries(
    pairs.map(([name]) => [name, pairs.filter(([other]) => other === name).map(([, value]) => value)]),
  );

/** A server that sends each request's fields and body back. */
async function mirror(t, transport) {
  const state = { open: 0, errors: [] };
  const log = { debug() {}, warn() {}, error: ({ err }) => state.errors.push(err) };
  const handle = (exchange) => {
    const chunks = [];
    state.open++;
    exchange.onClose(() => state.open--);
    const headers = { ...grouped(pairsOf(exchange.rawHeaders)), date: "now" };
    exchange.read({
      data: (chunk) => chunks.push(chunk),
      end: () => exchange.respond(200, headers, Buffer.concat(chunks)),
    });
  };
  const http2 = await http2Transport(readSettings(http2Settings, { HTTP2_TRANSPORT: transport }), log);
  const ages = { maxIdleMs: Infinity, maxAgeMs: Infinity, maxAgeGraceMs: Infinity };
  const listener = new Listener({ handle, ages, budget: new Budget(1 << 30), log, http2 });
  t.after(() => listener.close(0));
  return Object.assign(state, { connect: () => connectInMemory(listener.accept) });
}

async function until(check) {
  for (const giveUpMs = Date.now() + 20_000; !check(); await nextTurn())
    assert.ok(Date.now() < giveUpMs, `never: ${check}`);
}

const ownFields = (pairs) => byName(pairs.filter(([name]) => name !== "date" && name !== "content-length"));

test("Node's client and our server agree on every field and byte, whatever its table and window", async (t) => {
  const server = await mirror(t, "cortado");
  const requests = fc.array(fc.tuple(fieldLists, fc.constantFrom(0, 1, 20_000, 300_000)), { maxLength: 8 });
  const settings = fc.record({
    headerTableSize: fc.constantFrom(0, 300, 4096, 65_536),
    initialWindowSize: fc.constantFrom(3000, 65_535, 1e6),
  });
  const property = fc.asyncProperty(requests, settings, async (all, settings) => {
    const session = connect("http://a", { createConnection: server.connect, settings });
    const send = async ([fields, size]) => {
      const body = Buffer.alloc(size, `${fields.length}${size}.`);
      const stream = session.request({ ":method": "POST", ...grouped(fields) }).end(body);
      const [[, , raw], received] = await Promise.all([once(stream, "response"), buffer(stream)]);
      assert.deepEqual(ownFields(pairsOf(raw)), byName(fields));
      assert.ok(received.equals(body));
    };
    await Promise.all(all.map(send)).finally(() => session.destroy());
  });
  await fc.assert(property, seeded(20));
});

test("our frames, as a client's, and Node's server agree on every field", async (t) => {
  const server = await mirror(t, "node");
  const property = fc.asyncProperty(fc.array(fieldLists, { maxLength: 12 }), async (lists) => {
    const answers = new Map();
    const onHeaders = (id, fields) =>
      answers.set(id, ownFields(pairsOf(fields.flatMap(({ name, value }) => [name, value]))));
    const reader = new FrameReader(new Proxy({ onHeaders }, { get: (own, name) => own[name] ?? (() => {}) }), noLimits);
    const writer = new FrameWriter();
    for (const [i, fields] of lists.entries())
      writer.headers(2 * i + 1, [...requestFields("/", {}), ...fields].flat(), true);
    const socket = server.connect().on("data", (chunk) => reader.push(chunk));
    socket.write(Buffer.concat([opening(), ...writer.take()]));
    await until(() => answers.size === lists.length);
    socket.destroy();
    assert.deepEqual(
      lists.map((_, i) => answers.get(2 * i + 1)),
      lists.map(byName),
    );
  });
  await fc.assert(property, seeded(20));
});

/** How each of these requests ends: with its status and body, or with the code of its reset. */
async function outcomes(server, requests, cutAt) {
  const client = watchFrames(server.connect());
  const sent = requests.flatMap(({ fields, pieces }, i) => [
    frames.headers(2 * i + 1, fields, pieces.length === 0),
    ...pieces.map((piece, n) => frames.data(2 * i + 1, piece, n === pieces.length - 1)),
  ]);
  const bytes = Buffer.concat([opening(), ...sent]);
  client.send(bytes.subarray(0, cutAt % bytes.length));
  client.send(bytes.subarray(cutAt % bytes.length));
  const endOf = (id) =>
    client.got.find(
      (frame) => frame.id === id && (frame.type === FrameType.Reset || (frame.type <= 1 && frame.flags & 1)),
    );
  const ids = requests.map((_, i) => 2 * i + 1);
  await until(() => ids.every(endOf));
  client.socket.destroy();
  const bodyOf = (id) =>
    client
      .all(FrameType.Data, id)
      .map(({ payload }) => payload)
      .join("");
  return ids.map((id) => endOf(id).code ?? [client.all(FrameType.Headers, id)[0].fields[":status"], bodyOf(id)]);
}

test("requests, well formed or not, end as they do on Node's server", async (t) => {
  const [ours, nodes] = [await mirror(t, "cortado"), await mirror(t, "node")];
  const extra = fc.constantFrom(
    ...[
      ["x-a", "1"],
      ["x-b", ""],
      ["te", "trailers"],
      ["te", "gzip"],
      ["X-Upper", "1"],
      ["connection", "close"],
    ],
    ...[
      ["transfer-encoding", "chunked"],
      [":path", "/again"],
      [":status", "200"],
      [":odd", "1"],
      ["content-length", "x"],
    ],
  );
  const request = fc
    .tuple(
      fc.shuffledSubarray(requestFields("/", {}), { minLength: 3 }),
      fc.option(extra, { freq: 2 }),
      fc.array(fc.string({ minLength: 1 }), { maxLength: 3 }),
    )
    .map(([pseudo, more, pieces]) => ({ fields: more ? [...pseudo, more] : pseudo, pieces }));
  const property = fc.asyncProperty(fc.array(request, { maxLength: 6 }), fc.nat(), async (requests, cutAt) => {
    assert.deepEqual(await outcomes(ours, requests, cutAt), await outcomes(nodes, requests, cutAt));
  });
  await fc.assert(property, seeded(100));
});

test("any frames at all get answers or a GOAWAY, never an internal error, and leave nothing open", async (t) => {
  const server = await mirror(t, "cortado");
  const id = fc.constantFrom(1, 3, 5, 7);
  const size = fc.constantFrom(0, 1, 1000, 2 ** 31 - 1);
  const sensible = fc.oneof(
    fc.tuple(id, fc.boolean()).map(([id, end]) => frames.headers(id, requestFields("/", {}), end)),
    fc
      .tuple(id, fc.constantFrom(0, 9, 16_384), fc.boolean())
      .map(([id, length, end]) => frames.data(id, Buffer.alloc(length), end)),
    id.map((id) => frames.reset(id)),
    fc.tuple(fc.oneof(id, fc.constant(0)), size).map(([id, bytes]) => frames.window(id, bytes)),
    fc.tuple(fc.constantFrom(1, 4), size).map(([name, value]) => frames.settings({ [name]: value })),
  );
  const wild = fc
    .tuple(fc.nat(10), fc.nat(255), fc.nat(7), fc.uint8Array({ maxLength: 12 }))
    .map((parts) => h2Frame(...parts));
  const script = fc.array(fc.oneof({ weight: 15, arbitrary: sensible }, wild), { maxLength: 25, size: "max" });
  const property = fc.asyncProperty(script, async (all) => {
    const client = watchFrames(server.connect());
    client.send(
      opening(),
      [1, 3, 5].map((id) => frames.headers(id, requestFields("/", {}))),
    );
    for (const frame of [...all, frames.ping("the last")]) client.send(frame);
    await until(() =>
      client.got.some(({ type, payload }) => type === FrameType.GoAway || String(payload) === "the last"),
    );
    client.socket.destroy();
    await until(() => server.open === 0);
    assert.deepEqual(server.errors, []);
  });
  await fc.assert(property, seeded(200));
});
