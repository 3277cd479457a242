import assert from "node:assert/strict";
import { test } from "node:test";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { builder, compile, datum } from "../../src/features/plan/index.js";
import { jobQueue } from "../../src/features/workers/index.js";
import { supervisorKey } from "../../src/features/workers/plugin.js";
import { eventually, startApp } from "../support/app.js";
import { gate } from "../support/gate.js";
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
