import assert from "node:assert/strict";
import { connect } from "node:http2";
import { Readable } from "node:stream";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { createGunzip } from "node:zlib";
import { type Call, Code, StatusError } from "../../src/index.js";
import { lastEventId, setSseFields } from "../../src/transport/protocol/rest/index.js";
import { startProbe } from "../gateway/probe.js";
import { eventually, startApp } from "../support/app.js";
import { launchBrowser } from "../support/browser.js";
import { needs } from "../support/programs.js";
import { aborted, collect, open, send } from "./http.js";

const sse = { accept: "text/event-stream" };
const rest = { json: { omitDefaults: true } };

/** A handler that sends one message and then waits for its caller to leave. */
function quiet() {
  const state = { started: 0, cleaned: 0, reason: undefined };
  async function* repeat({ text }, call) {
    state.started++;
    try {
      if (text !== "silent") yield { text };
      await aborted(call);
      state.reason = call.signal.reason;
      yield { text: "too late" };
    } finally {
      state.cleaned++;
    }
  }
  return { state, handlers: { repeat } };
}

test("events carry id, event and retry, and a handler reads Last-Event-ID", async (t) => {
  async function* repeat(_, call) {
    setSseFields(call, { id: 0, event: "token" });
    setSseFields(call, { retryMs: 10 });
    yield { text: `after ${lastEventId(call)}\n` };
    yield {};
    setSseFields(call, { id: 2 });
    throw new StatusError(Code.Aborted, "no");
  }
  const { url } = await startApp(t, { handlers: { repeat }, rest });
  const id = Buffer.from("é").toString("latin1");
  const { text, headers } = await send(url, "GET /v1/repeat/a", { headers: { ...sse, "last-event-id": id } });
  assert.deepEqual(text.split("\n\n"), [
    'id: 0\nevent: token\nretry: 10\ndata: {"result":{"text":"after é\\n"}}',
    'data: {"result":{}}',
    'data: {"error":{"code":10,"message":"no"}}',
    "",
  ]);
  assert.deepEqual([headers["x-accel-buffering"], headers["cache-control"]], ["no", "no-cache"]);
  assert.match((await send(url, "GET /v1/repeat/a")).text, /^\{"result":\{"text":"after undefined\\n"\}\}\n/);
});

test("text in an id cannot forge an event", async (t) => {
  function* repeat({ text }, call) {
    setSseFields(call, { id: text });
    yield {};
  }
  const { url } = await startApp(t, { handlers: { repeat } });
  const { status, text } = await send(url, "GET /v1/repeat/1%0Ddata:forged", { headers: sse });
  assert.equal(status, 500);
  assert.doesNotMatch(text, /forged/);
});

test("Accept chooses the framing", async (t) => {
  const typeOf = async (url, path, accept) =>
    (await send(url, `GET ${path}`, { headers: { accept } })).headers["content-type"];
  const { url } = await startApp(t);
  for (const [accept, type] of [
    ["Text/Event-Stream; charset=utf-8, */*", "text/event-stream"],
    ["text/event-stream;q=0", "application/json"],
    ["application/json, text/event-stream", "application/json"],
    ["application/x-ndjson", "application/x-ndjson"],
    ["application/proto", "application/json"],
  ]) {
    assert.equal(await typeOf(url, "/v1/repeat/a?count=1", accept), type, accept);
  }
  assert.equal(await typeOf(url, "/v1/say/a", sse.accept), "application/json");
  const off = await startApp(t, { env: { DISABLE_SSE_MARSHALER: "True" }, rest });
  const lines = await send(off.url, "GET /v1/repeat/a?count=1", { headers: sse });
  assert.equal(lines.text, '{"result":{"text":"a","count":1}}\n');
});

test("an early failure has its real status, however long a guard takes", async (t) => {
  const repeat = () => sleep(20).then(() => Promise.reject(new StatusError(Code.NotFound, "none")));
  const slowGuard = (_, next) => sleep(700).then(next);
  const { url } = await startApp(t, { handlers: { repeat }, setup: (app) => app.use(slowGuard) });
  assert.equal((await send(url, "GET /v1/repeat/a", { headers: sse })).status, 404);
});

test("a quiet event stream gets headers and then heartbeats", async (t) => {
  const { url } = await startApp(t, { ...quiet(), sseHeartbeatSeconds: 0.02 });
  const { sent, response } = open(url, "GET /v1/repeat/silent", { headers: sse });
  assert.equal((await response).statusCode, 200);
  const seen = collect(await response);
  await eventually(() => seen.text.startsWith(": heartbeat\n\n".repeat(3)));
  sent.destroy();
});

test("each message arrives at once, and a client that leaves aborts the handler", async (t) => {
  const { state, handlers } = quiet();
  const { url, logs } = await startApp(t, { handlers });
  for (const [index, accept] of [sse.accept, "*/*"].entries()) {
    const opened = open(url, "GET /v1/repeat/first", { headers: { accept, "accept-encoding": "gzip" } });
    const response = await opened.response;
    const compressed = response.headers["content-encoding"] === "gzip";
    assert.ok(!(compressed && accept === sse.accept));
    const seen = collect(compressed ? response.on("error", () => {}).pipe(createGunzip()) : response);
    await eventually(() => seen.text.includes("first"));
    opened.sent.destroy();
    await eventually(() => state.cleaned === index + 1);
    assert.equal(state.reason.code, Code.Canceled);
  }
  const session = connect(url);
  t.after(() => session.destroy());
  const stream = session.request({ ":path": "/v1/repeat/first", ...sse });
  stream.once("data", () => stream.close(8));
  await eventually(() => state.cleaned === 3);
  await eventually(() => logs.filter((line) => line["grpc.code"] === "Canceled").length === 3);
  assert.ok(!logs.some(({ level }) => level === "error"));
});

test("a handler may return a web or Node stream, and a quiet one is closed when its client leaves", async (t) => {
  const closed = [];
  function repeat({ text, count }) {
    if (text === "web") {
      const start = (queue) => {
        queue.enqueue({ text });
        if (count) queue.close();
      };
      return new ReadableStream({ start, cancel: () => void closed.push(text) });
    }
    if (count) return Readable.from([{ text }]);
    const stream = new Readable({ objectMode: true, read() {} }).on("close", () => closed.push(text));
    stream.push({ text });
    return stream;
  }
  const { url } = await startApp(t, { handlers: { repeat }, rest });
  for (const text of ["web", "node"]) {
    assert.equal((await send(url, `GET /v1/repeat/${text}?count=1`)).text, `{"result":{"text":"${text}"}}\n`);
    const leave = new AbortController();
    await fetch(`${url}/v1/repeat/${text}`, { signal: leave.signal });
    leave.abort();
    await eventually(() => closed.includes(text));
  }
});

test("a client that stops reading pauses the producer, and then gets every message in order", async (t) => {
  let produced = 0;
  const text = "a".repeat(1e6);
  function* repeat() {
    while (produced < 100) yield { text, count: ++produced };
  }
  const { url } = await startApp(t, { handlers: { repeat }, rest, sseHeartbeatSeconds: 0.01 });
  const response = await open(url, "GET /v1/repeat/a", { headers: sse }).response;
  await eventually(async () => {
    const before = produced;
    await sleep(200);
    return produced === before;
  });
  assert.ok(produced < 50, `${produced} were produced`);
  const all = Buffer.concat(await response.toArray()).toString("latin1");
  assert.deepEqual(
    [...all.matchAll(/"count":(\d+)/g)].map(([, count]) => Number(count)),
    Array.from({ length: 100 }, (_, i) => i + 1),
  );
});

test("an endless stream to a fast reader holds up no other call", async (t) => {
  function* repeat() {
    for (;;) yield {};
  }
  const { url } = await startApp(t, { handlers: { repeat } });
  const { sent, response } = open(url, "GET /v1/repeat/a");
  (await response).on("error", () => {}).resume();
  assert.equal((await send(url, "GET /v1/say/a")).status, 200);
  sent.destroy();
});

test("a handler that stops reading pauses the client", async (t) => {
  const join = async (notes, call) => {
    await notes[Symbol.asyncIterator]().next();
    return aborted(call).then(() => ({}));
  };
  const { url } = await startApp(t, { handlers: { join } });
  const { sent } = open(url, "POST /v1/join", { end: false });
  const line = `${JSON.stringify({ text: "a".repeat(1e6) })}\n`;
  let accepted = 0;
  const writeNext = () => sent.write(line, (error) => !error && ++accepted < 100 && writeNext());
  writeNext();
  await eventually(async () => {
    const before = accepted;
    await sleep(200);
    return accepted === before;
  });
  assert.ok(accepted < 50, `${accepted} were accepted`);
  sent.destroy();
});

test("a bidirectional stream answers before its request ends, and a bad line ends it", async (t) => {
  const { url } = await startApp(t, { rest });
  const { sent, response } = open(url, "POST /v1/chat", { body: '{"text":"a"}\n', end: false });
  const seen = collect(await response);
  await eventually(() => seen.text === '{"result":{"text":"a"}}\n');
  sent.end('{"text":"b"}\n{"count":"x"}\n');
  await eventually(() => seen.ended);
  const [, second, last] = seen.text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  assert.deepEqual([second.result.text, last.error.code], ["b", Code.InvalidArgument]);
  assert.match(last.error.message, /count/);
});

test("a stream has a status, headers and trailers, and shutdown ends it with Unavailable", async (t) => {
  async function* repeat(_, call) {
    call.http.status = 202;
    call.responseHeaders.set("model", "m");
    call.responseTrailers.set("tokens", "0");
    call.sendHeaders();
    await aborted(call);
    yield {};
  }
  const { url, app } = await startApp(t, { handlers: { repeat } });
  const response = await open(url, "GET /v1/repeat/a", { headers: { te: "trailers" } }).response;
  assert.deepEqual([response.statusCode, response.headers["grpc-metadata-model"]], [202, "m"]);
  const seen = collect(response);
  await app.stop();
  await eventually(() => seen.ended);
  assert.equal(JSON.parse(seen.text).error.code, Code.Unavailable);
  assert.equal(response.trailers["grpc-trailer-tokens"], "0");
});

test("raw chunks are sent as they are, and a failure cannot pass for their end", async (t) => {
  async function* downloadChunks({ name, flag, id }) {
    const contentType = name === "events" ? "text/event-stream" : "text/csv";
    for (const text of id ? [] : ["AB", "", "CD"]) yield { contentType, data: Buffer.from(text) };
    if (flag) throw new StatusError(Code.NotFound, "lost");
  }
  const { url } = await startProbe(t, { probe: { downloadChunks }, rest });
  assert.equal((await send(url, "GET /v1/chunks/a", { headers: sse })).text, "ABCD");
  assert.equal((await send(url, "GET /v1/chunks/a?flag=1&id=1")).status, 404);
  await assert.rejects(send(url, "GET /v1/chunks/a?flag=1"), { code: "ECONNRESET" });
  const events = await send(url, "GET /v1/chunks/events?flag=1");
  assert.equal(events.text, 'ABCD\n\ndata: {"error":{"code":5,"message":"lost"}}\n\n');
  assert.equal(events.headers["x-accel-buffering"], "no");
});

test("EventSource in Chromium resumes, and a closed tab aborts the call", needs("chromium"), async (t) => {
  let resumed: Call;
  async function* repeat(_, call) {
    const after = lastEventId(call);
    setSseFields(call, { id: `${after ?? ""}é`, event: "token", retryMs: 10 });
    yield { text: `after ${after}` };
    if (after === undefined) return;
    resumed = call;
    await aborted(call);
  }
  const { url } = await startApp(t, { handlers: { repeat } });
  const page = await (await launchBrowser(t)).newPage();
  await page.goto(`${url}/v1/say/page`);
  const events = await page.evaluate(`new Promise((resolve) => {
    const events = [];
    window.source = new EventSource("/v1/repeat/a");
    source.addEventListener("token", ({ lastEventId, data }) => {
      if (events.push([lastEventId, JSON.parse(data).result.text]) === 2) resolve(events);
    });
  })`);
  assert.deepEqual(events, [
    ["é", "after undefined"],
    ["éé", "after é"],
  ]);
  assert.equal(resumed.signal.aborted, false);
  await page.close();
  await eventually(() => resumed.signal.aborted);
  assert.equal(resumed.signal.reason.code, Code.Canceled);
});
