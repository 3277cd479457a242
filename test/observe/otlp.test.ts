import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { test } from "node:test";
import { ServerCredentials } from "@grpc/grpc-js";
import { metrics } from "@opentelemetry/api";
import { Summary } from "prom-client";
import { createLogger } from "../../src/core/log/index.js";
import { injectTraceContext } from "../../src/features/telemetry/index.js";
import { Echo } from "../gen/echo_pb.js";
import { certificateMaker } from "../protocols/certificates.js";
import { eventually, startApp } from "../support/app.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { needs } from "../support/programs.js";
import { grpcCollector, httpCollector } from "./collector.js";

const [traceId, parentId] = ["ab".repeat(16), "cd".repeat(8)];
const warningsIn = (logs) => logs.filter(({ level }) => level === "warn").map(({ msg }) => msg);
const pointsOf = (collector, name) =>
  collector.metrics
    .filter((metric) => metric.name === name)
    .flatMap(({ points }) => points.filter(({ attributes }) => (attributes.grpc_method ?? "Say") === "Say"));

async function start(t, env, options = {}) {
  const started = await startApp(t, { env, ...options });
  const client = grpcJsClient(t, Echo, started.target);
  return { ...started, say: (headers) => client.say({}, headers).response };
}

for (const protocol of ["grpc", "http/protobuf", "http/json"]) {
  test(`traces, metrics and logs go out over ${protocol}`, async (t) => {
    const collector = await (protocol === "grpc" ? grpcCollector(t) : httpCollector(t));
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
      OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
      OTEL_EXPORTER_OTLP_COMPRESSION: "gzip",
      OTEL_EXPORTER_OTLP_HEADERS: "key=k",
      OTEL_METRICS_EXPORTER: "otlp",
      OTEL_LOGS_EXPORTER: "otlp",
      OTEL_SERVICE_NAME: "till",
      DISABLE_PROMETHEUS: "true",
    };
    const say = (note, call) => {
      metrics.getMeter("mine").createCounter("orders").add(2);
      call.log.error({ user: { name: "ann", password: "secret" }, err: new RangeError("far") }, "inside");
      return note;
    };
    const log = createLogger({ redact: ["*.password"], destination: { write() {} } });
    const { app, url, ...client } = await start(t, env, { handlers: { say }, log });
    new Summary({ name: "size_bytes", help: "Sizes.", percentiles: [0.5], registers: [app.metrics] }).observe(5);
    await client.say({ traceparent: `00-${traceId}-${parentId}-01` });
    assert.equal((await fetch(`${url}/metrics`)).status, 404);
    await app.stop();

    const [span] = collector.spans;
    assert.deepEqual([span.traceId, span.parentSpanId], [traceId, parentId]);
    const line = collector.logs.find(({ body }) => body === "inside");
    assert.deepEqual([line.severityNumber, line.traceId, line.spanId], [17, traceId, span.spanId]);
    assert.deepEqual(line.attributes.user, { name: "ann", password: "[Redacted]" });
    assert.equal(line.attributes["exception.type"], "RangeError");
    const totals = ["grpc_server_handled_total", "orders", "size_bytes", "size_bytes_count"];
    assert.deepEqual(
      totals.map((name) => pointsOf(collector, name)[0].asDouble),
      [1, 2, 5, 1],
    );
    const [{ count, bucketCounts, explicitBounds }] = pointsOf(collector, "grpc_server_handling_seconds");
    assert.deepEqual(
      [count, bucketCounts.reduce((a, b) => a + b), bucketCounts.length - explicitBounds.length],
      [1, 1, 1],
    );
    for (const item of [span, line, collector.metrics[0]]) assert.equal(item.resource["service.name"], "till");
    for (const { headers } of collector.requests) {
      assert.equal(headers.key, "k");
      if (protocol !== "grpc") assert.equal(headers["content-encoding"], "gzip");
    }
  });
}

test("ColdBrew's settings send spans and deltas to a New Relic intake", async (t) => {
  const collector = await httpCollector(t);
  const { app, say } = await start(t, {
    NEW_RELIC_OTLP_ENDPOINT: collector.url,
    NEW_RELIC_LICENSE_KEY: "licence",
    NEW_RELIC_APPNAME: "Till",
    NEW_RELIC_OPENTELEMETRY_SAMPLE: "1",
    ENABLE_OTEL_METRICS: "true",
    OTEL_METRICS_INTERVAL: "0.2",
    OTLP_COMPRESSION: "none",
  });
  const counts = () =>
    pointsOf(collector, "grpc_server_handling_seconds")
      .map(({ count }) => count)
      .filter(Boolean);
  await say();
  await eventually(() => counts().length === 1);
  await say();
  await app.stop();
  assert.deepEqual([counts(), collector.metrics.find(({ sum }) => sum).sum.aggregationTemporality], [[1, 1], 1]);
  assert.deepEqual(
    collector.spans.map(({ resource }) => resource["service.name"]),
    ["Till", "Till"],
  );
  for (const { headers } of collector.requests) {
    assert.deepEqual([headers["api-key"], headers["content-encoding"]], ["licence", undefined]);
  }
});

test("log records that find no room are counted aloud", async (t) => {
  const collector = await httpCollector(t);
  const env = { OTEL_EXPORTER_OTLP_LOGS_ENDPOINT: `${collector.url}/v1/logs`, OTEL_BLRP_MAX_QUEUE_SIZE: "10" };
  const { app, logs } = await start(t, env);
  for (let i = 0; i < 100; i++) app.log.info("burst");
  await app.stop();
  const dropped = logs.reduce((sum, line) => sum + (line.dropped ?? 0), 0);
  assert.ok(dropped > 0);
  assert.ok(collector.logs.length + dropped >= 101);
  assert.deepEqual(collector.spans, []);
});

test("B3 is read in either form, over REST's header filter too, and written in the chosen one", async (t) => {
  const collector = await httpCollector(t);
  const sent = [];
  const say = (note) => sent.push(injectTraceContext()) && note;
  const env = { OTLP_ENDPOINT: collector.url, OTEL_PROPAGATORS: "b3multi, xray" };
  const { app, logs, ...client } = await start(t, env, { handlers: { say } });
  await client.say({ b3: `${traceId}-${parentId}-1` });
  await client.say({ "x-b3-traceid": traceId, "x-b3-spanid": parentId, "x-b3-sampled": "1" });
  assert.ok(app.assembly.chains.headers.names.has("b3"));
  await app.stop();
  assert.deepEqual(
    collector.spans.map((span) => span.traceId + span.parentSpanId),
    Array(2).fill(traceId + parentId),
  );
  assert.deepEqual(sent[0], {
    "x-b3-traceid": traceId,
    "x-b3-spanid": collector.spans[0].spanId,
    "x-b3-sampled": "1",
    "x-trace-id": traceId,
  });
  assert.match(warningsIn(logs).join(), /^OTEL_PROPAGATORS must hold .*, not "xray"; it is ignored$/);
});

test("B3 with tracing off gets a warning", async (t) => {
  const { logs } = await start(t, { OTEL_PROPAGATORS: "b3" });
  assert.match(warningsIn(logs).join(), /^OTEL_PROPAGATORS has no effect with tracing off/);
});

test("an insecure gRPC collector on port 80 is dialled there", async (t) => {
  const collector = await grpcCollector(t, { port: 80 }).catch(() => undefined);
  if (!collector) return t.skip("port 80 cannot be opened");
  const { app, say } = await start(t, { OTLP_ENDPOINT: "127.0.0.1:80", OTLP_INSECURE: "1", OTLP_SAMPLING_RATIO: "1" });
  await say();
  await app.stop();
  assert.equal(collector.spans.length, 1);
});

for (const protocol of ["grpc", "http/protobuf"]) {
  test(
    `mutual TLS over ${protocol} repairs its files, and a cut-off one stops start-up`,
    needs("openssl"),
    async (t) => {
      const { make } = certificateMaker(t);
      const ca = make("ca");
      const [{ cert, key }, client] = [make("collector", ca), make("client", ca)];
      const pair = { cert_chain: Buffer.from(cert), private_key: Buffer.from(key) };
      const collector = await (protocol === "grpc"
        ? grpcCollector(t, { credentials: ServerCredentials.createSsl(Buffer.from(ca.cert), [pair], true) })
        : httpCollector(t, 200, { cert, key, ca: ca.cert, requestCert: true }));
      writeFileSync(ca.certFile, JSON.stringify(ca.cert));
      writeFileSync(client.certFile, ca.cert.trim() + client.cert);
      writeFileSync(client.keyFile, client.key.replaceAll("\n", " "));
      const env = {
        OTLP_SAMPLING_RATIO: "1",
        OTEL_EXPORTER_OTLP_ENDPOINT: `https://localhost:${new URL(collector.url).port}`,
        OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
        OTEL_EXPORTER_OTLP_CERTIFICATE: ca.certFile,
        OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: client.certFile,
        OTEL_EXPORTER_OTLP_TRACES_CLIENT_KEY: client.keyFile,
      };
      const { app, say } = await start(t, env);
      await say();
      await app.stop();
      assert.equal(collector.spans.length, 1);
      writeFileSync(ca.certFile, ca.cert.slice(0, 200));
      await assert.rejects(start(t, env), /OTEL_EXPORTER_OTLP_CERTIFICATE .* cut-off/);
    },
  );
}
