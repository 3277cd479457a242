import assert from "node:assert/strict";
import { test } from "node:test";
import { Code } from "cortado";
import { shed } from "cortado/interceptors";
import { Hono } from "hono";
import { Concurrency } from "../../src/features/limits/shedding/concurrency.js";
import { checkThresholds } from "../../src/features/limits/shedding/priority.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { callWith, codeFrom } from "./calls.js";
import { simulate, summary } from "./simulation.js";

const exponential = (meanMs) => (_, random) => -Math.log(random()) * meanMs;
const aTenthCritical = { normal: 0.9, critical: 0.1 };
const servers = {
  "a processor": { capacity: 500, cpuMs: () => 2 },
  "a processor with long calls": { capacity: 20, cpuMs: () => 50 },
  "a pool": { capacity: 500, pool: 10, waitMs: () => 20 },
  "a small pool of uneven work": { capacity: 200, pool: 2, waitMs: exponential(10) },
};

for (const [name, server] of Object.entries(servers)) {
  test(`simulated: at three times the capacity of ${name}, from a cold start`, () => {
    const scenario = {
      ...server,
      seconds: 20,
      perSecond: () => 3 * server.capacity,
      mix: aTenthCritical,
      deadlineMs: 1000,
    };
    const calls = simulate(scenario);
    assert.ok(summary(calls).perSecond >= 0.9 * server.capacity);
    assert.ok(summary(calls, { priority: "critical" }).share >= 0.99);
    assert.ok(
      summary(simulate({ ...scenario, shedding: false })).perSecond < 0.2 * server.capacity,
      "without shedding",
    );
  });
}

test("simulated: under lasting overload, a call that would wait in vain is refused at once", () => {
  const calls = simulate({ seconds: 6, perSecond: () => 1500, cpuMs: () => 2 }).filter(({ at }) => at > 2000);
  const refused = calls.filter(({ ok }) => !ok);
  const atOnce = refused.filter(({ decision }) => decision === "refuse").length / refused.length;
  assert.ok(atOnce > 0.8 && summary(calls, { fromS: 2 }).perSecond > 450, String(atOnce));
});

test("simulated: slow first calls under overload do not become the baseline", () => {
  const calls = simulate({ seconds: 10, perSecond: () => 3000, pool: 20, waitMs: (ms) => (ms < 50 ? 250 : 20) });
  const { perSecond, p99Ms } = summary(calls, { fromS: 7 });
  assert.ok(perSecond > 900 && p99Ms < 200, `${perSecond} a second, ${p99Ms} ms`);
});

test("simulated: the lowest priority goes first, and all are back when the load is over", () => {
  const mix = { analytics: 0.25, background: 0.25, normal: 0.4, critical: 0.1 };
  for (const server of [servers["a processor"], servers["a pool"]]) {
    const calls = simulate({ ...server, mix, seconds: 25, perSecond: (ms) => (ms > 2000 && ms < 15_000 ? 750 : 200) });
    const shares = Object.keys(mix).map((priority) => summary(calls, { priority, fromS: 4, toS: 15 }).share);
    const [analytics, background, normal, critical] = shares;
    assert.ok(analytics < background && background < 0.8 && normal > 0.99 && critical === 1, String(shares));
    assert.equal(summary(calls, { fromS: 18 }).share, 1);
  }
});

test("simulated: uneven latency, and a burst, are not overload", () => {
  const mostlyCached = (_, random) => (random() < 0.9 ? 1 : 400);
  const longTail = (_, random) => (random() < 0.99 ? 10 : 1500);
  for (const waitMs of [exponential(100), mostlyCached, longTail]) {
    const calls = simulate({ seconds: 20, perSecond: () => 1000, waitMs, mix: { normal: 0.5, background: 0.5 } });
    assert.equal(summary(calls, { priority: "normal" }).share, 1);
    assert.ok(summary(calls, { priority: "background", fromS: 3 }).share > 0.995);
  }
  const burst = simulate({ seconds: 2, perSecond: (ms) => (ms > 1000 && ms < 1020 ? 6000 : 200), cpuMs: () => 1 });
  assert.equal(summary(burst).share, 1);
});

test("simulated: a dependency that has become slower for good becomes the baseline", () => {
  const calls = simulate({ seconds: 15, perSecond: () => 1000, waitMs: (ms) => (ms < 5000 ? 50 : 200) });
  assert.ok(summary(calls).share > 0.9);
  assert.equal(summary(calls, { fromS: 9 }).share, 1);
});

test("simulated: other work that holds up the event loop sheds the low priorities", () => {
  const mix = { analytics: 0.3, background: 0.3, normal: 0.4 };
  const sharesAt = (hogMs) => {
    const calls = simulate({ seconds: 10, perSecond: () => 100, hogMs, mix });
    return Object.keys(mix).map((priority) => summary(calls, { priority, fromS: 1 }).share);
  };
  assert.deepEqual([5, 40, 60].map(sharesAt), [
    [1, 1, 1],
    [0, 1, 1],
    [0, 0, 1],
  ]);
});

test("each priority gives way at its multiple of the baseline, and the limit moves by a tenth down and one up", () => {
  const after = (slowdowns) => {
    const concurrency = new Concurrency({
      minConcurrency: 4,
      maxConcurrency: 100,
      loopDelayMs: 50,
      thresholds: checkThresholds(),
    });
    for (let i = 0; i < 100; i++) concurrency.add("critical", 1);
    for (const slowdown of [...new Array(12).fill(1), ...slowdowns]) {
      for (let i = 0; i < 5; i++) concurrency.latency.record("method", 1000 * slowdown, 100, slowdown === 1);
      if (slowdown > 1) concurrency.hasRoom("normal");
      concurrency.endWindow(1000, 0);
    }
    concurrency.add("critical", -1);
    const low = ["analytics", "background"].filter((priority) => concurrency.isTooSlowFor(priority));
    return {
      shed: [...low, ...["normal", "critical"].filter((priority) => !concurrency.hasRoom(priority))],
      limit: concurrency.limit,
    };
  };
  assert.deepEqual(
    [1.2, 1.3, 1.55, 2.1, 4.9, 5.1].map((slowdown) => after([slowdown]).shed.length),
    [0, 1, 2, 3, 3, 4],
  );
  assert.deepEqual(
    [[3], [3, 3], [3, 3, 1.8]].map((slowdowns) => after(slowdowns).limit),
    [90, 81, 82],
  );
});

test("the queue is bounded, drops its lowest first, releases its highest first, and forgets who has left", async () => {
  const guard = shed({
    maxConcurrency: 1,
    maxQueue: 3,
    maxWaitMs: 600_000,
    loopDelayMs: 600_000,
    priority: (call) => call.metadata.get("is"),
  });
  const ran = [];
  const send = (call) => codeFrom(guard, call, async () => ran.push(call.metadata.get("is")));
  let release = () => {};
  const held = codeFrom(
    guard,
    callWith(),
    () =>
      new Promise((resolve) => {
        release = resolve;
      }),
  );

  const gone = callWith({ is: "normal" });
  const left = send(gone);
  gone.abort(new Error("gone"));
  const waiting = ["background", "analytics", "normal", "critical"].map((is) => send(callWith({ is })));
  release();
  assert.deepEqual(await Promise.all([held, left, ...waiting]), ["OK", "Internal", "OK", "Unavailable", "OK", "OK"]);
  assert.deepEqual(ran, ["critical", "normal", "background"]);
});

test("only the server, or a trusted caller, can raise a call's priority", async (t) => {
  let held = false;
  const hold = () =>
    new Promise(() => {
      held = true;
    });
  const { target, app } = await startApp(t, {
    env: { API_KEYS: "key", INTERNAL_SERVICE_SECRET: "inner" },
    shedding: { maxConcurrency: 1, maxWaitMs: 500, priorities: { "echo.v1.Echo/Peek": "critical" } },
    handlers: { say: (note) => (note.text ? hold() : note) },
    shutdownSeconds: 0,
  });
  const client = grpcJsClient(t, Echo, target);
  const [stranger, peer] = [{ "x-api-key": "key" }, { "x-internal-secret": "inner" }];
  const code = ({ response }) =>
    response.then(
      () => Code.OK,
      (error) => error.code,
    );
  void code(client.say({ text: "hold" }, stranger));
  await eventually(() => held);
  assert.equal(await code(client.peek({}, stranger)), Code.OK);
  assert.equal(await code(client.say({}, { ...peer, "x-priority": "critical" })), Code.OK);
  assert.equal(await code(client.say({}, { ...stranger, "x-priority": "critical" })), Code.Unavailable);
  assert.equal(await code(client.peek({}, { ...stranger, "x-priority": "background" })), Code.Unavailable);
  const metrics = await app.metrics.metrics();
  assert.match(metrics, /load_shed_calls_total\{priority="normal"\} 1\n/);
  assert.match(metrics, /load_shed_running_calls 1\n/);
});

test("a long stream holds no place, be it an RPC or a web response", async (t) => {
  const endless = () => new ReadableStream({ start: (stream) => stream.enqueue(Buffer.from("data: a\n\n")) });
  const web = new Hono().get(
    "/events",
    () => new Response(endless(), { headers: { "content-type": "text/event-stream" } }),
  );
  const { target, url, app } = await startApp(t, {
    shedding: { maxConcurrency: 1, maxWaitMs: 20_000 },
    setup: (app) => app.http(web),
  });
  const client = grpcJsClient(t, Echo, target);
  const chat = client.chat().on("error", () => {});
  await new Promise((resolve) => chat.on("data", resolve).write({}));
  const events = await fetch(`${url}/events`);
  assert.equal(events.status, 200);
  await client.say({}).response;
  await events.body.cancel();
  chat.cancel();
  await eventually(() => app.assembly.chains.openCalls.size === 0);
  assert.match(await app.metrics.metrics(), /load_shed_running_calls 0\n/);
});

test("on a real processor, a flood is partly refused while every critical call is served", async (t) => {
  const burn = (note) => {
    for (const untilMs = performance.now() + 10; performance.now() < untilMs; );
    return note;
  };
  const { target } = await startApp(t, {
    shedding: { maxWaitMs: 1000, priorities: { "echo.v1.Echo/Peek": "critical" } },
    handlers: { say: burn, peek: burn },
  });
  const client = grpcJsClient(t, Echo, target);
  const codes = { say: new Set(), peek: new Set() };
  const send = (method) =>
    client[method]({})
      .response.then(
        () => Code.OK,
        (error) => error.code,
      )
      .then((code) => codes[method].add(code));
  await Promise.all(Array.from({ length: 400 }, (_, n) => send(n % 10 === 9 ? "peek" : "say")));
  assert.deepEqual(codes, { say: new Set([Code.OK, Code.Unavailable]), peek: new Set([Code.OK]) });
});

test("simulated: the latency thresholds set how slow calls may become", () => {
  const scenario = { ...servers["a pool"], seconds: 15, perSecond: (atMs) => (atMs < 5000 ? 100 : 1500) };
  const meanMs = (latencyThresholds) => {
    const served = simulate({ ...scenario, options: { latencyThresholds, maxQueue: 0 } }).filter(
      ({ at, ok }) => ok && at > 10_000,
    );
    return served.reduce((sum, { latencyMs }) => sum + latencyMs, 0) / served.length;
  };
  assert.ok(meanMs({ normal: 6, critical: 10 }) > 2 * meanMs({}));
});

test("latency thresholds must rise with priority, in an option or a setting", async (t) => {
  assert.throws(
    () => shed({ latencyThresholds: { normal: 6 } }),
    /latencyThresholds.critical must be a number, 6 or more/,
  );
  assert.throws(() => shed({ latencyThresholds: { analytics: 1 } }), /latencyThresholds.analytics/);
  for (const text of ["2,3", "5,4,3,2", "2,3,4,x", "2,3,4,5,6"]) {
    await assert.rejects(startApp(t, { env: { LOAD_SHEDDING_THRESHOLDS: text } }), /must be four rising numbers/);
  }
  const env = { LOAD_SHEDDING_THRESHOLDS: "2,3,4,8" };
  await startApp(t, { env, shedding: { latencyThresholds: { normal: 6 } } });
  await assert.rejects(
    startApp(t, { env, shedding: { latencyThresholds: { normal: 2.5 } } }),
    /normal must be a number, 3 or more/,
  );
});
