// What the client does when a server goes away, hangs, floods or lies.
import assert from "node:assert/strict";
import { connect as dial } from "node:net";
import { describe, test } from "node:test";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { createLogger } from "../../src/core/log/index.js";
import { Code } from "../../src/index.js";
import { contextOf } from "../../src/transport/client/client.js";
import { ClientError, closeClient } from "../../src/transport/client/index.js";
import { ErrorCode, FrameType, maxStreamId } from "../../src/transport/http2/protocol.js";
import { formatGrpcTimeout, parseGrpcTimeout } from "../../src/transport/protocol/common/grpc-timeout.js";
import { frame, noteBytes, settled } from "../protocols/clients.js";
import { eventually } from "../support/app.js";
import { collectGarbage } from "../support/collect.js";
import { block, frames, h2Frame } from "../support/raw-http2.js";
import { seeded } from "../support/seeded.js";
import { answer, goAway, grpcHead, rawServer, tcpServer } from "./raw-server.js";
import { collect, connect, serve } from "./support.js";

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const ok = (id) => frames.headers(id, [["grpc-status", "0"]], true);
const bodyOf = (connection, id) => Buffer.concat(connection.all(FrameType.Data, id).map(({ payload }) => payload));
const pieces = (bytes) => times(Math.ceil(bytes.length / 16_384), (i) => bytes.subarray(i * 16_384, (i + 1) * 16_384));

describe("a server that goes away", { timeout: 60_000 }, () => {
  test("lets running calls finish, with their keepalive pings, while new ones take a new connection", async (t) => {
    const { target, request } = await rawServer(t);
    const echo = connect(t, target, { keepalive: { intervalMs: 50 } });
    const running = echo.say({});
    const first = await request(0, 1);
    first.send(goAway(1));
    first.send(frames.ping((await eventually(() => first.all(FrameType.Ping)[0])).payload, 1));
    const later = echo.say({});
    (await request(1, 1)).send(answer(1, "new"));
    first.send(answer(1, "old"));
    assert.deepEqual([(await running).text, (await later).text], ["old", "new"]);
    await eventually(() => first.socket.destroyed);
  });

  test("gets a call that it never read again, unseen by the caller, and only once", async (t) => {
    const { target, request } = await rawServer(t);
    let attempts = 0;
    const echo = connect(t, target, { interceptors: [(_, next) => ++attempts && next()] });
    const joined = echo.join([{ text: "a" }, { text: "b" }]);
    const first = await request(0, 1);
    await eventually(() => first.all(FrameType.Data).at(-1)?.flags === 1);
    first.send(goAway(0));
    const second = await request(1, 1);
    await eventually(() => second.all(FrameType.Data).at(-1)?.flags === 1);
    assert.deepEqual(bodyOf(second, 1), bodyOf(first, 1));
    second.send(answer(1));
    await joined;

    const said = echo.say({});
    (await request(1, 3)).send(frames.reset(3, ErrorCode.RefusedStream));
    (await request(1, 5)).send(answer(5));
    await said;
    const refused = assert.rejects(echo.say({}), { code: Code.Unavailable, message: /REFUSED_STREAM/ });
    for (const id of [7, 9]) (await request(1, id)).send(frames.reset(id, ErrorCode.RefusedStream));
    await refused;
    assert.equal(attempts, 3);
  });

  test("does not get a call again that it may have read", async (t) => {
    const { target, request, connections } = await rawServer(t);
    const lost = assert.rejects(connect(t, target).say({}), { code: Code.Unavailable, message: /ECONNRESET/ });
    (await request(0, 1)).socket.resetAndDestroy();
    await lost;
    await eventually(() => connections[1]?.got.length > 0);
    assert.deepEqual(connections[1].all(FrameType.Headers), []);
  });

  test("as soon as it has accepted, or that never answers a health check, keeps no call waiting", async (t) => {
    const leaving = await tcpServer(t, (socket) => socket.write(Buffer.concat([frames.settings(), goAway(0)])));
    await assert.rejects(connect(t, leaving).say({}), { code: Code.Unavailable, message: /GOAWAY/ });
    const checked = connect(t, (await rawServer(t)).target, { healthCheck: true, connectTimeoutMs: 1000 });
    await assert.rejects(checked.say({}), { code: Code.Unavailable, message: /health check has not answered/ });
  });

  test("with too_many_pings doubles the interval, with a warning", async (t) => {
    const { target, request } = await rawServer(t);
    const lines = [];
    const log = createLogger({ destination: { write: (line) => lines.push(JSON.parse(line)) } });
    const echo = connect(t, target, { log, accessLog: false, keepalive: { intervalMs: 40_000 } });
    for (const n of [0, 1]) {
      const failed = assert.rejects(echo.say({}), { code: Code.Unavailable, message: /too_many_pings/ });
      (await request(n, 1)).socket.end(goAway(1, ErrorCode.EnhanceYourCalm, "too_many_pings"));
      await failed;
    }
    assert.deepEqual(
      lines.map(({ level, intervalMs }) => `${level} ${intervalMs}`),
      ["warn 80000", "warn 160000"],
    );
  });
});

test("calls past the server's limit of streams wait in order, within their deadlines", async (t) => {
  const { target, request } = await rawServer(t, { 3: 1 });
  const echo = connect(t, target);
  const calls = times(3, (i) => echo.say({}, { metadata: { order: String(i) } }));
  await assert.rejects(echo.say({}, { timeoutMs: 300 }), { code: Code.DeadlineExceeded });
  for (const i of [0, 1, 2]) {
    const server = await request(0, 2 * i + 1);
    assert.deepEqual(
      server.all(FrameType.Headers).map(({ fields }) => fields.order),
      times(i + 1, String),
    );
    server.send(answer(2 * i + 1));
  }
  await Promise.all(calls);
});

test("when stream IDs run out, calls go on over a new connection", async (t) => {
  const { echo } = await serve(t, { say: (_, call) => ({ count: call.peer.port }) });
  await echo.say({});
  const onConnection = ({ streams }) => Object.assign(streams, { lastId: maxStreamId - 6 });
  contextOf(echo, "").channel.request({ onConnection });
  const ports = (await Promise.all(times(10, () => echo.say({})))).map(({ count }) => count);
  assert.deepEqual([ports.lastIndexOf(ports[0]), new Set(ports).size], [2, 2]);
});

test("a first connection that is never answered times out, and the next one serves", async (t) => {
  const { target } = await serve(t);
  const front = await tcpServer(t, (near, index) => {
    if (index > 0) near.pipe(dial(target.split(":")[1], "127.0.0.1").on("error", () => {})).pipe(near);
  });
  const echo = connect(t, front, { connectTimeoutMs: 500 });
  const waiting = echo.say({ text: "up" }, { waitForReady: true });
  await assert.rejects(echo.say({}), { code: Code.Unavailable, message: /no answer in 500 ms/ });
  assert.equal((await waiting).text, "up");
});

test("calls to a server that has stopped are freed at their deadlines", async (t) => {
  const target = await tcpServer(t, (socket) =>
    socket.write(Buffer.concat([frames.settings({ 4: 1e9 }), frames.window(0, 1e9)])),
  );
  const echo = connect(t, target);
  const held = () => collectGarbage() ?? process.memoryUsage().arrayBuffers;
  const data = new Uint8Array(100_000);
  const before = held();
  const errors = await Promise.all(times(500, () => echo.say({ data }, { timeoutMs: 500 }).catch((error) => error)));
  await eventually(() => held() - before < 10e6, 5000);
  assert.deepEqual(new Set(errors.map(({ code }) => code)), new Set([Code.DeadlineExceeded]));
});

describe("a wrong answer gives a status that says why, and the connection lives", { timeout: 60_000 }, () => {
  const head = (id, more = []) => frames.headers(id, [...grpcHead, ...more]);
  const only = (fields) => (id) => frames.headers(id, fields, true);
  const body = (bytes, more) => (id) => [head(id, more), pieces(bytes).map((piece) => frames.data(id, piece)), ok(id)];
  const gzip = [["grpc-encoding", "gzip"]];
  const hugeTrailers = (id) => {
    const parts = pieces(block([["grpc-status", "0"], ...times(10, (i) => [`x-${i}`, "v".repeat(10_000)])]));
    return [head(id), parts.map((part, i) => h2Frame(i ? 9 : 1, i ? (i === parts.length - 1 ? 4 : 0) : 1, id, part))];
  };
  const page = (id) => [
    frames.headers(id, [grpcHead[0], ["content-type", "text/html"]]),
    frames.data(id, "<html>", true),
  ];
  const cases = {
    "a web page": [page, Code.Unknown, /HTTP 200 with the content type "text\/html"/],
    "HTTP 503": [only([[":status", "503"]]), Code.Unavailable, /HTTP 503/],
    "HTTP 404": [only([[":status", "404"]]), Code.Unimplemented, /HTTP 404/],
    "no grpc-status": [only(grpcHead), Code.Unknown, /no grpc-status/],
    "no trailers": [(id) => [head(id), frames.data(id, frame(Buffer.alloc(0)), true)], Code.Unknown, /no grpc-status/],
    "a bare %": [
      only([...grpcHead, ["grpc-status", "5"], ["grpc-message", "100% sure"]]),
      Code.NotFound,
      /^100% sure$/,
    ],
    "trailers of 100 KB": [hugeTrailers, Code.ResourceExhausted, /trailers are larger than/],
    "no message": [(id) => [head(id), ok(id)], Code.Unimplemented, /no response/],
    "half a message": [body(frame(Buffer.alloc(9)).subarray(0, 7)), Code.Internal, /ends inside a message/],
    "a message announced as 2 GB": [body(Buffer.of(0, 127, 0, 0, 0)), Code.ResourceExhausted, /larger than/],
    "a gzip bomb": [body(frame(gzipSync(Buffer.alloc(2e7)), 1), gzip), Code.ResourceExhausted, /larger than/],
    "broken gzip": [body(frame(Buffer.alloc(9), 1), gzip), Code.Internal, /not valid gzip/],
    "a message that decodes into too much": [
      body(frame(gzipSync(Buffer.alloc(4e6, Buffer.of(0x78, 0))), 1), gzip),
      Code.ResourceExhausted,
      /decodes into more/,
    ],
    "data before headers": [(id) => frames.data(id, "x"), Code.Internal, /data before/],
    "a reset": [(id) => frames.reset(id, ErrorCode.Internal), Code.Internal, /INTERNAL \(2\)/],
  };
  for (const [name, [make, code, message]] of Object.entries(cases)) {
    test(name, async (t) => {
      const { target, request } = await rawServer(t);
      const echo = connect(t, target);
      const failed = assert.rejects(echo.say({}), { code, message });
      (await request(0, 1)).send(make(1));
      await failed;
      const next = echo.say({});
      (await request(0, 3)).send(answer(3));
      await next;
    });
  }
});

test("a server that is not HTTP/2 is named as such", async (t) => {
  const target = await tcpServer(t, (socket) => socket.end("HTTP/1.1 400 Bad Request\r\n\r\n"));
  await assert.rejects(connect(t, target).say({}), { code: Code.Unavailable, message: /speaks HTTP\/1.1/ });
});

for (const [name, flood] of Object.entries({
  pings: () => frames.ping(),
  settings: () => frames.settings(),
  "empty frames": () => frames.data(1, []),
})) {
  test(`a flood of ${name} ends its connection`, async (t) => {
    const { target, request } = await rawServer(t);
    const failed = assert.rejects(connect(t, target).say({}), { code: Code.Unavailable, message: /carry nothing/ });
    (await request(0, 1)).send(frames.headers(1, grpcHead), times(50_000, flood));
    await failed;
  });
}

test("a server that sends past the window of a stream that nobody reads loses it, after the messages that fit", async (t) => {
  const { target, request } = await rawServer(t);
  const replies = connect(t, target).repeat({});
  const first = replies.next();
  const server = await request(0, 1);
  const message = frames.data(1, frame(noteBytes({ data: new Uint8Array(16_000) })));
  server.send(
    frames.headers(1, grpcHead),
    times(200, () => message),
  );
  await first;
  assert.equal((await eventually(() => server.all(FrameType.Reset)[0])).code, ErrorCode.FlowControl);
  let count = 0;
  await assert.rejects(
    async () => {
      for await (const _ of replies) count++;
    },
    { code: Code.Internal, message: /FLOW_CONTROL/ },
  );
  assert.ok(count > 50 && count < 100, String(count));
});

test("a reader that stops holds up no other call on its connection", async (t) => {
  let made = 0;
  function* repeat() {
    for (;;) yield { count: ++made, data: new Uint8Array(100_000) };
  }
  const { echo } = await serve(t, { repeat });
  await Promise.all(times(20, () => echo.repeat({}).next()));
  assert.ok((await settled(() => made)) < 400, String(made));
  assert.equal((await echo.say({ data: new Uint8Array(3e6) })).data.length, 3e6);
});

test("any frames at all end a call with a response or a ClientError", async (t) => {
  const id = fc.constantFrom(1, 1, 1, 2, 3);
  const fields = fc.subarray([
    ...grpcHead,
    ["grpc-status", "0"],
    ["grpc-encoding", "gzip"],
    [":status", "100"],
    ["X", "1"],
  ]);
  const payload = fc.oneof(fc.uint8Array({ maxLength: 9 }), fc.constant(frame(Buffer.alloc(0))));
  const one = fc.oneof(
    fc.tuple(id, fields, fc.boolean()).map((parts) => frames.headers(...parts)),
    fc.tuple(id, payload, fc.boolean()).map((parts) => frames.data(...parts)),
    fc.tuple(id, fc.constantFrom(0, 1, 2 ** 31 - 1)).map((parts) => frames.window(...parts)),
    fc.tuple(fc.nat(10), fc.nat(255), fc.nat(3), fc.uint8Array({ maxLength: 12 })).map((parts) => h2Frame(...parts)),
  );
  const property = fc.asyncProperty(fc.array(one, { maxLength: 6 }), fc.boolean(), async (script, startsWell) => {
    const { target, request } = await rawServer(t);
    const echo = connect(t, target, { channelOptions: { "grpc.enable_retries": 0 } });
    const outcome = collect(echo.repeat({})).catch((error) => error);
    (await request(0, 1)).socket.end(Buffer.concat([...(startsWell ? [frames.headers(1, grpcHead)] : []), ...script]));
    const result = await outcome;
    assert.ok(Array.isArray(result) || result instanceof ClientError, String(result));
    assert.doesNotMatch(result.message ?? "", /undefined|Cannot read/);
    await closeClient(echo);
  });
  await fc.assert(property, seeded(60));
});

test("a deadline is sent in at most eight digits, and never as an earlier one", () => {
  const property = fc.property(fc.double({ min: 0, max: 3e14, noNaN: true }), (timeoutMs) => {
    const text = formatGrpcTimeout(timeoutMs);
    assert.match(text, /^\d{1,8}[mSMH]$/);
    assert.ok(parseGrpcTimeout(text) >= timeoutMs && parseGrpcTimeout(text) <= timeoutMs * 1.001 + 1);
  });
  fc.assert(property, seeded(500));
  assert.equal(formatGrpcTimeout(Infinity), undefined);
});
