// Calls over a WebSocket: with connect-es's client, by hand, and in Chromium.
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { createClient } from "@connectrpc/connect";
import { Code, StatusError } from "cortado";
import { signTestToken } from "cortado/auth";
import { createWebSocketTransport } from "cortado/browser";
import { ErrorInfoSchema } from "cortado/errors/details";
import { webSocketStreams } from "cortado/web";
import { build } from "esbuild";
import fc from "fast-check";
import { WebSocket } from "ws";
import { frameOf, Kind } from "../../src/transport/browser/wire.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { block } from "../support/block.js";
import { launchBrowser } from "../support/browser.js";
import { needs, root } from "../support/programs.js";
import { seeded } from "../support/seeded.js";
import { collect, noteBytes, settled } from "./clients.js";

async function start(t, { streams = {}, ...options } = {}) {
  const started = await startApp(t, { setup: (app) => app.register(webSocketStreams(streams)), ...options });
  const clientOf = (baseUrl, more) => createClient(Echo, createWebSocketTransport({ baseUrl, WebSocket, ...more }));
  /** Sends these frames as they are, and gives the error that ends the call. */
  async function raw(method, frames, settings) {
    const ws = new WebSocket(`${started.url.replace("http", "ws")}/echo.v1.Echo/${method}`, "cortado.v1", settings);
    const received = [];
    ws.on("message", (frame) => received.push(frame));
    await once(ws, "open");
    for (const frame of frames) ws.send(frame);
    await once(ws, "close");
    const last = received.at(-1);
    assert.equal(last[0], Kind.End);
    return JSON.parse(last.subarray(1)).error;
  }
  return { ...started, clientOf, echo: clientOf(started.url), raw };
}

const head = (fields = {}) => frameOf(Kind.Head, JSON.stringify(fields));
const end = frameOf(Kind.End, "");
async function* notes(...texts) {
  for (const text of texts) yield { text };
}
async function* endless(made = { count: 0 }) {
  for (const data = new Uint8Array(10_000); ; ) yield { data, count: ++made.count };
}
async function* silent() {
  yield {};
  await new Promise(() => {});
}

test("a head that arrives in time is served, although the event loop was blocked past its timeout", async (t) => {
  const { url } = await start(t, { streams: { headTimeoutMs: 200 } });
  const ws = new WebSocket(`${url.replace("http", "ws")}/echo.v1.Echo/Join`, "cortado.v1");
  const received = [];
  await once(
    ws.on("message", (frame) => received.push(frame)),
    "open",
  );
  // From here the loop goes on to its timers before it reads any socket.
  await new Promise(setImmediate);
  for (const frame of [head(), end]) ws.send(frame);
  block(400);
  await once(ws, "close");
  assert.equal(JSON.parse(received.at(-1).subarray(1)).error, undefined);
});

test("every kind of call works on both ports, and is logged like any other", async (t) => {
  const { clientOf, url, grpcUrl, logs } = await start(t);
  for (const echo of [clientOf(url), clientOf(`${grpcUrl}/`)]) {
    assert.equal((await echo.say({ text: "a" })).text, "a");
    assert.equal((await collect(echo.repeat({ count: 20_000 }))).at(-1).count, 20_000);
    assert.equal((await echo.join(notes("a", "b"))).text, "a b");
    assert.equal((await echo.join(notes())).count, 0);
    assert.deepEqual(
      (await collect(echo.chat(notes("x", "y")))).map(({ text }) => text),
      ["x", "y"],
    );
  }
  const line = await eventually(() => logs.find((line) => line["grpc.method"] === "Chat"));
  assert.deepEqual([line.protocol, line["grpc.code"]], ["websocket", "OK"]);
});

test("headers, trailers and error details arrive, after the messages before them", async (t) => {
  async function* chat(requests, call) {
    call.responseHeaders.set("x-seen", `${call.metadata.get("x-given")} ${call.metadata.get("x-added")}`);
    call.responseTrailers.set("x-last", "bye");
    yield* requests;
    throw new StatusError(Code.FailedPrecondition, "é\n", {
      details: [{ desc: ErrorInfoSchema, value: { reason: "R" } }],
    });
  }
  const { clientOf, url } = await start(t, { handlers: { chat } });
  const adding = (next) => (request) =>
    next({ ...request, header: new Headers([...request.header, ["x-added", "2"]]) });
  const seen = [];
  const options = { headers: { "X-Given": "1" }, onHeader: (headers) => seen.push(headers.get("x-seen")) };
  const read = async () => {
    for await (const { text } of clientOf(url, { interceptors: [adding] }).chat(notes("a", "b"), options))
      seen.push(text);
  };
  const error = await read().catch((error) => error);
  assert.deepEqual(seen, ["1 2", "a", "b"]);
  assert.deepEqual(
    [error.code, error.rawMessage, error.metadata.get("x-last")],
    [Code.FailedPrecondition, "é\n", "bye"],
  );
  assert.equal(error.findDetails(ErrorInfoSchema)[0].reason, "R");
});

test("a cancellation, a deadline and a failing input end the handler, and never look like a whole upload", async (t) => {
  const outcomes = [];
  let began = 0;
  async function join(requests, call) {
    try {
      for await (const _ of requests) began++;
    } finally {
      outcomes.push([call.signal.reason?.code, call.deadlineMs < Date.now() + 1000]);
    }
  }
  const { echo, raw } = await start(t, { handlers: { join } });
  const leave = new AbortController();
  const cancelled = assert.rejects(echo.join(silent(), { signal: leave.signal }), { code: Code.Canceled });
  await eventually(() => began === 1);
  leave.abort();
  await cancelled;
  async function* failing() {
    yield {};
    await eventually(() => began === 2);
    throw new Error("no more");
  }
  await assert.rejects(echo.join(failing()), /no more/);
  await eventually(() => outcomes.length === 2);
  assert.equal((await raw("Join", [head({ timeoutMs: 100 })])).code, "deadline_exceeded");
  await eventually(() => outcomes.length === 3);
  assert.deepEqual(outcomes, [
    [Code.Canceled, false],
    [Code.Canceled, false],
    [Code.DeadlineExceeded, true],
  ]);
  await assert.rejects(echo.join(silent(), { timeoutMs: 100 }), { code: Code.DeadlineExceeded });
});

test("a slow reader on either side pauses the writer", async (t) => {
  const [sent, made] = [{ count: 0 }, { count: 0 }];
  const { echo } = await start(t, {
    handlers: { repeat: () => endless(made), join: (_, { signal }) => once(signal, "abort") },
  });
  const leave = new AbortController();
  const upload = assert.rejects(echo.join(endless(sent), { signal: leave.signal }));
  const download = echo.repeat({}, { signal: leave.signal })[Symbol.asyncIterator]();
  await download.next();
  await eventually(() => sent.count > 1);
  assert.ok((await settled(() => made.count + sent.count)) < 70, `${made.count} and ${sent.count}`);
  for (let count = 2; count < 200; count++) assert.equal((await download.next()).value.count, count);
  leave.abort();
  await Promise.all([upload, assert.rejects(download.next(), { code: Code.Canceled })]);
});

test("credentials go in the first frame, and a socket that sends none is closed", async (t) => {
  const secret = "s".repeat(32);
  const say = (_, call) => ({ text: `${call.principal.subject} ${call.clientIp} ${call.metadata.get("x-proxy")}` });
  const { echo, raw, url } = await start(t, {
    jwtSecret: secret,
    trustedProxies: ["127.0.0.1"],
    handlers: { say },
    streams: { headTimeoutMs: 1000 },
  });
  await assert.rejects(collect(echo.chat(notes("a"))), { code: Code.Unauthenticated });
  assert.match((await raw("Say", [])).message, /did not come within 1000 ms/);

  class Proxied extends WebSocket {
    constructor(address, protocol) {
      super(address, protocol, { headers: { "x-proxy": "true", authorization: "Basic YTpi" } });
    }
  }
  const authorization = `Bearer ${await signTestToken(secret, { sub: "ada" })}`;
  const headers = { authorization, "x-proxy": "forged", "x-forwarded-for": "10.9.8.7" };
  const proxied = createClient(Echo, createWebSocketTransport({ baseUrl: url, WebSocket: Proxied }));
  assert.equal((await proxied.say({}, { headers })).text, "ada 127.0.0.1 true");
  assert.throws(() => createWebSocketTransport({ baseUrl: `${url}?token=1`, WebSocket }), /send those as headers/);
});

test("another origin, and a method or port that was left out, are refused", async (t) => {
  const streams = { origins: ["https://ours.example"], ports: ["http"], methods: ({ name }) => name !== "Say" };
  const { raw, echo, clientOf, grpcUrl } = await start(t, { streams });
  await assert.rejects(raw("Join", [], { origin: "https://other.example" }), /403/);
  assert.equal(await raw("Join", [head(), end], { origin: "https://ours.example" }), undefined);
  await assert.rejects(echo.say({}), { code: Code.Unimplemented });
  await assert.rejects(clientOf(grpcUrl).join(notes()), { code: Code.Unavailable, rawMessage: /could not open/ });
});

test("a malformed frame gets an error that names the cause, and harms no other call", async (t) => {
  const { raw, echo, logs } = await start(t, { maxReceiveBytes: 20_000, handlers: { chat: silent } });
  const message = frameOf(Kind.Message, noteBytes({ data: new Uint8Array(10_000) }));
  const cases = [
    ["Join", [message], /head must come first/],
    ["Join", ["text"], /must be binary/],
    ["Join", [frameOf(Kind.Head, "[")], /JSON object/],
    ["Join", [head({ headers: { "x-a": "a\r\nb" } })], /"x-a" must be/],
    ["Join", [head({ headers: { "x-a": "a".repeat(40_000) } })], /limit of 32768 bytes/],
    ["Join", [head({ timeoutMs: "1" })], /timeoutMs/],
    ["Join", [head(), head()], /kind 1 is not expected/],
    ["Join", [head(), frameOf(Kind.Credit, "1")], /credit must be/],
    ["Join", [head(), frameOf(Kind.Message, "\xff")], /not a valid echo.v1.Note/],
    ["Chat", [head(), end, message], /already ended/],
    ["Chat", [head(), ...Array(40).fill(message)], /without credit/],
    ["Say", [head(), message, message], /got several/],
  ];
  for (const [method, frames, pattern] of cases) assert.match((await raw(method, frames)).message, pattern);
  for (const size of [30_000, 1e6])
    await assert.rejects(echo.say({ data: new Uint8Array(size) }), { code: Code.ResourceExhausted });

  const frame = fc
    .tuple(fc.nat(4), fc.oneof(fc.uint8Array({ maxLength: 9 }), fc.json()))
    .map((parts) => frameOf(...parts));
  const property = fc.asyncProperty(fc.boolean(), fc.array(frame, { maxLength: 4 }), async (hasHead, frames) => {
    const error = await raw("Join", [...(hasHead ? [head()] : []), ...frames, end]);
    assert.ok(error === undefined || error.code === "invalid_argument", error?.message);
  });
  await fc.assert(property, seeded(100));
  assert.deepEqual(
    logs.filter((line) => line["grpc.code"] === "Internal" || (line.level === "error" && !line["grpc.code"])),
    [],
  );
  assert.equal((await echo.say({ text: "fine" })).text, "fine");
});

test("shutdown ends a stream, and a socket that is yet no call, with Unavailable", async (t) => {
  const { app, echo, raw } = await start(t);
  const waiting = raw("Chat", []);
  const chat = echo.chat(silent())[Symbol.asyncIterator]();
  await chat.next();
  await app.stop();
  await assert.rejects(chat.next(), { code: Code.Unavailable, rawMessage: "the server is shutting down" });
  assert.equal((await waiting).code, "unavailable");
});

const bundled = async (contents, options) => {
  const settings = {
    stdin: { contents, resolveDir: root },
    bundle: true,
    minify: true,
    write: false,
    platform: "browser",
  };
  return (await build({ ...settings, ...options })).outputFiles[0].text;
};

test("the browser's transport is under 5 KB gzipped, and imports nothing of Node", async () => {
  const code = await bundled('export * from "cortado/browser"', {
    format: "esm",
    external: ["@bufbuild/*", "@connectrpc/*"],
  });
  assert.ok(gzipSync(code).length < 5000, `${gzipSync(code).length} bytes`);
  assert.doesNotMatch(code, /\bBuffer\b|\bprocess\./);
});

test("Chromium streams both ways, at the pace of its reader", needs("chromium"), async (t) => {
  const made = { count: 0 };
  const { url, logs } = await start(t, { handlers: { repeat: () => endless(made) } });
  const page = await (await launchBrowser(t)).newPage();
  await page.goto(`${url}/healthcheck`);
  const content = await bundled(`
    import { createClient } from "@connectrpc/connect";
    import { createWebSocketTransport } from "cortado/browser";
    import { Echo } from "./test/gen/echo_pb.js";
    const echo = createClient(Echo, createWebSocketTransport({ baseUrl: "/" }));
    async function* many() {
      for (let count = 1; count <= 3000; count++) yield { count, text: "x".repeat(500) };
    }
    window.run = async () => {
      let sum = 0;
      for await (const { count } of echo.chat(many())) sum += count;
      await echo.repeat({})[Symbol.asyncIterator]().next();
      return [sum, (await echo.join(many())).count];
    };`);
  await page.addScriptTag({ content });
  assert.deepEqual(await page.evaluate("run()"), [4_501_500, 3000]);
  assert.ok((await settled(() => made.count)) < 40, `made ${made.count}`);
  await page.close();
  await eventually(() => logs.some((line) => line["grpc.method"] === "Repeat" && line["grpc.code"] === "Canceled"));
});
