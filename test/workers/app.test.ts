import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { supervisorKey } from "../../src/core/workers/plugin.js";
import { builder, compile, datum } from "../../src/features/plan/index.js";
import { injectTraceContext, withTraceContext } from "../../src/features/telemetry/index.js";
import { jobQueue } from "../../src/features/workers/index.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { gate } from "../support/gate.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { runNode, script } from "../support/process.js";
import { needs } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { aborted } from "./support.js";

test("workers share an app's log, metrics, reports and shutdown, and pass none of its guards", async (t) => {
  const events = [];
  const reports = [];
  const { app, logs, url } = await startApp(t, {
    reporters: [{ report: (report) => reports.push(report) }],
    workerInterceptors: [(call, next) => events.push(`cycle of ${call.name}`) && next()],
    setup(app) {
      app.use((call, next) => (call.kind === "worker" ? assert.fail() : next()));
      app.afterStop(() => events.push("pool closed"));
      const run = (call) => (call.attempt === 1 ? Promise.reject(new Error("boom")) : aborted(call));
      app.worker({ name: "w", run, cleanup: () => events.push("cleaned") });
    },
  });
  await eventually(() => events.length === 2);
  assert.match(await (await fetch(`${url}/metrics`)).text(), /worker_restarted_total\{worker="w"\} 1/);
  assert.equal(app.get(supervisorKey).snapshot()[0].lastError, "boom");
  await app.stop();
  assert.deepEqual(events, ["cycle of w", "cycle of w", "cleaned", "pool closed"]);
  const cycleLines = logs.filter(({ msg }) => msg.startsWith("cycle")).map(({ msg }) => msg);
  assert.deepEqual(cycleLines, ["cycle start", "cycle error", "cycle start", "cycle end"]);
  assert.equal(reports.length, 1);
});

test("a worker holds readiness until it is warm", async (t) => {
  const warm = gate();
  const run = (call) => warm.opened.then(() => call.worker.ready());
  const setup = (app) => app.worker({ name: "cache", everyMs: 60_000, holdReadiness: true, run });
  const { url } = await startApp(t, { setup });
  assert.equal((await fetch(`${url}/readycheck`)).status, 503);
  assert.equal((await fetch(`${url}/healthcheck`)).status, 200);
  warm.open();
  await eventually(async () => (await fetch(`${url}/readycheck`)).ok);
});

test("a worker that overruns the app's shutdown is named", async (t) => {
  const setup = (app) => app.worker({ name: "deaf", stopTimeoutMs: 3_600_000, run: () => new Promise(() => {}) });
  const { app, logs } = await startApp(t, { setup, shutdownSeconds: 0.1 });
  await eventually(() => logs.some(({ msg }) => msg === "cycle start"));
  await app.stop();
  assert.equal(logs.find(({ msg }) => msg === "worker overran its time to stop").worker, "deaf");
});

test("without Redis a singleton runs here, and start-up says so outside development", async (t) => {
  for (const [environment, warnings] of [
    ["production", 1],
    ["development", 0],
  ]) {
    let runs = 0;
    const setup = (app) => app.worker({ name: "sweep", everyMs: 60_000, singleton: true, run: () => runs++ });
    const { logs } = await startApp(t, { setup, environment });
    await eventually(() => runs > 0);
    assert.equal(logs.filter(({ msg, workers }) => /REDIS_URL/.test(msg) && workers[0] === "sweep").length, warnings);
  }
});

test("a bad worker, or a queue with no Redis, stops start-up; DISABLE_WORKERS runs none", async (t) => {
  const setup = (app) => app.worker({ name: "w", everyMs: -1, run() {} });
  await assert.rejects(startApp(t, { setup }), /the worker "w": everyMs/);
  await assert.rejects(startApp(t, { queues: [jobQueue("mail")] }), /"mail" has no Redis.*REDIS_URL/);
  const { app } = await startApp(t, {
    env: { DISABLE_WORKERS: "true" },
    setup: (app) => app.worker({ name: "w", run() {} }),
  });
  assert.equal(app.get(supervisorKey), undefined);
});

test("one trace runs from a cycle, through a plan's builders, to a job", needs("redis-server"), async (t) => {
  const exporter = new InMemorySpanExporter();
  const tracerProvider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  const queue = jobQueue("mail");
  const [text, jobId] = [datum("text"), datum("jobId")];
  const plan = compile({
    builders: [
      builder({ makes: text, build: async () => "hello" }),
      builder({ name: "send", takes: [text], makes: jobId, build: (data) => queue.enqueue(data) }),
    ],
  });
  const { app, logs } = await startApp(t, {
    env: { REDIS_URL: (await startRedis(t)).url, REDIS_TIMEOUT_MS: "10000" },
    tracerProvider,
    setup: (app) => app.worker({ name: "digest", run: () => plan.run([]) }).worker(queue.worker({ run() {} })),
  });
  const span = (name) => exporter.getFinishedSpans().find((span) => span.name === name);
  await eventually(() => span("worker:mail:cycle") && span("worker:digest:cycle"));
  const { traceId, spanId } = span("worker:digest:cycle").spanContext();
  assert.deepEqual(
    [span("plan:text").parentSpanContext.spanId, span("plan:send").parentSpanContext.spanId],
    [spanId, spanId],
  );
  assert.equal(span("worker:mail:cycle").parentSpanContext.spanId, span("plan:send").spanContext().spanId);
  assert.deepEqual(
    new Set(logs.filter(({ msg }) => msg === "cycle start").map((line) => line.trace_id)),
    new Set([traceId]),
  );
  await app.stop();
});

test("cortado/workers and cortado/plan load no optional package, and a stopped supervisor lets the process exit", async (t) => {
  const refuse = `export function resolve(name, context, next) {
    if (/^(ioredis|bullmq|@viz-js)/.test(name)) throw new Error("loaded " + name);
    return next(name, context);
  }`;
  const code = `
    (await import("node:module")).register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(refuse)}`)});
    await import("./src/features/plan/index.ts");
    const { createSupervisor } = await import("./src/features/workers/index.ts");
    const supervisor = createSupervisor().add({ name: "w", everyMs: 3600000, singleton: true, run: () => void supervisor.stop() });
    supervisor.start();`;
  const run = runNode(t, script(code));
  assert.equal(await run.exited, 0, run.output);
  assert.match(run.output, /cycle end/);
});

test("a cycle's lines are at its worker's level, and a skipped cycle writes none", async (t) => {
  const runs = { quiet: 0, idle: 0 };
  const { app, logs } = await startApp(t, {
    setup(app) {
      app.worker({ name: "quiet", everyMs: 1, logLevel: "debug", run: () => runs.quiet++ });
      app.worker({ name: "idle", everyMs: 1, run: async (call) => (await ++runs.idle) && call.skip() });
      app.worker({ name: "busy", run: (call) => call.log.info("working") });
    },
  });
  await eventually(() => runs.quiet > 3 && runs.idle > 3);
  await app.stop();
  const lines = logs.filter(({ worker }) => worker).map(({ worker, msg }) => `${worker}: ${msg}`);
  assert.deepEqual(lines, ["busy: cycle start", "busy: working", "busy: cycle end"]);
});

test("a worker's back-off ends when a failing readiness check passes again", async (t) => {
  let up = false;
  let done = false;
  const { logs } = await startApp(t, {
    setup(app) {
      app.healthCheck("database", () => up);
      const run = () => {
        if (!up) throw new Error("down");
        done = true;
      };
      app.worker({ name: "w", restart: { initialBackoffMs: 3_600_000 }, run });
    },
  });
  await eventually(() => logs.some(({ check }) => check === "database"));
  up = true;
  await eventually(() => done);
});

describe("services that share a Redis", { concurrency: true, ...needs("redis-server") }, () => {
  const start = (t, redisUrl, options) => startApp(t, { redisUrl, redisTimeoutMs: 10_000, ...options });
  const warnings = ({ logs }) => logs.filter(({ level }) => level === "warn").map(({ msg }) => msg);

  test("a singleton that another service also has gets a warning, unless prefixes or keys are their own", async (t) => {
    const { url } = await startRedis(t);
    const service = (appName, options, singleton = true) =>
      start(t, url, {
        appName,
        ...options,
        setup: (app) => app.worker({ name: "heartbeat", everyMs: 60_000, singleton, run() {} }),
      });
    const fine = [
      await service("shop"),
      await service("shop"),
      await service("mail", { redisKeyPrefix: "mail:" }),
      await service("ops", {}, { key: "k" }),
    ];
    assert.deepEqual(fine.flatMap(warnings), []);
    assert.match(
      warnings(await service("billing")).join(),
      /^the service "shop" also has .*"heartbeat".*REDIS_KEY_PREFIX$/,
    );
  });

  test("due jobs with no worker get a warning, and a queue with its own prefix is shared", async (t) => {
    const { url } = await startRedis(t);
    const declare = () => [
      jobQueue("lost"),
      jobQueue("late"),
      jobQueue("later"),
      jobQueue("shared", { keyPrefix: "all:" }),
    ];
    const [mine, theirs] = [declare(), declare()];
    const ran = [];
    const setup = (app) => theirs.map((queue) => app.worker(queue.worker({ run: () => ran.push(queue.name) })));
    await start(t, url, { redisKeyPrefix: "mail:", setup });
    const shop = await start(t, url, { redisKeyPrefix: "shop:", queues: mine });
    await Promise.all(mine.map((queue, i) => queue.enqueue({}, { delayMs: [0, 1, 60_000, 0][i] })));
    await eventually(() => warnings(shop).length >= 2 && ran.length > 0);
    const named = warnings(shop).map((text) => /"(\w+)" has due jobs and no worker .*"shop:"/.exec(text)[1]);
    assert.deepEqual([named.sort(), ran], [["late", "lost"], ["shared"]]);
  });

  test("one queue serves two apps at once, each call using its own app's", async (t) => {
    const { url } = await startRedis(t);
    const queue = jobQueue("mail");
    const ran = [];
    const say = async ({ text }) => ({ text: await queue.enqueue(text) });
    const serve = (name) =>
      start(t, url, {
        redisKeyPrefix: name,
        handlers: { say },
        setup: (app) => app.worker(queue.worker({ run: ({ data }) => ran.push(name + data) })),
      });
    const [a, b] = await Promise.all([serve("a"), serve("b")]);
    await grpcJsClient(t, Echo, a.target).say({ text: "1" }).response;
    await grpcJsClient(t, Echo, b.target).say({ text: "2" }).response;
    await assert.rejects(queue.enqueue("?"), /several running apps have the queue "mail"/);
    await eventually(() => ran.length === 2);
    await a.app.stop();
    await queue.enqueue("3");
    await eventually(() => ran.length === 3);
    assert.deepEqual(ran.sort(), ["a1", "b2", "b3"]);
  });

  for (const tracing of [false, true]) {
    test(`a job keeps the trace ID of a saved context, with tracing ${tracing ? "on" : "off"}`, async (t) => {
      const queue = jobQueue("mail");
      const outbox = [];
      const ids = { calls: [], jobs: [] };
      const say = (note, call) => ids.calls.push(call.traceId) && outbox.push(injectTraceContext()) && note;
      const relay = async () => {
        for (const saved of outbox.splice(0)) await withTraceContext(saved, () => queue.enqueue({}));
      };
      const { target } = await start(t, (await startRedis(t)).url, {
        tracerProvider: tracing ? new NodeTracerProvider() : undefined,
        handlers: { say },
        setup: (app) =>
          app
            .worker({ name: "relay", everyMs: 10, run: relay })
            .worker(queue.worker({ run: (_, call) => ids.jobs.push(call.traceId) })),
      });
      const traceparent = `00-${"a".repeat(32)}-${"b".repeat(16)}-01`;
      for (const headers of [{}, { "x-trace-id": "mine" }, { traceparent }])
        await grpcJsClient(t, Echo, target).say({}, headers).response;
      await eventually(() => ids.jobs.length === 3);
      assert.deepEqual(ids.jobs, ids.calls);
    });
  }
});
