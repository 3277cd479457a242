import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Registry } from "prom-client";
import { collect, connect, serve, untilAborted } from "../../../../test/client/support.js";
import { eventually, startApp } from "../../../../test/support/app.js";
import { gate } from "../../../../test/support/gate.js";
import { freePort } from "../../../../test/support/programs.js";
import { Code, StatusError } from "../../../index.js";
import { circuitBreaker, retry, timeout } from "../index.js";
import { Circuit } from "./circuit.js";
import { retryPolicyOf } from "./retry-policy.js";

const quick = (options = {}) => retry({ initialBackoffMs: 1, ...options });

/** Fails with the code in `count`, and with the push-back in `text`. */
async function failing(t, interceptors, options = {}) {
  const server = { calls: 0 };
  const fail = ({ count, text }, call) => {
    server.calls++;
    if (text) call.responseTrailers.set("grpc-retry-pushback-ms", text);
    if (count) throw new StatusError(count, "no");
    return {};
  };
  const { echo, target } = await serve(t, { say: fail, peek: fail }, { interceptors, ...options });
  const attempts = async (method, count, text = "", callOptions = {}) => {
    server.calls = 0;
    await echo[method]({ count, text }, callOptions).catch(() => {});
    return server.calls;
  };
  return { echo, target, attempts };
}

test("by default, only what is safe is retried", async (t) => {
  const { attempts } = await failing(t, [quick()]);
  assert.equal(await attempts("peek", Code.Unavailable), 5);
  assert.equal(await attempts("say", Code.Unavailable), 1);
  for (const code of [Code.NotFound, Code.Internal, Code.ResourceExhausted, Code.DeadlineExceeded]) {
    assert.equal(await attempts("peek", code), 1);
  }
  assert.equal(await attempts("say", Code.Unavailable, "1"), 5);
  assert.equal(await attempts("say", Code.ResourceExhausted, "0"), 5);
  for (const pushback of ["-1", "soon", "10001"]) assert.equal(await attempts("peek", Code.Unavailable, pushback), 1);
  assert.equal(await attempts("peek", Code.Unavailable, "9000", { timeoutMs: 8000 }), 1);

  const chosen = await failing(t, [quick({ codes: [Code.Aborted], maxAttempts: 2, idempotent: true })]);
  assert.deepEqual(
    [await chosen.attempts("say", Code.Aborted), await chosen.attempts("say", Code.Unavailable)],
    [2, 1],
  );
});

test("a call that never left is retried, whatever its method and the budget", async (t) => {
  const grpcPort = await freePort();
  let attempts = 0;
  const count = (_, next) => next().finally(() => attempts++);
  const interceptors = [retry({ maxAttempts: 1000, maxBackoffMs: 20, budget: { reserve: 1 } }), count];
  const echo = connect(t, `127.0.0.1:${grpcPort}`, { interceptors });
  const calls = Promise.all([echo.say({ text: "a" }), echo.join([{ text: "b" }, { text: "c" }])]);
  await eventually(() => attempts > 6);
  await startApp(t, { grpcPort });
  assert.deepEqual(
    (await calls).map((note) => note.text),
    ["a", "b c"],
  );
});

test("a call that was cut off in its handler is not run twice", async (t) => {
  let runs = 0;
  const say = (_, call) => {
    runs++;
    call.transport.reset();
    return {};
  };
  const { echo } = await serve(
    t,
    { say },
    { interceptors: [quick({ codes: [Code.Internal, Code.Unavailable, Code.Canceled] })] },
  );
  await assert.rejects(echo.say({}));
  assert.equal(runs, 1);
});

test("our own rate limit's push-back is waited out", async (t) => {
  const { echo } = await serve(t, {}, { interceptors: [quick()] }, { rateLimitPerSecond: 10, rateLimitBurst: 1 });
  for (let count = 0; count < 3; count++) assert.equal((await echo.say({ count })).count, count);
});

test("waits grow, are capped and vary", () => {
  const exact = retryPolicyOf({ jitter: 0, maxBackoffMs: 1000 });
  assert.deepEqual([1, 2, 3, 4, 5000].map(exact.backoffMs), [200, 400, 800, 1000, 1000]);
  const { backoffMs } = retryPolicyOf({});
  const waits = Array.from({ length: 100 }, () => backoffMs(1));
  assert.ok(waits.every((ms) => ms >= 160 && ms <= 240) && new Set(waits).size > 50);
  for (const [name, value] of Object.entries({
    maxAttempts: 0,
    jitter: 2,
    codes: [0],
    idempotent: 1,
    budget: { ratio: -1 },
  })) {
    assert.throws(() => retry({ [name]: value }), new RegExp(name));
  }
});

test("the budget runs out, and calls earn it back", async (t) => {
  const metrics = new Registry();
  const { attempts } = await failing(t, [quick({ budget: { reserve: 3, ratio: 0.25 } })], { metrics });
  assert.deepEqual([await attempts("peek", Code.Unavailable), await attempts("peek", Code.Unavailable)], [4, 1]);
  for (let i = 0; i < 2; i++) await attempts("peek", Code.OK);
  assert.equal(await attempts("peek", Code.Unavailable), 2);
  assert.match(await metrics.metrics(), /grpc_client_retries_total\{.*"Unavailable"\} 4/);
  assert.match(await metrics.metrics(), /grpc_client_started_total\{.*\} 5/);
});

test("later interceptors run on each attempt, and what they add is not doubled", async (t) => {
  const arrived = [];
  const peek = ({ text }, { metadata }) => {
    const attempt = [text, metadata.getAll("tag").join(), metadata.get("grpc-previous-rpc-attempts")];
    if (arrived.push(attempt.join(" ").trim()) < 3) throw new StatusError(Code.Unavailable);
    return {};
  };
  const tag = (call, next) => {
    call.metadata.append("tag", "x");
    call.onRequest((note) => Object.assign(note, { text: `${note.text}!` }));
    return next();
  };
  await (await serve(t, { peek }, { interceptors: [quick(), tag] })).echo.peek({ text: "a" });
  assert.deepEqual(arrived, ["a! x", "a! x 1", "a! x 2"]);
  await assert.rejects((await serve(t, {}, { interceptors: [quick(), quick()] })).echo.say({}), /retry\(\) twice/);
});

test("an attempt that times out is followed by another", async (t) => {
  const hangFirst = (note, call) => (call.metadata.has("grpc-previous-rpc-attempts") ? note : untilAborted(call));
  const handlers = {
    peek: hangFirst,
    say: hangFirst,
    async *repeat(note, call) {
      yield await hangFirst(note, call);
    },
  };
  const { echo, target } = await serve(t, handlers, {
    interceptors: [quick({ attemptTimeoutMs: 200, maxAttempts: 50 })],
  });
  await echo.peek({});
  await assert.rejects(echo.say({}), { name: "ClientError", code: Code.DeadlineExceeded });
  await connect(t, target, { interceptors: [quick({ maxAttempts: 50 }), timeout(200)] }).peek({});
  const streaming = connect(t, target, { interceptors: [quick({ attemptTimeoutMs: 200, idempotent: true })] });
  assert.equal((await collect(streaming.repeat({}))).length, 1);
});

test("an attempt's timeout spares a healthy long stream", async (t) => {
  async function* slowly() {
    for (let i = 0; i < 3; i++) yield await sleep(i && 150, { text: "x" });
  }
  const quiet = async function* () {
    yield await sleep(250, {});
  };
  const interceptors = [quick({ attemptTimeoutMs: 100, idempotent: true, maxAttempts: 2 })];
  const { echo } = await serve(t, { repeat: (note) => (note.text ? quiet() : slowly()) }, { interceptors });
  const streams = [echo.repeat({}), echo.chat(slowly()), echo.repeat({ text: "quiet" })].map(collect);
  assert.equal((await echo.join(slowly())).count, 3);
  assert.deepEqual(
    (await Promise.all(streams)).map((notes) => notes.length),
    [3, 3, 1],
  );
});

test("a stream is retried until its first message, and never after", async (t) => {
  let runs = 0;
  function* repeat(_, call) {
    call.sendHeaders();
    if (++runs > 1) yield {};
    throw new StatusError(Code.Unavailable);
  }
  const replies = (await serve(t, { repeat }, { interceptors: [quick({ idempotent: true })] })).echo.repeat({});
  assert.equal((await replies.next()).done, false);
  await assert.rejects(replies.next(), { code: Code.Unavailable });
  assert.equal(runs, 2);
});

test("a request stream is sent again whole, within a bound", async (t) => {
  const again = gate();
  async function join(notes, call) {
    const first = !call.metadata.has("grpc-previous-rpc-attempts");
    if (!first) again.open();
    let text = "";
    for await (const note of notes) {
      text += note.text;
      if (first && note.text === "b") throw new StatusError(Code.Unavailable);
    }
    return { text };
  }
  async function* letters(data) {
    // One object, changed between yields. The first attempt fails while it waits for "c".
    const note = { text: "a", data };
    yield note;
    yield Object.assign(note, { text: "b" });
    await again.opened;
    yield Object.assign(note, { text: "c" });
  }
  const { echo } = await serve(t, { join }, { interceptors: [quick({ idempotent: true, maxReplayBytes: 1000 })] });
  await assert.rejects(echo.join(letters(new Uint8Array(1000))), { code: Code.Unavailable });
  assert.equal((await echo.join(letters())).text, "abc");
});

test("a signal ends the wait between attempts", async (t) => {
  const controller = new AbortController();
  const abortSoon = (_, next) => next().finally(() => setTimeout(() => controller.abort(), 10));
  const { echo } = await failing(t, [retry({ initialBackoffMs: 600_000 }), abortSoon]);
  await assert.rejects(echo.peek({ count: Code.Unavailable }, { signal: controller.signal }), { code: Code.Canceled });
});

test("faults in a row open the breaker, and business errors do not", async (t) => {
  const metrics = new Registry();
  const states = [];
  const onStateChange = (state) => states.push(state);
  const breaker = circuitBreaker({ name: "echo", failureThreshold: 3, openMs: 1000, onStateChange });
  const { echo, attempts } = await failing(t, [breaker], { metrics });
  const business = [Code.NotFound, Code.InvalidArgument, Code.PermissionDenied, Code.ResourceExhausted];
  for (const code of [...business, Code.Internal, Code.Internal, Code.NotFound, Code.Internal])
    await attempts("say", code);
  for (let i = 0; i < 5; i++) {
    await assert.rejects(echo.join([5]), TypeError);
    await assert.rejects(echo.say({}, { timeoutMs: 0 }), { code: Code.DeadlineExceeded });
  }
  assert.deepEqual(states, []);
  for (const code of [Code.Unavailable, Code.DeadlineExceeded]) await attempts("say", code);
  await assert.rejects(echo.say({}), {
    name: "ClientError",
    code: Code.Unavailable,
    message: "the circuit of echo is open",
  });
  const text = await metrics.metrics();
  assert.match(text, /grpc_client_circuit_breaker_state\{name="echo"\} 2/);
  assert.match(text, /grpc_client_circuit_breaker_rejected_total\{name="echo"\} 1/);

  await eventually(() => attempts("say", Code.Internal));
  // A stream that stays open closes the circuit with its first message.
  const stream = await eventually(() => {
    const replies = echo.repeat({ count: 1e6 });
    return replies.next().then(
      () => replies,
      () => undefined,
    );
  });
  assert.deepEqual(states, ["open", "half-open", "open", "half-open", "closed"]);
  await stream.return();
  assert.match(await metrics.metrics(), /transitions_total\{name="echo",state="open"\} 2/);
});

test("a caller's own short deadlines do not open the breaker", async (t) => {
  const interceptors = [circuitBreaker({ failureThreshold: 1 })];
  const back = await serve(t, { peek: (_, call) => untilAborted(call) }, { interceptors });
  const { echo } = await serve(t, { peek: () => back.echo.peek({}) }, {}, { timeoutsMs: { "echo.v1.Echo/Peek": 50 } });
  for (let i = 0; i < 3; i++) await assert.rejects(echo.peek({}), { code: Code.DeadlineExceeded });
  await back.echo.say({});
});

test("a half-open circuit lets few calls through, and ignores verdicts from before", (t) => {
  let nowMs = 0;
  t.mock.method(performance, "now", () => nowMs);
  const circuit = new Circuit({ failureThreshold: 1, openMs: 100, halfOpenCalls: 2 });
  const old = circuit.admit();
  circuit.admit()("failure");
  assert.equal(circuit.admit(), undefined);
  nowMs = 100;
  const [first, second] = [circuit.admit(), circuit.admit()];
  assert.equal(circuit.admit(), undefined);
  old("failure");
  first("none");
  circuit.admit()("success");
  assert.deepEqual([circuit.state, circuit.admit()], ["half-open", undefined]);
  // The second trial hangs.
  nowMs = 200;
  circuit.admit()("success");
  second("failure");
  assert.equal(circuit.state, "closed");
});
