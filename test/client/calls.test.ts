import assert from "node:assert/strict";
import { getEventListeners, once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:http2";
import { connect as connectSocket, createServer as createNetServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { AnySchema } from "@bufbuild/protobuf/wkt";
import fc from "fast-check";
import { Registry } from "prom-client";
import { ErrorInfoSchema } from "../../src/core/errors/details.js";
import { createLogger } from "../../src/core/log/index.js";
import { Code, StatusError } from "../../src/index.js";
import { parseTarget } from "../../src/transport/client/config/target.js";
import { ClientError, closeClient, createClient, credentials, timeout } from "../../src/transport/client/index.js";
import { clientPreface, FrameType } from "../../src/transport/http2/protocol.js";
import { Echo } from "../gen/echo_pb.js";
import { certificateMaker } from "../protocols/certificates.js";
import { eventually, startApp } from "../support/app.js";
import { gate } from "../support/gate.js";
import { freePort, needs } from "../support/programs.js";
import { frames, watchFrames } from "../support/raw-http2.js";
import { ItemSchema, Store } from "./gen/store_pb.js";
import { collect, connect, serve, untilAborted } from "./support.js";

const texts = (notes) => notes.map((note) => note.text);

test("the four shapes work with no options, and hooks see every message", async (t) => {
  const seen = [];
  const watch = async (call, next) => {
    call.onRequest((note) => seen.push(`> ${note.text}`));
    call.onResponse((note) => seen.push(`< ${note.text}`));
    const response = await next();
    seen.push(`${call.kind} ${call.method.name} ended`);
    return response;
  };
  const { echo, target } = await serve(t, {}, { interceptors: [watch] });
  assert.equal((await echo.say({ text: "a", id: 5n })).id, 5n);
  assert.deepEqual(texts(await collect(echo.repeat({ text: "b", count: 2 }))), ["b", "b"]);
  assert.equal((await echo.join([{ text: "c" }, { text: "d" }])).text, "c d");
  assert.deepEqual(texts(await collect(echo.chat([{ text: "e" }]))), ["e"]);
  assert.equal(
    seen.join(", "),
    "> a, < a, client Say ended, > b, < b, < b, client Repeat ended, > c, > d, < c d, client Join ended, > e, < e, client Chat ended",
  );
  const plain = createClient(Echo, `http://${target}`);
  assert.equal((await plain.say({ text: "plain" })).text, "plain");
  await plain[Symbol.asyncDispose]();
  await assert.rejects(plain.say({}), { code: Code.Canceled, message: "the client is closed" });
});

test("a hook changes what is sent, and not the caller's object", async (t) => {
  const shout = (call, next) => {
    call.onRequest(async (note) => {
      note.text += "!";
    });
    return next();
  };
  const { echo } = await serve(t, {}, { interceptors: [shout] });
  const note = await echo.say({ text: "a" });
  assert.equal((await echo.say(note)).text, "a!!");
  assert.equal(note.text, "a!");
});

test("metadata goes out, and headers, trailers and details come back", async (t) => {
  const { echo } = await serve(t, {
    say(note, call) {
      call.responseHeaders.set("got", call.metadata.getAll("tag").join("|"));
      call.responseTrailers.set("got-bin", call.metadata.getBinary("key-bin"));
      if (!note.text) return note;
      const details = [
        { desc: ErrorInfoSchema, value: { reason: "GONE" } },
        { desc: ItemSchema, value: { text: "unknown to Echo" } },
      ];
      throw new StatusError(Code.NotFound, "kein Café: 100%", { details });
    },
  });
  const got = [];
  const metadata = { Tag: ["a", "b"], "key-bin": Uint8Array.of(0, 255), absent: undefined, connection: "close" };
  const onTrailers = (trailers) => got.push([...trailers.getBinary("got-bin")]);
  await echo.say({}, { metadata, onHeaders: (headers) => got.push(headers.get("got")), onTrailers });
  assert.deepEqual(got, ["a|b", [0, 255]]);

  const error = await echo.say({ text: "x" }, { metadata }).catch((thrown) => thrown);
  assert.ok(error instanceof ClientError);
  assert.deepEqual([error.code, error.message, error.method], [Code.NotFound, "kein Café: 100%", "/echo.v1.Echo/Say"]);
  assert.equal(error.details[0].value.reason, "GONE");
  assert.equal(error.details[1].desc, AnySchema);
  assert.deepEqual([...error.trailers.getBinary("got-bin")], [0, 255]);
});

test("bad input is refused with its cause, and the connection lives", async (t) => {
  const { echo, target } = await serve(t);
  await assert.rejects(echo.say({ count: "many" }), /a request of say is no echo.v1.Note: count/);
  await assert.rejects(echo.say(null), /it is null/);
  await assert.rejects(echo.join({ text: "a" }), /join takes an iterable/);
  await assert.rejects(collect(echo.chat([{}, 5])), /it is number/);
  await assert.rejects(collect(echo.repeat({}, { timeoutMs: "1s" })), /timeoutMs must be a number/);
  await assert.rejects(echo.say({}, { metadata: { a: "x\r\ny: z" } }), /printable ASCII/);
  await assert.rejects(echo.say({}, { timeoutMs: 0 }), { name: "ClientError", code: Code.DeadlineExceeded });
  for (const timeoutMs of [2 ** 40, 1e300, Infinity]) await echo.say({}, { timeoutMs });
  const forgetful = connect(t, target, { interceptors: [async (_, next) => void (await next())] });
  await assert.rejects(forgetful.say({}), /must return what next\(\) gave it/);

  for (const wrong of ["", "a b", "host:0", "host:99999", "http://host/path", "grpc://host", undefined]) {
    assert.throws(() => createClient(Echo, wrong), /a target is host:port/);
  }
  assert.throws(
    () => createClient(Echo, "http://me:secret@host"),
    (error) => !error.message.includes("secret"),
  );
  const options = { poolSize: 0, tls: { ca: "ca.pem" }, keepalive: { intervalMs: -1 }, metrics: {}, log: console };
  for (const [name, value] of Object.entries(options)) {
    assert.throws(() => createClient(Echo, target, { [name]: value }), new RegExp(`: ${name}`));
  }
  assert.throws(() => createClient(Echo, "https://host", { tls: false }), /contradicts/);
});

test("a target is read, or refused with our own message", () => {
  const read = (text) => {
    const { secure, host, port, addresses } = parseTarget(text);
    return [secure, host, port, addresses?.length];
  };
  assert.deepEqual(read("https://[::1]/"), [true, "::1", 443, 1]);
  assert.deepEqual(read("dns:9090"), [undefined, "dns", 9090, undefined]);
  assert.deepEqual(read("ipv6:[::1]:80,::2"), [undefined, "::1", 80, 2]);
  assert.deepEqual(read("ipv4:10.0.0.1,10.0.0.2:80"), [undefined, "10.0.0.1", 443, 2]);
  for (const text of ["unix:/run/a", "unix:///run/a"])
    assert.deepEqual(parseTarget(text).addresses, [{ path: "/run/a" }]);
  const prefixes = fc.constantFrom("", "dns:", "dns:///", "dns://127.0.0.1:53/");
  const roundTrip = fc.property(prefixes, fc.domain(), fc.integer({ min: 1, max: 65535 }), (prefix, host, port) => {
    assert.deepEqual(read(`${prefix}${host}:${port}`), [undefined, host, port, undefined]);
  });
  fc.assert(roundTrip, { seed: 1 });
  const anyText = fc.property(fc.string(), (text) => {
    try {
      parseTarget(text);
    } catch (error) {
      assert.match(error.message, /^a target is/);
    }
  });
  fc.assert(anyText, { seed: 1 });
});

test("methods called Close and Then clash with nothing", async (t) => {
  const same = (item) => item;
  // biome-ignore lint/suspicious/noThenProperty: the method's name
  const { target } = await startApp(t, { setup: (app) => void app.service(Store, { close: same, then: same }) });
  const store = await Promise.resolve(connect(t, target, {}, Store));
  assert.equal((await store.close({ text: "a" })).text, "a");
  assert.equal((await store.then$({ text: "b" })).text, "b");
});

test("leaving a loop, a signal and a timeout each cancel the call on the server", async (t) => {
  const reasons = [];
  const { echo, target } = await serve(t, {
    async *chat(_, call) {
      yield {};
      await untilAborted(call).catch((reason) => reasons.push(reason.code));
    },
  });
  let closed = false;
  async function* endless() {
    try {
      for (;;) yield await sleep(5, {});
    } finally {
      closed = true;
    }
  }
  for await (const _ of echo.chat(endless())) break;
  await eventually(() => closed && reasons.length === 1);

  const controller = new AbortController();
  const replies = echo.chat([], { signal: controller.signal });
  await replies.next();
  controller.abort("enough");
  await assert.rejects(replies.next(), { name: "ClientError", code: Code.Canceled, cause: "enough" });

  const waiting = echo.chat([]);
  await waiting.next();
  const pending = waiting.next();
  await waiting.return();
  assert.equal((await pending).done, true);
  await eventually(() => reasons.length === 3);
  assert.deepEqual(reasons, [Code.Canceled, Code.Canceled, Code.Canceled]);

  const late = { name: "ClientError", code: Code.DeadlineExceeded };
  await assert.rejects(collect(connect(t, target, { interceptors: [timeout(50)] }).chat(endless())), late);
  await assert.rejects(collect(echo.chat(endless(), { signal: AbortSignal.timeout(50) })), late);
});

test("a request stream that throws fails the call, and never looks complete", async (t) => {
  const first = gate();
  let outcome = "";
  const { echo } = await serve(t, {
    async join(notes) {
      try {
        for await (const _ of notes) first.open();
        outcome = "complete";
      } catch {
        outcome = "cut off";
      }
      return {};
    },
  });
  async function* broken() {
    yield {};
    await first.opened;
    throw new RangeError("the disk is gone");
  }
  await assert.rejects(echo.join(broken()), RangeError);
  assert.equal(await eventually(() => outcome), "cut off");

  outcome = "";
  async function* stalled() {
    yield {};
    await new Promise(() => {});
  }
  await assert.rejects(echo.join(stalled(), { timeoutMs: 1000 }), { code: Code.DeadlineExceeded });
  assert.equal(await eventually(() => outcome), "cut off");
});

test("a request stream that throws is reset without being ended first, whatever the server", async (t) => {
  let wire: ReturnType<typeof watchFrames> | undefined;
  const server = createNetServer(async (socket) => {
    socket.write(frames.settings());
    while (socket.read(clientPreface.length) === null) await once(socket, "readable");
    wire = watchFrames(socket);
    t.after(() => socket.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  async function* broken() {
    yield {};
    await eventually(() => wire?.all(FrameType.Data)[0]);
    throw new RangeError("the disk is gone");
  }
  await assert.rejects(connect(t, `127.0.0.1:${server.address().port}`).join(broken()), RangeError);
  await eventually(() => wire.all(FrameType.Reset)[0]);
  assert.deepEqual(
    wire.all(FrameType.Data).map(({ flags }) => flags),
    [0],
  );
});

test("both directions have back-pressure, and lose nothing", async (t) => {
  const data = new Uint8Array(256 * 1024);
  const reading = gate();
  const made = { requests: 0, responses: 0 };
  function* many(kind) {
    for (let count = 1; count <= 100; count++) yield { data, count: ++made[kind] };
  }
  const { echo } = await serve(t, {
    repeat: () => many("responses"),
    join: async (notes) => ({ count: (await reading.opened.then(() => collect(notes))).length }),
  });
  const joined = echo.join(many("requests"));
  const replies = echo.repeat({});
  await replies.next();
  await sleep(500);
  assert.ok(made.requests < 60 && made.responses < 60, JSON.stringify(made));
  reading.open();
  assert.equal((await joined).count, 100);
  let expected = 2;
  for await (const { count } of replies) assert.equal(count, expected++);
  assert.equal(expected, 101);
});

test("a slow reader gets every message and the true status, even while it is still sending", async (t) => {
  const data = new Uint8Array(2000);
  function* answer(_, call) {
    for (let count = 0; count < 50; count++) yield { count, data };
    if (call.metadata.has("fail")) throw new StatusError(Code.Aborted, "late");
  }
  async function* endless() {
    for (;;) yield await sleep(1, { data });
  }
  const { echo } = await serve(t, { repeat: answer, chat: answer });
  const read = async (replies) => {
    let count = 0;
    try {
      for await (const _ of replies) if (count++ === 0) await sleep(500);
      return [count];
    } catch ({ code, message }) {
      return [count, code, message];
    }
  };
  const fail = { metadata: { fail: "yes" } };
  const streams = [echo.repeat({}, fail), echo.chat(endless(), fail), echo.chat(endless())];
  const failed = [50, Code.Aborted, "late"];
  assert.deepEqual(await Promise.all(streams.map(read)), [failed, failed, [50]]);
});

test("a signal that lives long gets one listener, and keeps none", async (t) => {
  const { echo } = await serve(t);
  const { signal } = new AbortController();
  const calls = Array.from({ length: 50 }, () => echo.say({}, { signal }));
  assert.equal(getEventListeners(signal, "abort").length, 1);
  await Promise.all(calls);
  assert.equal(getEventListeners(signal, "abort").length, 0);
});

test("a server that breaks the protocol gives clear errors", async (t) => {
  const empty = Buffer.alloc(5);
  const bodies = { none: Buffer.alloc(0), two: Buffer.concat([empty, empty]), junk: Buffer.of(0, 0, 0, 0, 1, 0xff) };
  const server = createServer().on("stream", (stream, { want }) => {
    stream.on("error", () => {}).resume();
    stream.respond({ "content-type": "application/grpc", odd: "caf\xe9" }, { waitForTrailers: true });
    const trailers =
      want === "code" ? { "grpc-status": "99", "grpc-status-details-bin": "/w" } : { "grpc-status": "0" };
    stream.on("wantTrailers", () => stream.sendTrailers(trailers)).end(bodies[want]);
  });
  const port = await freePort();
  await new Promise((listening) => server.listen(port, "127.0.0.1", listening));
  const echo = connect(t, `127.0.0.1:${port}`);
  t.after(() => void server.close());
  const ask = (want) => echo.say({}, { metadata: { want } });
  await assert.rejects(ask("none"), { code: Code.Unimplemented, message: "the server sent no response" });
  await assert.rejects(ask("two"), { code: Code.Unimplemented, message: "the server sent more than one response" });
  await assert.rejects(ask("junk"), { code: Code.Internal, message: /a response is no echo.v1.Note/ });
  await assert.rejects(ask("code"), { code: Code.Unknown, details: [] });
});

test("responses have a size limit, and requests can be compressed", async (t) => {
  const say = (note, call) => ({ ...note, text: call.http.header("grpc-encoding") });
  const { echo } = await serve(t, { say }, { maxReceiveBytes: 1000, compression: "gzip" });
  assert.equal((await echo.say({})).text, "gzip");
  await assert.rejects(echo.say({ data: new Uint8Array(2000) }), { code: Code.ResourceExhausted });
});

test("calls go round the addresses of a target and the connections of a pool", async (t) => {
  const say = (_, call) => ({ text: call.http.header("host") });
  const named = (name) => startApp(t, { handlers: { say: (_, call) => ({ text: `${name} ${call.peer.port}` }) } });
  const [a, b] = [await named("a"), await named("b")];
  const echo = connect(t, `ipv4:${a.target},${b.target}`, { poolSize: 3 });
  const seen = new Set();
  await eventually(async () => seen.add((await echo.say({})).text).size === 6);
  assert.equal([...seen].filter((text) => text.startsWith("a")).length, 3);
  const { app } = await startApp(t, { handlers: { say } });
  assert.match((await connect(t, `localhost:${app.ports.grpc}`).say({})).text, /^localhost:/);
});

test("keepalive finds a connection that has gone silent", async (t) => {
  const arrived = gate();
  const say = (_, call) => arrived.open() ?? untilAborted(call);
  const { app } = await startApp(t, { handlers: { say } });
  const sockets = [];
  const proxy = createNetServer((near) => {
    const far = connectSocket(app.ports.grpc, "127.0.0.1");
    sockets.push(near, far);
    near
      .on("error", () => {})
      .pipe(far.on("error", () => {}))
      .pipe(near);
  });
  const folder = mkdtempSync(join(tmpdir(), "cortado-client-"));
  await new Promise((listening) => proxy.listen(join(folder, "socket"), listening));
  const echo = connect(t, `unix:${join(folder, "socket")}`, { keepalive: { intervalMs: 100, timeoutMs: 1000 } });
  const failure = assert.rejects(echo.say({}, { timeoutMs: 30_000 }), { code: Code.Unavailable });
  await arrived.opened;
  for (const socket of sockets) socket.unpipe();
  await failure.finally(() => {
    for (const socket of sockets) socket.destroy();
    proxy.close();
    rmSync(folder, { recursive: true, force: true });
  });
});

test("a dead port fails at once, unless the call waits for it", async (t) => {
  const grpcPort = await freePort();
  const echo = connect(t, `127.0.0.1:${grpcPort}`);
  await assert.rejects(echo.say({}), { code: Code.Unavailable, message: /ECONNREFUSED/ });
  const waiting = echo.say({ text: "up" }, { waitForReady: true });
  await startApp(t, { grpcPort });
  assert.equal((await waiting).text, "up");
});

test("closing lets running calls end, and cancels those that overrun", async (t) => {
  const { echo } = await serve(t, { say: (note) => sleep(50, note), peek: (_, call) => untilAborted(call) });
  const running = echo.say({ text: "done" });
  await closeClient(echo, { graceMs: 60_000 });
  assert.equal((await running).text, "done");
  const other = (await serve(t, { peek: (_, call) => untilAborted(call) })).echo;
  const stuck = assert.rejects(other.peek({}), { code: Code.Canceled, message: "the client is closed" });
  await closeClient(other, { graceMs: 20 });
  await stuck;
});

test("TLS checks the server, and can prove the client", needs("openssl"), async (t) => {
  const { make } = certificateMaker(t);
  const ca = make("authority");
  const [own, client] = [make("localhost", ca), make("caller", ca)];
  const { app } = await startApp(t, {
    tlsCertFile: own.certFile,
    tlsKeyFile: own.keyFile,
    tlsClientCaFile: ca.certFile,
    handlers: { say: (_, call) => ({ text: call.peer.certificate.subject }) },
  });
  const [cert, key] = [readFileSync(client.certFile), readFileSync(client.keyFile, "utf8")];
  const tls = { ca: readFileSync(ca.certFile), cert, key, serverName: "localhost" };
  const ask = (tls) => connect(t, `127.0.0.1:${app.ports.grpc}`, { tls }).say({});
  assert.equal((await ask(tls)).text, "CN=caller");
  for (const wrong of [{ serverName: "localhost" }, { ...tls, serverName: "other" }])
    await assert.rejects(ask(wrong), { code: Code.Unavailable });
});

test("outside an app, options name the logger and the registry", async (t) => {
  const lines = [];
  const log = createLogger({ level: "debug", destination: { write: (line) => lines.push(JSON.parse(line)) } });
  const metrics = new Registry();
  const { echo, target, logs } = await serve(t, {}, { log, metrics });
  await collect(echo.repeat({ count: 3 }));
  const [line] = lines;
  assert.deepEqual([line["span.kind"], line["peer.address"], line["grpc.target"]], ["client", target, target]);
  assert.equal(line.trace_id, logs.at(-1).trace_id);
  assert.match(await metrics.metrics(), /grpc_client_msg_received_total\{.*Repeat"\} 3/);
});

test("credentials are sent, fetched anew, and never shown", async (t) => {
  const say = (_, { metadata }) => ({
    text: ["authorization", "x-api-key", "x-ours"].map((name) => metadata.get(name)).join(),
  });
  let issued = 0;
  const token = async () => `t${++issued}`;
  const interceptors = [credentials({ token, apiKey: "k\n", internalSecret: "s", internalSecretHeader: "X-Ours" })];
  const { echo, target } = await serve(t, { say }, { interceptors });
  assert.equal((await echo.say({})).text, "Bearer t1,k,s");
  assert.equal((await echo.say({}, { metadata: { authorization: "mine" } })).text, "mine,k,s");
  assert.equal((await echo.say({})).text, "Bearer t2,k,s");
  for (const apiKey of ["", undefined, "se\ncret"]) {
    assert.throws(() => credentials({ apiKey }), { message: "apiKey must be printable ASCII, and not empty" });
  }
  const stuck = connect(t, target, { interceptors: [credentials({ token: () => new Promise(() => {}) })] });
  await assert.rejects(stuck.say({}, { timeoutMs: 20 }), { code: Code.DeadlineExceeded });
});
