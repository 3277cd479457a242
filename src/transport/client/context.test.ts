import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Hono } from "hono";
import { streamSSE } from "hono/streaming";
import { collect, connect, serve, untilAborted } from "../../../test/client/support.js";
import { eventually, startApp } from "../../../test/support/app.js";
import { block } from "../../../test/support/block.js";
import { collectGarbage } from "../../../test/support/collect.js";
import { gate } from "../../../test/support/gate.js";
import { Code, currentCall, StatusError } from "../../index.js";
import { signTestToken } from "../../tools/testing/index.js";
import { credentials } from "./index.js";

/** A back end, and a client of it that has no logger of its own, as one at module level would not. */
const backEnd = (t, handlers = {}, options = {}) => serve(t, handlers, { log: undefined, ...options });
const timeLeft = (_, call) => ({ count: Math.round(call.deadline - Date.now()) });

test("one client logs and counts in whichever app uses it, under that app's trace header", async (t) => {
  const back = await backEnd(t, { say: (_, { metadata }) => ({ text: JSON.stringify(Object.fromEntries(metadata)) }) });
  const handlers = { say: (note) => back.echo.say(note) };
  const a = await serve(t, handlers, {}, { logLevel: "debug", traceHeaderName: "x-request-id" });
  const b = await serve(t, handlers);
  const traceparent = `00-${"a".repeat(32)}-${"b".repeat(16)}-01`;
  const metadata = { "x-request-id": "abc", traceparent, authorization: "private" };
  const sent = JSON.parse((await a.echo.say({}, { metadata })).text);
  assert.deepEqual([sent["x-request-id"], sent.traceparent, sent.authorization], ["abc", traceparent, undefined]);
  await b.echo.say({});
  await b.echo.say({});
  assert.deepEqual(
    a.logs.filter((line) => line["span.kind"] === "client").map((line) => line.trace_id),
    ["abc"],
  );
  const handled = async ({ url }) =>
    /grpc_client_handled_total\{.*"OK"\} (\d+)/.exec(await (await fetch(`${url}/metrics`)).text())[1];
  assert.deepEqual([await handled(a), await handled(b)], ["1", "2"]);
});

test("a worker's calls belong to its app", async (t) => {
  const back = await backEnd(t);
  const setup = (app) => app.worker({ name: "poll", everyMs: 20, run: () => back.echo.say({}) });
  const { app } = await startApp(t, { setup });
  await eventually(async () => /grpc_client_handled_total\{.*"OK"\} [1-9]/.test(await app.metrics.metrics()));
  await app.stop();
});

test("a failure that a handler lets through is Internal, with none of its headers", async (t) => {
  const back = await backEnd(t, {
    say(_, call) {
      call.responseHeaders.set("set-cookie", "theirs");
      throw new StatusError(Code.NotFound, "their words");
    },
  });
  const { echo } = await serve(t, { say: (note) => back.echo.say(note) });
  const error = await echo.say({}).catch((thrown) => thrown);
  assert.equal(error.code, Code.Internal);
  assert.doesNotMatch(JSON.stringify([error.message, [...error.headers], [...error.trailers]]), /their/);
});

test("the earlier deadline wins, and the parent's is told as its own", async (t) => {
  const back = await backEnd(t, { say: timeLeft, peek: (_, call) => untilAborted(call) });
  const { echo, url } = await serve(
    t,
    {
      say: ({ count }) => back.echo.say({}, { timeoutMs: count }),
      peek: ({ count }) => back.echo.peek({}, { timeoutMs: count || undefined }),
    },
    {},
    { timeoutsMs: { "echo.v1.Echo/Peek": 1500 } },
  );
  assert.ok((await echo.say({ count: 5000 }, { timeoutMs: 50_000 })).count <= 5100);
  assert.ok((await echo.say({ count: 50_000 }, { timeoutMs: 5000 })).count <= 5100);
  await assert.rejects(echo.peek({}), { code: Code.DeadlineExceeded });
  await assert.rejects(echo.peek({ count: 1 }), { code: Code.Internal });
  assert.match(await (await fetch(`${url}/metrics`)).text(), /grpc_client_handled_total\{.*"DeadlineExceeded"\} 2/);
});

test("a call is never sent once its parent has expired, unless it is detached", async (t) => {
  const arrived = [];
  const back = await backEnd(t, { say: ({ text }) => ({ text, count: arrived.push(text) }) });
  const outcomes = gate();
  const say = async (_, call) => {
    call.shortenDeadline(5);
    // The deadline passes, and its timer has had no chance to fire.
    block(10);
    const early = back.echo.say({ text: "early" }).catch((error) => error.code);
    await eventually(() => call.signal.aborted);
    const late = back.echo.say({ text: "late" }).catch((error) => error.code);
    const detached = back.echo.say({ text: "detached" }, { detached: true }).then((note) => note.text);
    outcomes.open(await Promise.all([early, late, detached]));
    return {};
  };
  await assert.rejects((await serve(t, { say })).echo.say({}), { code: Code.DeadlineExceeded });
  assert.deepEqual(await outcomes.opened, [Code.DeadlineExceeded, Code.DeadlineExceeded, "detached"]);
  assert.deepEqual(arrived, ["detached"]);
});

test("a call after its parent has ended well is sent, in the same trace", async (t) => {
  const back = await backEnd(t, { say: (_, call) => ({ text: call.traceId }) });
  const [ended, later] = [gate(), gate()];
  const say = (_, call) => {
    call.shortenDeadline(200);
    later.open(ended.opened.then(() => sleep(250)).then(() => back.echo.say({})));
    return {};
  };
  await (await serve(t, { say })).echo.say({}, { metadata: { "x-trace-id": "abc" } });
  ended.open();
  assert.equal((await later.opened).text, "abc");
});

test("streams pass through a handler, and its cancellation reaches the back end", async (t) => {
  let reason = 0;
  const back = await backEnd(t, {
    async *repeat(_, call) {
      yield {};
      reason = await untilAborted(call).catch((error) => error.code);
    },
  });
  async function* tagged(notes) {
    for await (const _ of notes) yield { text: currentCall().kind };
  }
  const front = await serve(t, {
    repeat: (note) => back.echo.repeat(note),
    chat: (notes) => back.echo.chat(tagged(notes)),
  });
  assert.deepEqual(
    (await collect(front.echo.chat([{}, {}]))).map((note) => note.text),
    ["rpc", "rpc"],
  );
  for await (const _ of front.echo.repeat({})) break;
  assert.equal(await eventually(() => reason), Code.Canceled);
});

test("a stream that a web route passes on outlives the default timeout", async (t) => {
  const back = await backEnd(t, {
    async *repeat() {
      yield await sleep(1300, { text: "late" });
    },
  });
  const web = new Hono().get("/", (c) =>
    streamSSE(c, async (events) => {
      for await (const { text } of back.echo.repeat({})) await events.writeSSE({ data: text });
    }),
  );
  const { url } = await startApp(t, { defaultTimeoutSeconds: 1, setup: (app) => app.http(web) });
  assert.match(await (await fetch(url)).text(), /data: late/);
});

test("a parent that lives long keeps none of its calls", async (t) => {
  const calls = [];
  const remember = (call, next) => next().finally(() => calls.push(new WeakRef(call)));
  const back = await backEnd(t, {}, { interceptors: [remember] });
  const say = async () => {
    for (let i = 0; i < 50; i++) await back.echo.say({});
    await sleep(10);
    collectGarbage();
    return { count: calls.filter((call) => call.deref()).length };
  };
  assert.ok((await (await serve(t, { say })).echo.say({})).count < 5);
});

test("a principal's token is forwarded", async (t) => {
  const jwtSecret = "a secret that both services have, long enough";
  const back = await startApp(t, { jwtSecret, handlers: { say: (_, call) => ({ text: call.principal.subject }) } });
  const token = await signTestToken(jwtSecret, { sub: "service" });
  const client = connect(t, back.target, { interceptors: [credentials({ forwardToken: true, token })] });
  const { echo } = await serve(t, { say: () => client.say({}) }, {}, { jwtSecret });
  const authorization = `Bearer ${await signTestToken(jwtSecret, { sub: "ada" })}`;
  assert.equal((await echo.say({}, { metadata: { authorization } })).text, "ada");
  assert.equal((await client.say({})).text, "service");
});
