import assert from "node:assert/strict";
import { once } from "node:events";
import { createRequire } from "node:module";
import { createServer } from "node:net";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { propagation, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { PgInstrumentation } from "@opentelemetry/instrumentation-pg";
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { Hono } from "hono";
import { Call } from "../../src/core/call/call.js";
import { ClientError } from "../../src/core/errors/client-error.js";
import { createLogger, noopLogger } from "../../src/core/log/index.js";
import { withDatastoreSpan, withExternalSpan, withSpan } from "../../src/core/telemetry/tracing/spans.js";
import { injectTraceContext, withTraceContext } from "../../src/core/telemetry/tracing/trace-context.js";
import { tracing } from "../../src/core/telemetry/tracing/tracing.js";
import { spansKey } from "../../src/features/telemetry/index.js";
import { Health } from "../../src/gen/grpc/health/v1/health_pb.js";
import { Code, StatusError } from "../../src/index.js";
import { closeClient, createClient } from "../../src/transport/client/index.js";
import { endpointsKey } from "../../src/transport/rpc/plugin.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { runNode, script } from "../support/process.js";
import { grpcCollector, httpCollector } from "./collector.js";

const traceId = "ab".repeat(16);
const parentId = "cd".repeat(8);
const traceparent = `00-${traceId}-${parentId}-01`;
const idOf = (span) => span.spanContext().spanId;
const traceOf = (span) => span.spanContext().traceId;
const pick = ({ attributes }, ...names) => names.map((name) => attributes[name]);

/** An app whose `say` resolves to the trace ID of the response. */
async function start(t, options = {}) {
  const started = await startApp(t, options);
  const echo = grpcJsClient(t, Echo, started.target);
  const say = async (note = {}, headers = {}) => {
    const call = echo.say(note, headers);
    let metadata = {};
    call.on("metadata", (received) => Object.assign(metadata, received.getMap()));
    await call.response.catch((error) => {
      metadata = { ...metadata, ...error.metadata.getMap() };
    });
    return metadata["x-trace-id"];
  };
  return { ...started, echo, say };
}

const tapping = (tap, expected) => ({
  name: "tap",
  setup: async (host) => assert.equal((await host.require(spansKey).tap(tap)).traced, expected),
});

async function startTapped(t, { setup = (_app) => {}, ...options } = {}) {
  const spans = [];
  const tapped = async (app) => {
    app.register(tapping((span) => spans.push(span), true));
    setup(app);
  };
  const named = (name) => eventually(() => spans.find((span) => span.name === name));
  return { spans, named, ...(await start(t, { setup: tapped, ...options })) };
}

function memoryProvider() {
  const exporter = new InMemorySpanExporter();
  const provider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  return { provider, spans: () => exporter.getFinishedSpans() };
}

test("with tracing off, the helpers only run their work, and the caller's context is passed on", async (t) => {
  const say = () => withSpan("step", (span) => ({ text: `${span.isRecording()} ${injectTraceContext().traceparent}` }));
  const { app, echo } = await start(t, { handlers: { say } });
  assert.equal((await echo.say({}, { traceparent }).response).text, `false ${traceparent}`);
  assert.deepEqual(app.assembly.chains.at(["span"], app.get(endpointsKey)[0].operation), []);
});

test("with tracing off, no part of OpenTelemetry is loaded", async (t) => {
  const code = `import { createRequire } from "node:module"; import { createApp } from "./src/index.ts";
    const app = createApp(); await app.start(); await app.stop();
    const loaded = Object.keys(createRequire(process.cwd() + "/").cache);
    app.log.info({ loaded: loaded.filter((path) => /@opentelemetry|prom-client.index/.test(path)) }, "loaded");`;
  const run = runNode(t, script(code));
  assert.equal(await run.exited, 0, run.output);
  const { loaded } = run.logs.at(-1);
  assert.ok(loaded.length > 0);
  assert.deepEqual(
    loaded.filter((path) => /@opentelemetry\/(?!api\/)/.test(path)),
    [],
  );
});

test("one ID is in the response, the log line and the span, whatever the caller sends", async (t) => {
  const { say, spans, logs, target } = await startTapped(t);
  await grpcJsClient(t, Health, target).check({}).response;
  const ids = async (headers) => {
    const returned = await say({}, headers);
    const line = logs.at(-1);
    assert.equal(line.trace_id, returned);
    assert.equal(line.otel_trace_id ?? returned, traceOf(spans.at(-1)));
    assert.equal(spans.at(-1).attributes["cortado.trace_id"] ?? traceOf(spans.at(-1)), returned);
    return [returned, line.otel_trace_id];
  };
  assert.equal((await ids({}))[1], undefined);
  assert.equal((await ids({ traceparent: "00-nonsense" }))[1], undefined);
  assert.deepEqual(await ids({ traceparent }), [traceId, undefined]);
  assert.equal(spans.at(-1).parentSpanContext.spanId, parentId);
  assert.deepEqual(await ids({ "x-trace-id": traceId }), [traceId, undefined]);
  assert.deepEqual(await ids({ "x-trace-id": "order-7", traceparent }), ["order-7", traceId]);
  assert.match((await ids({ "x-trace-id": "order-7" }))[1], /^[0-9a-f]{32}$/);
  assert.equal(spans.length, 6);
});

test("a fault's report has that ID too", async (t) => {
  const reports = [];
  const handlers = { say: () => assert.fail("boom") };
  const { provider, spans } = memoryProvider();
  const reporters = [{ report: (report) => void reports.push(report) }];
  const { say, logs } = await start(t, { handlers, reporters, tracerProvider: provider });
  const returned = await say();
  const report = await eventually(() => reports[0]);
  assert.deepEqual([report.traceId, logs.at(-1).trace_id, traceOf(spans()[0])], [returned, returned, returned]);
});

test("without the SDK, a tap is declined and an endpoint stops start-up with the line that mends it", async (t) => {
  const hide = `export const resolve = (name, context, next) =>
    next(name.startsWith("@opentelemetry/sdk-") ? "not-installed" : name, context);`;
  const code = `import { register } from "node:module";
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hide)}`)});
    const { createApp } = await import("./src/index.ts");
    const { spansKey } = await import("./src/features/telemetry/index.ts");
    const env = { ...process.env, NEW_RELIC_LICENSE_KEY: "k", NEW_RELIC_OTLP_ENDPOINT: process.env.COLLECTOR, ENABLE_OTEL_METRICS: "1" };
    for (const app of [createApp(), createApp({ otlpEndpoint: process.env.COLLECTOR }), createApp({ env })]) {
      let tapped = false;
      app.register({ name: "tap", async setup(host) { tapped = (await host.require(spansKey).tap(() => {})).traced; } });
      const failure = await app.start().catch((error) => error.message);
      app.log.info({ tapped, failure }, "result");
      await app.stop();
    }`;
  const env = { COLLECTOR: (await httpCollector(t)).url };
  const run = runNode(t, script(code), { env });
  assert.equal(await run.exited, 0, run.output);
  const [plain, exporting, optional] = run.logs.filter(({ msg }) => msg === "result");
  assert.deepEqual([plain.tapped, plain.failure, exporting.tapped], [false, undefined, false]);
  assert.match(exporting.failure, /^OTLP_ENDPOINT needs .* npm install @opentelemetry\/sdk-trace-node .*otlp-proto$/);
  // These may be set for something else, such as New Relic's agent, so they only warn.
  const warned = run.logs.filter(({ level }) => level === "warn").map(({ msg }) => msg.split(" needs ")[0]);
  assert.deepEqual([optional.failure, warned], [undefined, ["Exporting metrics", "NEW_RELIC_LICENSE_KEY"]]);
});

test("RPC spans follow the conventions, and only a server's fault fails one", async (t) => {
  const handlers = { say: ({ count }) => Promise.reject(count ? new StatusError(count, "no") : new TypeError("boom")) };
  async function* repeat(_note, call) {
    yield {};
    await once(call.signal, "abort");
  }
  const { say, spans, echo, named } = await startTapped(t, { handlers: { ...handlers, repeat } });
  await say({ count: Code.NotFound });
  await say();
  const [mistake, fault] = spans;
  assert.deepEqual([mistake.name, mistake.kind, mistake.status.code], ["echo.v1.Echo/Say", SpanKind.SERVER, 0]);
  assert.deepEqual(
    pick(mistake, "rpc.system.name", "rpc.method", "rpc.status_code", "client.address", "server.address"),
    ["grpc", "echo.v1.Echo/Say", "NOT_FOUND", "127.0.0.1", "127.0.0.1"],
  );
  assert.deepEqual([fault.status.code, fault.attributes["error.type"]], [SpanStatusCode.ERROR, "INTERNAL"]);
  assert.match(pick(fault.events[0], "exception.stacktrace")[0], /^TypeError: boom\n.*tracing\.test\.ts/);

  const stream = echo.repeat({});
  await once(stream, "data");
  assert.equal(spans.length, 2);
  stream.on("error", () => {}).cancel();
  assert.equal((await named("echo.v1.Echo/Repeat")).attributes["rpc.status_code"], "CANCELLED");
});

test("a span ends when its call is given up, even if an interceptor hangs", async (t) => {
  const setup = (app) => app.use(() => new Promise(() => {}));
  const { say, named } = await startTapped(t, { setup, defaultTimeoutSeconds: 0.02 });
  await say();
  assert.equal((await named("echo.v1.Echo/Say")).attributes["rpc.status_code"], "DEADLINE_EXCEEDED");
});

test("REST and web spans are named after their routes, and a cycle after its worker", async (t) => {
  const web = new Hono().get("/a/:id", (c) => c.text("", 503));
  const worker = { name: "sweep", everyMs: 20, run: (call) => call.log.info("sweeping") };
  const { url, named, logs, spans } = await startTapped(t, { setup: (app) => app.http(web).worker(worker) });
  for (const path of ["/v1/say/hi?id=1", "/a/7?token=secret"]) {
    await (await fetch(url + path, { headers: { traceparent } })).text();
  }
  const names = ["http.route", "url.path", "http.response.status_code", "rpc.method", "error.type"];
  const [rest, route] = [await named("GET /v1/say/{text}"), await named("GET /a/:id")];
  assert.deepEqual(pick(rest, ...names), ["/v1/say/{text}", "/v1/say/hi", 200, "echo.v1.Echo/Say", undefined]);
  assert.deepEqual(pick(route, ...names), ["/a/:id", "/a/7", 503, undefined, "503"]);
  assert.deepEqual([traceOf(rest), traceOf(route)], [traceId, traceId]);
  const cycle = await named("worker:sweep:cycle");
  assert.equal(logs.find(({ msg }) => msg === "sweeping").trace_id, traceOf(cycle));
  assert.equal(spans.filter((span) => traceOf(span) === traceOf(cycle)).length, 1);
});

test("a cycle that finishes after it was told to stop has a successful span", async (t) => {
  let running = false;
  const run = async (call) => {
    running = true;
    await once(call.signal, "abort");
    // An aborted RPC's span would end after two turns.
    for (let turn = 0; turn < 4; turn++) await nextTurn();
    withSpan("last step", () => {});
  };
  const { app, spans } = await startTapped(t, { setup: (app) => app.worker({ name: "slow", everyMs: 10, run }) });
  await eventually(() => running);
  await app.stop();
  assert.deepEqual(
    spans.map(({ name, status }) => [name, status.code]),
    ["last step", "worker:slow:cycle"].map((name) => [name, SpanStatusCode.UNSET]),
  );
});

test("a trace and a caller's own ID both carry on through a client to the next service", async (t) => {
  const back = await startTapped(t);
  const client = createClient(Echo, back.grpcUrl);
  t.after(() => closeClient(client));
  const front = await startTapped(t, { handlers: { say: (note) => client.say(note) } });
  assert.equal(await front.say({}, { "x-trace-id": "order-7" }), "order-7");
  const [outgoing, incoming] = front.spans;
  assert.deepEqual([outgoing.kind, outgoing.parentSpanContext.spanId], [SpanKind.CLIENT, idOf(incoming)]);
  assert.equal(back.spans[0].parentSpanContext.spanId, idOf(outgoing));
  assert.deepEqual([back.logs.at(-1).trace_id, back.logs.at(-1).otel_trace_id], ["order-7", traceOf(incoming)]);
});

test("the helpers make children of the call's span, after a yield too", async (t) => {
  const seen = {};
  async function* repeat() {
    yield {};
    trace.getActiveSpan().setAttribute("mine", true);
    seen.sync = withSpan("sync", () => 7);
    const failing = () => Promise.reject(new RangeError("no rows"));
    await withDatastoreSpan({ system: "postgresql", operation: "SELECT", collection: "orders" }, failing).catch(
      () => {},
    );
    await withExternalSpan({ url: "https://ann:pw@example.com/pay?key=k", method: "post" }, (_span, headers) => {
      seen.headers = headers;
      return { status: 502 };
    });
  }
  const { echo, named } = await startTapped(t, { handlers: { repeat } });
  await echo.repeat({}, { traceparent, tracestate: "a=1", baggage: "plan=gold" }).toArray();
  const [call, ...children] = await Promise.all(["echo.v1.Echo/Repeat", "sync", "SELECT orders", "POST"].map(named));
  for (const child of children) assert.equal(child.parentSpanContext.spanId, idOf(call));
  const [, query, post] = children;
  assert.deepEqual([seen.sync, call.attributes.mine], [7, true]);
  assert.deepEqual(pick(query, "db.system.name", "error.type"), ["postgresql", "RangeError"]);
  assert.deepEqual(pick(post, "url.full", "server.port", "error.type"), ["https://example.com/pay", 443, "502"]);
  const onward = `00-${traceId}-${idOf(post)}-01`;
  assert.deepEqual(seen.headers, { traceparent: onward, tracestate: "a=1", baggage: "plan=gold" });
});

test("two apps keep their own spans, instrumentation's included, and an untraced third adds none", async (t) => {
  const instrumentation = new PgInstrumentation();
  t.after(() => instrumentation.disable());
  const { Client } = createRequire(import.meta.url)("pg");
  const database = createServer((socket) => socket.resume().end());
  await once(database.listen(0, "127.0.0.1"), "listening");
  t.after(() => database.close());
  const say = async () => {
    const client = new Client({ host: "127.0.0.1", port: database.address().port });
    await trace.getTracer("library").startActiveSpan("outer", (span) => client.connect().finally(() => span.end()));
  };
  const [one, two] = [await startTapped(t, { handlers: { say } }), await startTapped(t, { handlers: { say } })];
  const untraced = await start(t, { handlers: { say } });
  const ids = await Promise.all([one.say(), two.say(), untraced.say()]);
  for (const [i, { spans }] of [one, two].entries()) {
    assert.deepEqual(
      spans.map((span) => [span.name, traceOf(span)]),
      ["pg.connect", "outer", "echo.v1.Echo/Say"].map((name) => [name, ids[i]]),
    );
  }
  await one.app.stop();
  withSpan("outside any call", () => {});
  assert.equal(two.spans.at(-1).name, "outside any call");
});

test("a provider that the user registered is used as it is, by apps, clients and a lone logger", async (t) => {
  const { provider, spans } = memoryProvider();
  assert.ok(trace.setGlobalTracerProvider(provider), "the apps before this one have given the global back");
  t.after(() => trace.disable());
  const tapped = [];
  const setup = (app) => app.register(tapping((span) => tapped.push(span), true));
  const collector = await httpCollector(t);
  const { app, say, logs } = await start(t, { setup, otlpEndpoint: collector.url, otlpSamplingRatio: 1 });
  const returned = await say();
  assert.deepEqual([traceOf(spans()[0]), logs.at(-1).trace_id], [returned, returned]);
  assert.deepEqual(tapped, spans());
  assert.match(logs[0].msg, /OTLP_ENDPOINT is ignored/);
  await app.stop();
  assert.deepEqual(collector.requests, []);

  const lines = [];
  const log = createLogger({ spanId: true, destination: { write: (line) => lines.push(JSON.parse(line)) } });
  const operation = { kind: "client", name: "/echo.v1.Echo/Say", method: Echo.method.say, streaming: false };
  const call = new Call({ operation, log: noopLogger });
  const send = () => {
    log.info("sending");
    return Promise.reject(new ClientError(Code.NotFound, "no"));
  };
  await assert.rejects(withTraceContext({ traceparent }, () => tracing()(call, send)));
  const span = spans()[1];
  assert.deepEqual([span.kind, span.status.code, span.attributes["error.type"]], [SpanKind.CLIENT, 2, "NOT_FOUND"]);
  assert.deepEqual([call.traceId, call.metadata.get("traceparent")], [traceId, `00-${traceId}-${idOf(span)}-01`]);
  assert.deepEqual([lines[0].trace_id, lines[0].span_id], [traceId, idOf(span)]);
  assert.ok(propagation.fields().includes("traceparent"));
});

test("an app's own tracerProvider gets its spans", async (t) => {
  const { provider, spans } = memoryProvider();
  const { say } = await start(t, { tracerProvider: provider, handlers: { say: () => withSpan("inner", () => ({})) } });
  await say();
  assert.deepEqual(
    spans().map(({ name }) => name),
    ["inner", "echo.v1.Echo/Say"],
  );
});

test("OTLP_ENDPOINT exports over gRPC, and shutdown flushes", async (t) => {
  const collector = await grpcCollector(t);
  const otlp = { OTLP_ENDPOINT: collector.address, OTLP_INSECURE: "True", OTLP_HEADERS: "Api-Key=a=b, team=x%20y" };
  const { app, say } = await start(t, { env: { ...otlp, OTLP_SAMPLING_RATIO: "1", APP_NAME: "shop" } });
  const returned = await say();
  await app.stop();
  assert.deepEqual(
    collector.spans.map((span) => [span.name, span.traceId, span.resource["service.name"]]),
    [["echo.v1.Echo/Say", returned, "shop"]],
  );
  const { headers } = collector.requests[0];
  assert.deepEqual([headers["api-key"], headers.team], ["a=b", "x y"]);
});

test("the standard settings export over HTTP; a tap sees more than is sampled, and a caller's choice stands", async (t) => {
  const collector = await httpCollector(t);
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_EXPORTER_OTLP_HEADERS: "key=k",
    OTEL_SERVICE_NAME: "till",
    OTEL_RESOURCE_ATTRIBUTES: "zone=a",
    OTEL_TRACES_SAMPLER: "parentbased_always_off",
  };
  const { app, say, spans } = await startTapped(t, { env });
  await say();
  await say({}, { traceparent });
  await app.stop();
  assert.equal(spans.length, 2);
  assert.deepEqual(
    collector.spans.map((span) => [span.traceId, span.resource["service.name"], span.resource.zone]),
    [[traceId, "till", "a"]],
  );
  assert.deepEqual([collector.requests[0].path, collector.requests[0].headers.key], ["/v1/traces", "k"]);
});

test("a collector that refuses spans fails no call, and is logged", async (t) => {
  const collector = await httpCollector(t, 401);
  const { app, say, logs } = await start(t, { otlpEndpoint: collector.url, otlpSamplingRatio: 1 });
  await say();
  await app.stop();
  assert.equal(logs.find(({ trace_id }) => trace_id)["grpc.code"], "OK");
  assert.equal(logs.filter(({ msg }) => msg.startsWith("spans cannot be exported")).length, 1);
});

test("a span for an unknown HTTP method keeps the original", async (t) => {
  const exporter = new InMemorySpanExporter();
  const tracerProvider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  const purge = (c) => withExternalSpan({ url: c.req.url, method: "BAN" }, () => c.text("done"));
  const { url } = await start(t, { tracerProvider, setup: (app) => app.http(new Hono().on("PURGE", "/a", purge)) });
  await (await fetch(`${url}/a`, { method: "PURGE" })).text();
  await eventually(() => exporter.getFinishedSpans().length === 2);
  assert.deepEqual(
    exporter
      .getFinishedSpans()
      .map((span) => [span.name, ...pick(span, "http.request.method", "http.request.method_original")]),
    [
      ["HTTP", "_OTHER", "BAN"],
      ["HTTP /a", "_OTHER", "PURGE"],
    ],
  );
});
