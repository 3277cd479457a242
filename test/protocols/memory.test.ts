// The memory budget: valid work is slowed and never failed, and only a peer that makes no progress is evicted.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { Code } from "cortado";
import { mcp } from "cortado/mcp";
import { webSocketStreams, websocket } from "cortado/web";
import { Hono } from "hono";
import { WebSocket } from "ws";
import { ErrorCode, FrameType } from "../../src/transport/http2/protocol.js";
import { Budget } from "../../src/transport/server/memory/budget.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { collectGarbage } from "../support/collect.js";
import { frames, rawHttp2, requestFields } from "../support/raw-http2.js";
import { answer2, call2, frame, noteBytes, open2, rawSocket, send1, session2, settled, shorten } from "./clients.js";

const MiB = 1 << 20;
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const hello = frame(noteBytes({ text: "hello" }));
const upload = (bytes) => frame(noteBytes({ data: new Uint8Array(bytes) }));
const ask = (id, count) => [
  frames.headers(id, requestFields("/echo.v1.Echo/Say")),
  frames.data(id, frame(noteBytes({ count })), true),
];
const say = ({ count, data }) => ({ count: data.length, data: new Uint8Array(count) });
const codesOf = async (calls) => [...new Set((await Promise.all(calls)).map(({ code }) => code))];
const post = (path, bytes) =>
  `POST ${path} HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\ncontent-length: ${bytes}\r\n\r\n`;

/** Starts an app with this budget. `memory` has what it holds, and the most that it has held. */
async function start(t, budgetBytes, { handlers, ...options } = {}) {
  const memory = { held: 0, peak: 0 };
  const { onChange } = Budget.prototype;
  Budget.prototype.onChange = function () {
    memory.held = this.requestBytes + this.responseBytes;
    memory.peak = Math.max(memory.peak, memory.held);
    onChange.call(this);
  };
  t.after(() => Object.assign(Budget.prototype, { onChange }));
  const web = new Hono()
    .post("/length", async (c) => c.text(String((await c.req.arrayBuffer()).byteLength)))
    .get(
      "/socket",
      websocket(() => ({ message: (socket, data) => socket.send(String(data.length)) })),
    );
  const started = await startApp(t, {
    logLevel: "warn",
    http2MaxBufferedBytes: budgetBytes,
    handlers: { say, ...handlers },
    setup: (app) =>
      app
        .http(web)
        .register(webSocketStreams())
        .register(mcp({ tools: [Echo.method.say] })),
    ...options,
  });
  const ordinary = session2(t, started.grpcUrl);
  return {
    ...started,
    memory,
    raw: (settings) => rawHttp2(t, started.app.ports.grpc, settings),
    stillServes: async () => assert.equal((await call2(ordinary, "Say", upload(100_000))).code, Code.OK),
  };
}

describe("valid work that passes the budget waits its turn", { timeout: 120_000 }, () => {
  for (const [connections, calls, bytes] of [
    [1, 30, 4_000_000],
    [1, 500, 200_000],
    [30, 4, 1_000_000],
  ]) {
    test(`${connections} connections with ${calls} uploads of ${bytes} bytes each`, async (t) => {
      const { grpcUrl, memory } = await start(t, 16 * MiB);
      const sessions = times(connections, () => session2(t, grpcUrl, { maxSessionMemory: 1000 }));
      const bystander = open2(sessions[0], "Join");
      const body = upload(bytes);
      const all = sessions.flatMap((session) => times(calls, () => call2(session, "Say", body)));
      assert.deepEqual(await codesOf(all), [Code.OK]);
      assert.equal((await answer2(bystander.end(hello))).code, Code.OK);
      // What the first windows let in comes on top of the budget.
      assert.ok(memory.peak > 0 && memory.peak < 56 * MiB, `${memory.peak} bytes`);
      await eventually(() => memory.held === 0);
    });
  }

  test("large answers, whose handlers are started as room comes free", async (t) => {
    const { grpcUrl, memory } = await start(t, 8 * MiB, { handlers: { say: async (note) => say(note) } });
    const session = session2(t, grpcUrl);
    assert.deepEqual(await codesOf(times(150, () => call2(session, "Say", frame(noteBytes({ count: MiB }))))), [0]);
    assert.ok(memory.peak < 64 * MiB, `${memory.peak} bytes`);
  });

  test("answers that slow handlers all make at once, to a client that reads them one by one", async (t) => {
    shorten(t, "evictAfterMs", 500);
    const { grpcUrl } = await start(t, MiB, { handlers: { say: (note) => sleep(100, say(note)) } });
    const session = session2(t, grpcUrl);
    const streams = times(30, () => open2(session, "Say").end(frame(noteBytes({ count: 500_000 }))));
    for (const stream of streams) assert.equal((await sleep(30, answer2(stream))).code, Code.OK);
  });

  test("two-way streams of large messages, plain and gzip", async (t) => {
    const { grpcUrl } = await start(t, 2 * MiB);
    const session = session2(t, grpcUrl, { maxSessionMemory: 1000 });
    const note = noteBytes({ data: randomBytes(400_000) });
    const bodies = [frame(note), frame(gzipSync(note), 1)].map((one) => Buffer.concat([one, one, one]));
    const calls = times(20, (i) => call2(session, "Chat", bodies[i % 2], i % 2 ? { "grpc-encoding": "gzip" } : {}));
    assert.deepEqual(await codesOf(calls), [Code.OK]);
  });

  test("HTTP/1.1 bodies and WebSocket messages", async (t) => {
    const { url, memory } = await start(t, 4 * MiB);
    const text = "x".repeat(900_000);
    const body = JSON.stringify({ text });
    const viaHttp = async (path) => (await send1(`${url}${path}`, { body })).status;
    const viaSocket = async () => {
      const ws = new WebSocket(`${url.replace("http", "ws")}/socket`);
      t.after(() => ws.terminate());
      await once(ws, "open");
      ws.send(text);
      return String((await once(ws, "message"))[0]) === "900000" ? 200 : 0;
    };
    const all = times(15, () => [viaHttp("/v1/say"), viaHttp("/v1/join"), viaHttp("/length"), viaSocket()]);
    assert.deepEqual(new Set(await Promise.all(all.flat())), new Set([200]));
    assert.ok(memory.peak > 2 * MiB && memory.peak < 16 * MiB, `${memory.peak} bytes`);
    await eventually(() => memory.held === 0);
  });
});

describe("a peer that makes no progress", { timeout: 120_000 }, () => {
  test("gets no more handlers started once its answers fill the budget, and is then cut off", async (t) => {
    shorten(t, "evictAfterMs", 1000);
    let made = 0;
    const counting = async (note) => ({ ...say(note), id: BigInt(note.count && ++made) });
    const { raw, stillServes, logs } = await start(t, 4 * MiB, { handlers: { say: counting } });
    const client = await raw({ 4: 0 });
    client.send(times(500, (i) => ask(2 * i + 1, MiB)));
    await eventually(() => made > 0);
    await stillServes();
    assert.match((await eventually(() => client.all(FrameType.GoAway)[0])).reason, /lets none go/);
    assert.ok(made <= 32, `${made} answers were made`);
    assert.match(logs.at(-1).reason, /too many bytes/);
  });

  test("loses its unread answers, but not a call on the same connection that holds nothing", async (t) => {
    shorten(t, "evictAfterMs", 300);
    const session = session2(t, (await start(t, MiB)).grpcUrl);
    const bystander = open2(session, "Join");
    const unread = open2(session, "Say").end(frame(noteBytes({ count: 3 * MiB })));
    await eventually(() => unread.closed);
    assert.equal(unread.rstCode, ErrorCode.EnhanceYourCalm);
    assert.equal((await answer2(bystander.end(hello))).code, Code.OK);
  });

  test("loses its half-sent messages, and an upload that waited behind them arrives", async (t) => {
    shorten(t, "evictAfterMs", 300);
    const { grpcUrl, memory } = await start(t, 4 * MiB);
    const session = session2(t, grpcUrl);
    const stalled = times(6, () => open2(session, "Say"));
    for (const stream of stalled) stream.write(upload(4_000_000).subarray(0, 3_000_000));
    await eventually(() => memory.peak > 3 * MiB);
    assert.equal((await call2(session2(t, grpcUrl), "Say", upload(4_000_000))).code, Code.OK);
    await eventually(() => stalled.some(({ rstCode }) => rstCode === ErrorCode.EnhanceYourCalm));
    assert.ok(memory.peak < 10 * MiB, `${memory.peak} bytes`);
  });

  const handshake = (path, more = "") =>
    `GET ${path} HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: websocket\r\nsec-websocket-version: 13\r\n` +
    `sec-websocket-key: ${"A".repeat(22)}==\r\n${more}\r\n\x82\xff\0\0\0\0\0\x0f\xde\x80\0\0\0\0`;
  for (const [name, head] of Object.entries({
    MCP: post("/mcp", 1_040_000),
    REST: post("/v1/say", 1_040_000),
    "a REST stream": `${post("/v1/join", 1_040_000)}"`,
    "a web route": post("/length", 1_040_000),
    "a web route's WebSocket": handshake("/socket"),
    "a call's WebSocket": handshake("/echo.v1.Echo/Join", "sec-websocket-protocol: cortado.v1\r\n"),
  })) {
    test(`holds no more than the budget with half a body for ${name}`, async (t) => {
      shorten(t, "evictAfterMs", 300);
      const { app, memory } = await start(t, 4 * MiB);
      const sockets = await Promise.all(times(20, () => rawSocket(t, app.ports.http)));
      for (const socket of sockets) socket.write(head + "x".repeat(1_000_000), "latin1");
      await eventually(() => sockets.some((socket) => socket.destroyed));
      assert.ok(memory.peak > 3 * MiB && memory.peak < 9 * MiB, `${memory.peak} bytes`);
      for (const socket of sockets) socket.destroy();
      await eventually(() => memory.held === 0);
    });
  }

  test("is refused, in a way that clients retry, when it fills more streams than windows can slow", async (t) => {
    shorten(t, "concurrentStreams", 20);
    const { raw, memory } = await start(t, MiB);
    const part = upload(1_000_000).subarray(0, 16_000);
    const fill = (id) => [frames.headers(id, requestFields("/echo.v1.Echo/Say")), frames.data(id, part)];
    const clients = await Promise.all(times(20, () => raw()));
    for (const client of clients) client.send(times(15, (i) => fill(2 * i + 1)));
    await settled(() => memory.held);
    const codes = clients.flatMap((client) => client.all(FrameType.Reset).map(({ code }) => code));
    assert.deepEqual(new Set(codes), new Set([ErrorCode.RefusedStream]));
    assert.ok(memory.peak < 3 * MiB, `${memory.peak} bytes`);
  });
});

test("an answer that waits for its reader is held as bytes alone", async (t) => {
  let response: WeakRef<object> | undefined;
  const remember = (note) => {
    response = new WeakRef(say(note));
    return response.deref();
  };
  const client = await (await start(t, 512 * MiB, { handlers: { say: remember } })).raw({ 4: 0 });
  client.send(ask(1, 100_000));
  await eventually(() => client.all(FrameType.Headers)[0]);
  await eventually(() => collectGarbage() ?? response.deref() === undefined, 5000);
});

test("what has come of a post to /mcp is freed as its socket closes", async (t) => {
  const { app, memory } = await start(t, 512 * MiB);
  const part = Buffer.alloc(1_000_000, " ");
  const buffers = () => collectGarbage() ?? process.memoryUsage().arrayBuffers;
  const before = buffers();
  for (let i = 0; i < 40; i++) {
    const socket = await rawSocket(t, app.ports.http);
    socket.write(post("/mcp", 1_040_000));
    await once(socket.end(part), "close");
  }
  await eventually(() => memory.peak >= part.length && memory.held === 0 && buffers() - before < 10 * MiB, 10_000);
});
