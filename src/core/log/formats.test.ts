import assert from "node:assert/strict";
import { test } from "node:test";
import { createLogger } from "./index.js";

const traceId = "4bf92f3577b34da6a3ce929d0e0e4736";
const spanId = "00f067aa0ba902b7";

function lineIn(format, fields, context = {}) {
  let line = {};
  const service = { name: "shop", version: "1.2", environment: "production", project: "acme" };
  const destination = { write: (text) => (line = JSON.parse(text)) };
  createLogger({ format, service, destination, redact: ["password"] })
    .within({ traceId, spanId, ...context })
    .fatal({ err: new TypeError("bad"), password: "secret", ...fields }, "failed");
  assert.deepEqual([line.message, line.password, line.level, line.msg], ["failed", "[Redacted]", undefined, undefined]);
  return line;
}

test("gcp has Cloud Logging's severity, trace and stack", () => {
  const line = lineIn("gcp", { severity: "mine" });
  assert.deepEqual([line.severity, line["fields.severity"]], ["CRITICAL", "mine"]);
  assert.equal(line["logging.googleapis.com/trace"], `projects/acme/traces/${traceId}`);
  assert.equal(line["logging.googleapis.com/spanId"], spanId);
  assert.match(line.stack_trace, /^TypeError: bad\n +at /);
  assert.ok(Date.parse(line.time) > 0);
});

test("ecs has the schema's names, and no text where it wants an object", () => {
  const line = lineIn("ecs", { host: "::", user: { id: 1 } });
  const names = ["log.level", "trace.id", "span.id", "service.name", "host", "fields.host", "user"];
  assert.deepEqual(
    names.map((name) => line[name]),
    ["fatal", traceId, spanId, "shop", undefined, "::", { id: 1 }],
  );
  assert.deepEqual([line.error.type, Date.parse(line["@timestamp"]) > 0], ["TypeError", true]);
});

test("datadog has its reserved attributes, which a field cannot replace", () => {
  const line = lineIn("datadog", { status: 200, host: "db" });
  assert.deepEqual([line.status, line["fields.status"], line.host], ["critical", 200, undefined]);
  assert.deepEqual(line.dd, { trace_id: traceId, span_id: "67667974448284343", version: "1.2", env: "production" });
  assert.equal(line.error.kind, "TypeError");
});

test("a caller's own ID is kept, and the link goes to the span's trace", () => {
  const line = lineIn("ecs", {}, { traceId: "order-7", logFields: { otel_trace_id: traceId } });
  assert.deepEqual([line.trace_id, line["trace.id"]], ["order-7", traceId]);
  assert.throws(() => createLogger({ format: "xml" }), /format must be one of json, gcp, ecs, datadog/);
});
