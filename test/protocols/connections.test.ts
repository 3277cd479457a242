import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { Agent } from "node:http";
import { constants } from "node:http2";
import { describe, test } from "node:test";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { getHeapStatistics } from "node:v8";
import { gzipSync } from "node:zlib";
import { Code } from "cortado";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { collectGarbage } from "../support/collect.js";
import { grpcJsClient } from "../support/grpc-js.js";
import {
  answer2,
  call2,
  echoClient,
  frame,
  framesOf,
  noteBytes,
  noteOf,
  open1,
  open2,
  rawSocket,
  send1,
  session2,
  settled,
  shorten,
  ways,
} from "./clients.js";

const hello = frame(noteBytes({ text: "hello" }));
const json = { "content-type": "application/json" };
const head = (more = "") =>
  `POST /echo.v1.Echo/Say HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\n${more}\r\n`;
const sayOverHttp1 = `${head("content-length: 2\r\n")}{}`;
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const resources = (kind) => process.getActiveResourcesInfo().filter((name) => name === kind).length;

async function* quiet(note, { signal }) {
  yield note;
  await once(signal, "abort");
}

describe("streams", () => {
  for (const way of ways) {
    test(`${way.name}: a reader that stops pauses the producer, and then gets each message once`, async (t) => {
      let made = 0;
      const data = new Uint8Array(1 << 20);
      function* repeat({ count }) {
        while (made < count) yield { count: ++made, data };
      }
      const { grpcUrl } = await startApp(t, { handlers: { repeat } });
      let expected = 1;
      for await (const { count } of echoClient(t, way, grpcUrl).repeat({ count: 60 })) {
        if (count === 1) assert.ok((await settled(() => made)) < 40, `made ${made}`);
        assert.equal(count, expected++);
      }
      assert.equal(expected, 61);
    });
  }

  test("a cancelled request stream never looks complete, although Node's clients end it first", async (t) => {
    const outcomes = [];
    let seen = 0;
    async function join(notes) {
      try {
        for await (const _ of notes) seen++;
        outcomes.push("complete");
      } catch (error) {
        outcomes.push(error.code);
      }
      return {};
    }
    const { target, grpcUrl } = await startApp(t, { handlers: { join } });
    const grpcJs = grpcJsClient(t, Echo, target);
    const uploads = times(20, () => grpcJs.join());
    const failures = uploads.map(({ response }) => assert.rejects(response));
    for (const upload of uploads) upload.write({});
    const leave = new AbortController();
    for (const way of ways) {
      const notes = quiet({}, { signal: new AbortController().signal });
      failures.push(assert.rejects(echoClient(t, way, grpcUrl).join(notes, { signal: leave.signal })));
    }
    await eventually(() => seen === failures.length);
    for (const upload of uploads) {
      upload.cancel();
      await sleep(2);
    }
    leave.abort();
    await Promise.all(failures);
    await eventually(() => outcomes.length === failures.length);
    assert.deepEqual(new Set(outcomes.splice(0)), new Set([Code.Canceled]));
    await Promise.all(times(50, () => grpcJs.join().end({}).response));
    assert.deepEqual(new Set(outcomes), new Set(["complete"]));
  });

  test("a unary call that grpc-js cancels before its message has left is cancelled, and not malformed", async (t) => {
    const { target, logs } = await startApp(t, { handlers: { say: (_, { signal }) => once(signal, "abort") } });
    const client = grpcJsClient(t, Echo, target, { "grpc.default_compression_algorithm": 2 });
    await client.peek({}).response;
    const data = randomBytes(300_000);
    for (let i = 0; i < 20; i++) {
      const call = client.say({ data });
      await sleep(i % 3);
      call.cancel();
      await assert.rejects(call.response);
    }
    await client.peek({}).response;
    const codes = () => logs.filter((line) => JSON.stringify(line).includes("Say")).map((line) => line["grpc.code"]);
    await settled(() => codes().length);
    assert.deepEqual(new Set(codes()), new Set(["Canceled"]));
  });

  test("a handler that stops reading pauses the client", async (t) => {
    const stream = open2(
      session2(
        t,
        (await startApp(t, { handlers: { chat: () => quiet({}, { signal: new AbortController().signal }) } })).grpcUrl,
      ),
      "Chat",
    );
    let taken = 0;
    const send = () => stream.write(frame(Buffer.alloc(65_536)), (error) => error || (++taken < 500 && send()));
    send();
    assert.ok((await settled(() => taken)) < 20, `took ${taken}`);
  });

  for (const offer of ["", "connection: upgrade\r\nupgrade: h2c\r\n"]) {
    test(`a handler that does not read pauses an HTTP/1.1 body that began in the first packet${offer && ", after an offer of h2c"}`, async (t) => {
      const { app } = await startApp(t, { handlers: { join: (_, { signal }) => once(signal, "abort") } });
      const socket = await rawSocket(t, app.ports.grpc);
      const start = head(`${offer}content-length: ${2 ** 30}\r\n`)
        .replace("Say", "Join")
        .replace("json", "connect+json");
      const piece = "\0".repeat(1 << 20);
      let taken = 0;
      const send = (text) => socket.write(text, (error) => error || (++taken < 100 && send(piece)));
      send(start + piece);
      assert.ok((await settled(() => taken)) < 50, `took ${taken} MB`);
      socket.destroy();
    });
  }

  test("small messages of one tick share a write, and a lone one does not wait", async (t) => {
    const { grpcUrl } = await startApp(t);
    const headers = { "content-type": "application/grpc-web" };
    const response = await open1(`${grpcUrl}/echo.v1.Echo/Repeat`, {
      headers,
      body: frame(noteBytes({ count: 5000 })),
    });
    // Node gives each piece of a chunked body by itself.
    const chunks = [];
    await once(
      response.on("data", (chunk) => chunks.push(chunk)),
      "end",
    );
    assert.ok(chunks.length < 500, `${chunks.length} writes`);
    const counts = framesOf(Buffer.concat(chunks))
      .slice(0, -1)
      .map(({ payload }) => noteOf(payload).count);
    assert.deepEqual(
      counts,
      times(5000, (i) => i + 1),
    );

    const chat = open2(session2(t, grpcUrl), "Chat");
    for (let i = 0; i < 3; i++) {
      chat.write(hello);
      assert.deepEqual((await once(chat, "data"))[0], hello);
    }
  });

  test("an endless producer leaves the event loop to other calls", async (t) => {
    function* repeat(note) {
      for (;;) yield note;
    }
    const { grpcUrl } = await startApp(t, { handlers: { repeat } });
    const streams = [
      open2(session2(t, grpcUrl), "Repeat").end(hello),
      await open1(`${grpcUrl}/echo.v1.Echo/Repeat`, {
        headers: { "content-type": "application/grpc-web" },
        body: hello,
      }),
    ];
    await Promise.all(streams.map((stream) => once(stream.resume(), "data")));
    assert.equal((await call2(session2(t, grpcUrl), "Say", hello)).code, Code.OK);
    for (const stream of streams) stream.destroy();
  });

  test("20 parallel replies of 2 MB on one connection all arrive", async (t) => {
    const client = grpcJsClient(t, Echo, (await startApp(t)).target);
    const replies = await Promise.all(times(20, () => client.say({ data: new Uint8Array(2 << 20) }).response));
    assert.deepEqual(
      replies.map(({ data }) => data.length),
      times(20, () => 2 << 20),
    );
  });

  test("an open stream holds less than 30 KB of heap, with its client's side counted too", async (t) => {
    const heap = () => collectGarbage() ?? getHeapStatistics().used_heap_size;
    const session = session2(t, (await startApp(t, { handlers: { repeat: quiet } })).grpcUrl);
    const before = heap();
    await Promise.all(times(1000, () => once(open2(session, "Repeat").end(hello), "data")));
    const each = (heap() - before) / 1000;
    assert.ok(each < 30_000, `${each} bytes each`);
    t.diagnostic(`${each} bytes each`);
  });
});

describe("connections", () => {
  test("a client that cancels often keeps its connection, and loses no call", async (t) => {
    const say = (_, call) => ({ count: call.peer.port });
    const client = grpcJsClient(
      t,
      Echo,
      (await startApp(t, { handlers: { say, repeat: quiet }, logLevel: "error" })).target,
    );
    const cancel = async () => {
      const stream = client.repeat({});
      await once(stream, "data");
      stream.on("error", () => {}).cancel();
    };
    const port = async () => (await client.say({}).response).count;
    const first = await port();
    for (let round = 0; round < 10; round++) await Promise.all(times(50, cancel));
    assert.equal(await port(), first);
    // Past nghttp2's own limit, where Node 20 has to move the client to a new connection.
    for (let round = 0; round < 20; round++) await Promise.all([...times(50, cancel), port()]);
  });

  test("500 rounds of connect, health check and disconnect leave no socket or timer", async (t) => {
    const { grpcUrl, url } = await startApp(t);
    await send1(`${url}/healthcheck`);
    const counts = () => [resources("TCPSocketWrap"), resources("Timeout")];
    await settled(() => String(counts()));
    const before = counts();
    const round = async () => {
      const session = session2(t, grpcUrl);
      const check = await call2(session, "", frame(Buffer.alloc(0)), { ":path": "/grpc.health.v1.Health/Check" });
      assert.equal(check.code, Code.OK);
      session.destroy();
      assert.equal((await send1(`${url}/healthcheck`)).status, 200);
    };
    for (let i = 0; i < 20; i++) await Promise.all(times(25, round));
    await eventually(() => counts().every((count, i) => count <= before[i]));
  });

  test("an idle connection is closed, and one with a call is not", async (t) => {
    const { app, grpcUrl } = await startApp(t, { maxConnectionIdleSeconds: 0.3, handlers: { repeat: quiet } });
    const [busy, idle] = [session2(t, grpcUrl), session2(t, grpcUrl)];
    const stream = open2(busy, "Repeat").end(hello).resume();
    const idle1 = await rawSocket(t, app.ports.grpc);
    idle1.write(sayOverHttp1);
    const [code] = await once(idle, "goaway");
    assert.equal(code, constants.NGHTTP2_NO_ERROR);
    await eventually(() => idle1.destroyed);
    await sleep(400);
    assert.equal(busy.closed, false);
    stream.close(constants.NGHTTP2_CANCEL);
    await eventually(() => busy.destroyed);
  });

  test("an old connection is told to go, its calls get the grace, and the rest are cut", async (t) => {
    const options = { maxConnectionAgeSeconds: 0.5, maxConnectionAgeGraceSeconds: 1.5, handlers: { repeat: quiet } };
    const { app, grpcUrl } = await startApp(t, options);
    const old1 = await rawSocket(t, app.ports.grpc);
    const session = session2(t, grpcUrl);
    const join = open2(session, "Join");
    const endless = answer2(open2(session, "Repeat").end(hello));
    await once(session, "goaway");
    assert.equal((await answer2(join.end(hello))).code, Code.OK);
    assert.notEqual((await endless).code, Code.OK);
    old1.write(sayOverHttp1);
    await eventually(() => old1.destroyed);
    assert.match(old1.text, /^HTTP\/1.1 200.*connection: close/is);
  });

  test("no call is lost as connections are retired under load", async (t) => {
    const say = (_, call) => ({ count: call.peer.port });
    const { target } = await startApp(t, { maxConnectionAgeSeconds: 0.25, handlers: { say }, logLevel: "error" });
    const client = grpcJsClient(t, Echo, target);
    const ports = new Set();
    const load = async () => {
      while (ports.size < 5) ports.add((await client.say({}).response).count);
    };
    await assert.doesNotReject(Promise.all(times(8, load)));
  });

  test("-1 turns each age off", async (t) => {
    const names = ["IDLE", "AGE", "AGE_GRACE"].map((name) => `GRPC_SERVER_MAX_CONNECTION_${name}_IN_SECONDS`);
    const session = session2(
      t,
      (await startApp(t, { env: Object.fromEntries(names.map((name) => [name, "-1"])) })).grpcUrl,
    );
    await call2(session, "Say", hello);
    await sleep(200);
    assert.equal((await call2(session, "Say", hello)).code, Code.OK);
  });

  test("keep-alive has no limit but the idle one, which outlasts a proxy's 60 seconds", async (t) => {
    const { app, url } = await startApp(t);
    const agent = new Agent({ keepAlive: true });
    t.after(() => agent.destroy());
    const { headers } = await send1(`${url}/healthcheck`, { agent });
    assert.deepEqual([headers.connection, headers["keep-alive"]], ["keep-alive", undefined]);
    assert.ok(app.settings.maxConnectionIdleSeconds > 60);
  });

  test("the HTTP version is told from bytes that come one at a time", async (t) => {
    const { app } = await startApp(t);
    const settings = "\0\0\0\x04\0\0\0\0\0";
    for (const [sent, expected] of [
      [sayOverHttp1, "HTTP/1.1 200"],
      [`PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${settings}`, "\0\0\0\x04\x01\0\0\0\0"],
      ["PRInonsense\r\n\r\n", "HTTP/1.1 400"],
    ]) {
      const socket = await rawSocket(t, app.ports.grpc);
      for (const byte of sent) await nextTurn(socket.write(byte));
      await eventually(() => socket.text.includes(expected));
    }
  });

  test("an offer to upgrade to h2c is ignored, and the request is served", async (t) => {
    const socket = await rawSocket(t, (await startApp(t)).app.ports.grpc);
    socket.write(`${head("connection: upgrade\r\nupgrade: h2c\r\ncontent-length: 11\r\n")}{"count":7}`);
    await eventually(() => socket.text.endsWith('{"count":7}'));
    socket.write(sayOverHttp1);
    await eventually(() => socket.text.endsWith("{}"));
  });

  test("100 Continue is sent only for a body that will be read", async (t) => {
    const { app } = await startApp(t);
    const [wanted, huge] = [await rawSocket(t, app.ports.grpc), await rawSocket(t, app.ports.grpc)];
    wanted.write(head("expect: 100-continue\r\ncontent-length: 2\r\n"));
    await eventually(() => wanted.text.startsWith("HTTP/1.1 100"));
    wanted.write("{}");
    await eventually(() => wanted.text.includes("HTTP/1.1 200"));
    huge.write(head("expect: 100-continue\r\ncontent-length: 999999999\r\n"));
    assert.match(await eventually(() => huge.text), /^HTTP\/1.1 429/);
  });
});

describe("a client that misbehaves, beside one that does not", () => {
  async function startWatched(t, options) {
    const started = await startApp(t, { logLevel: "error", ...options });
    const ordinary = session2(t, started.grpcUrl);
    return { ...started, stillServes: async () => assert.equal((await call2(ordinary, "Say", hello)).code, Code.OK) };
  }

  test("headers that are too large or too many are refused, and many small ones are not", async (t) => {
    const { grpcUrl, stillServes } = await startWatched(t);
    const many = (count) => Object.fromEntries(times(count, (i) => [`h${i}`, "1"]));
    const over1 = async (headers) =>
      (await send1(`${grpcUrl}/echo.v1.Echo/Say`, { headers: { ...json, ...headers }, body: "{}" })).status;
    assert.deepEqual(
      [await over1({ big: "x".repeat(33_000) }), await over1(many(1100)), await over1(many(500))],
      [431, 431, 200],
    );
    const session = session2(t, grpcUrl);
    assert.equal((await call2(session, "Say", hello, many(500))).code, Code.OK);
    for (const settledOrNew of [session, session2(t, grpcUrl)]) {
      const stream = open2(settledOrNew, "Say", { big: "x".repeat(33_000) }).end(hello);
      await answer2(stream);
      assert.equal(stream.rstCode, constants.NGHTTP2_ENHANCE_YOUR_CALM);
    }
    assert.equal((await call2(session, "Say", hello)).code, Code.OK);
    await stillServes();
  });

  test("one that sends nothing, half its headers or half its body is cut off", async (t) => {
    shorten(t, "headersTimeoutMs", 1000);
    const { app, grpcUrl, stillServes } = await startWatched(t, { defaultTimeoutSeconds: 1 });
    const [silent, headers, body] = await Promise.all(times(3, () => rawSocket(t, app.ports.grpc)));
    headers.write(head().slice(0, 30));
    body.write(`${head("content-length: 100\r\n")}{`);
    const stream = open2(session2(t, grpcUrl), "Say");
    stream.write(hello.subarray(0, 7));
    await stillServes();
    assert.equal((await answer2(stream)).code, Code.DeadlineExceeded);
    await eventually(() => silent.destroyed && headers.destroyed && body.destroyed && stream.closed);
    assert.deepEqual([headers.text.slice(9, 12), body.text.slice(9, 12)], ["408", "504"]);
  });

  test("one that takes nothing of a large reply loses it", async (t) => {
    shorten(t, "stalledMs", 300);
    const say = ({ count }) => ({ data: new Uint8Array(count) });
    const { app, grpcUrl, stillServes } = await startWatched(t, { handlers: { say } });
    const stream = open2(session2(t, grpcUrl), "Say").end(frame(noteBytes({ count: 1 << 20 })));
    await eventually(() => stream.closed);
    assert.equal(stream.rstCode, constants.NGHTTP2_INTERNAL_ERROR);
    const before = await settled(() => resources("TCPSocketWrap"));
    const socket = (await rawSocket(t, app.ports.grpc)).pause();
    socket.write(`${head("content-length: 18\r\n")}{"count":20000000}`);
    await eventually(() => socket.readableLength > 0 && resources("TCPSocketWrap") <= before + 1);
    await eventually(() => socket.resume().destroyed);
    assert.ok(socket.text.length < 20_000_000);
    await stillServes();
  });

  test("a stream whose deadline passes while its client reads nothing is let go", async (t) => {
    shorten(t, "stalledMs", 300);
    let cleaned = 0;
    function* repeat() {
      try {
        for (;;) yield { data: new Uint8Array(1 << 20) };
      } finally {
        cleaned++;
      }
    }
    const { app, grpcUrl, stillServes } = await startWatched(t, { handlers: { repeat } });
    const stream = open2(session2(t, grpcUrl), "Repeat", { "grpc-timeout": "1S" }).end(hello);
    await eventually(() => stream.closed);
    const before = await settled(() => resources("TCPSocketWrap"));
    const socket = (await rawSocket(t, app.ports.http)).pause();
    socket.write("GET /v1/repeat/a HTTP/1.1\r\nhost: a\r\ngrpc-timeout: 2S\r\n\r\n");
    await eventually(() => cleaned === 2 && resources("TCPSocketWrap") <= before + 1);
    await eventually(() => socket.resume().destroyed);
    await stillServes();
  });

  test("a flood of resets ends that connection alone, and leaves no call open", async (t) => {
    const { app, stillServes } = await startWatched(t);
    const socket = await rawSocket(t, app.ports.grpc);
    const h2Frame = (type, flags, id, payload) => {
      const header = Buffer.from([0, 0, payload.length, type, flags, 0, 0, 0, 0]);
      header.writeUInt32BE(id, 5);
      return Buffer.concat([header, payload]);
    };
    // HPACK for POST, http, :path, :authority and content-type.
    const headers = Buffer.from("\x83\x86\x04\x11/echo.v1.Echo/Say\x01\x01a\x0f\x10\x10application/grpc", "latin1");
    const cancel = Buffer.from([0, 0, 0, 8]);
    socket.write("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0");
    for (let id = 1; id < 100_000 && !socket.destroyed; id += 200) {
      socket.write(
        Buffer.concat(
          times(100, (i) => [h2Frame(1, 4, id + 2 * i, headers), h2Frame(3, 0, id + 2 * i, cancel)]).flat(),
        ),
      );
      await stillServes();
    }
    await eventually(() => socket.destroyed && app.assembly.chains.openCalls.size === 0);
    assert.match(await app.metrics.metrics(), /grpc_server_handled_total\{.*"Say".*"Canceled".*\} \d{3}/);
  });

  test("pipelining past the limit ends that connection alone", async (t) => {
    const peek = (_, { signal }) => once(signal, "abort");
    const { app, stillServes } = await startWatched(t, { handlers: { peek } });
    const socket = await rawSocket(t, app.ports.grpc);
    socket.write("GET /echo.v1.Echo/Peek?encoding=json&message={} HTTP/1.1\r\nhost: a\r\n\r\n".repeat(1500));
    await eventually(() => socket.destroyed && app.assembly.chains.openCalls.size === 0);
    await stillServes();
  });

  test("connections take turns at inflating", async (t) => {
    const { grpcUrl } = await startWatched(t);
    const [busy, other] = [session2(t, grpcUrl), session2(t, grpcUrl)];
    const send = (session, bytes) => call2(session, "Say", frame(bytes, 1), { "grpc-encoding": "gzip" });
    const bomb = gzipSync(Buffer.alloc(5 << 20));
    let refused = 0;
    const bombs = times(200, () => send(busy, bomb).then(() => refused++));
    await eventually(() => refused > 0);
    assert.equal((await send(other, gzipSync(noteBytes({ data: new Uint8Array(100_000) })))).code, Code.OK);
    assert.ok(refused < 150, `it waited for ${refused}`);
    await Promise.all(bombs);
  });

  test("a hundred gzip bombs at once are refused without holding a message's worth each", async (t) => {
    const { grpcUrl, stillServes } = await startWatched(t);
    const session = session2(t, grpcUrl);
    const bomb = frame(gzipSync(Buffer.alloc(8 << 20)), 1);
    const before = process.memoryUsage().arrayBuffers;
    let peak = 0;
    const send = async () => {
      const { code } = await call2(session, "Say", bomb, { "grpc-encoding": "gzip" });
      peak = Math.max(peak, process.memoryUsage().arrayBuffers - before);
      return code;
    };
    const [codes] = await Promise.all([Promise.all(times(100, send)), stillServes()]);
    assert.deepEqual(
      codes,
      times(100, () => Code.ResourceExhausted),
    );
    assert.ok(peak < 200 << 20, `${peak} bytes`);
  });
});
