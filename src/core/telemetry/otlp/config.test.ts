import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { readAndWarn } from "../../settings/read.js";
import { readOtlp } from "./config.js";
import { otlpSettings } from "./settings.js";
import { standardVariables } from "./variables.js";

/** Only reads: nothing here is sent anywhere. */
function read(env) {
  const warnings = new Set();
  const warn = (message) => warnings.add(message);
  return { ...readOtlp({}, readAndWarn(otlpSettings, env, {}, warn), env, warn), warnings: [...warnings] };
}
const place = (target) => target && `${target.protocol} ${target.url}`;
const general = "OTEL_EXPORTER_OTLP_ENDPOINT";

test("the settings choose a protocol and a URL", () => {
  for (const [env, expected] of [
    [{}, undefined],
    [{ [general]: " ", OTEL_EXPORTER_OTLP_HEADERS: "", OTLP_HEADERS: "" }, undefined],
    [{ OTLP_ENDPOINT: "c:4317" }, "grpc https://c:4317/"],
    [{ OTLP_ENDPOINT: "http://c:4317" }, "grpc http://c:4317/"],
    [{ OTLP_ENDPOINT: "https://c/otlp/", [general]: "http://d" }, "http/protobuf https://c/otlp/v1/traces"],
    [{ OTLP_ENDPOINT: "http://c:4318/v1/traces" }, "http/protobuf http://c:4318/v1/traces"],
    [{ OTLP_ENDPOINT: "c:4318", OTLP_INSECURE: "1" }, "http/protobuf http://c:4318/v1/traces"],
    [{ [general]: "http://c:9", OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" }, "grpc http://c:9/"],
    [{ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: "http://c/mine", [general]: "http://d" }, "http/protobuf http://c/mine"],
    [{ OTEL_TRACES_EXPORTER: "otlp" }, "http/protobuf http://localhost:4318/v1/traces"],
    [{ [general]: "http://c", OTEL_TRACES_EXPORTER: "none" }, undefined],
    [{ [general]: "http://c", OTEL_TRACES_EXPORTER: "console" }, undefined],
    [{ [general]: "http://c", OTEL_TRACES_EXPORTER: "otpl" }, "http/protobuf http://c/v1/traces"],
    [{ OTLP_ENDPOINT: "c:1", OTEL_SDK_DISABLED: "true" }, undefined],
  ]) {
    assert.equal(place(read(env).traces), expected, JSON.stringify(env));
  }
});

test("metrics and logs go out only when they are asked for", () => {
  const places = (env) => [read(env).metrics, read(env).logs].map((target) => target?.url);
  assert.deepEqual(places({ [general]: "http://c" }), [undefined, undefined]);
  const both = { OTLP_ENDPOINT: "http://c/v1/traces", ENABLE_OTEL_METRICS: "1", OTEL_LOGS_EXPORTER: "OTLP" };
  assert.deepEqual(places(both), ["http://c/v1/metrics", "http://c/v1/logs"]);
  assert.deepEqual(read({ ENABLE_OTEL_METRICS: "1" }).warnings, [
    "ENABLE_OTEL_METRICS has no effect without OTLP_ENDPOINT",
  ]);
});

test("a standard boolean is true only as `true`, in any case", () => {
  const { traces, warnings } = read({ OTLP_ENDPOINT: "c:1", OTEL_SDK_DISABLED: "1" });
  assert.deepEqual(
    [traces.url, warnings],
    ["https://c:1/", ['OTEL_SDK_DISABLED must be true or false, not "1"; it is ignored']],
  );
  assert.equal(read({ OTLP_ENDPOINT: "c:1", OTEL_SDK_DISABLED: "TRUE" }).traces, undefined);
  assert.equal(read({ [general]: "c:1", OTEL_EXPORTER_OTLP_INSECURE: "yes" }).traces.url, "https://c:1/");
});

test("our ratio wins over the standard one", () => {
  const standard = { OTEL_TRACES_SAMPLER: "traceidratio", OTEL_TRACES_SAMPLER_ARG: "0.5" };
  const ratios = [{}, standard, { ...standard, OTLP_SAMPLING_RATIO: "0" }].map((env) => read(env).sampling.ratio);
  assert.deepEqual(ratios, [0.1, 0.5, 0]);
});

test("a bad value of ours stops start-up, and one of the standard's gets a warning and the default", () => {
  assert.throws(() => read({ OTLP_ENDPOINT: "ftp://c" }), /OTLP_ENDPOINT must be host:port/);
  assert.throws(() => read({ OTLP_SAMPLING_RATIO: "10" }), /OTLP_SAMPLING_RATIO must be a number from 0 to 1/);
  assert.throws(() => read({ OTLP_HEADERS: "Bearer secret" }), /OTLP_HEADERS must be name=value pairs with commas$/);
  const sampler = { OTEL_TRACES_SAMPLER: "jaeger_remote", OTEL_TRACES_SAMPLER_ARG: "endpoint=c" };
  const exporter = { OTEL_EXPORTER_OTLP_PROTOCOL: "udp", OTEL_EXPORTER_OTLP_HEADERS: "Bearer secret" };
  const { traces, sampling, warnings } = read({ [general]: "http://c", ...sampler, ...exporter });
  assert.deepEqual([traces.protocol, sampling.ratio, warnings.length], ["http/protobuf", 0.1, 3]);
  assert.match(warnings[0], /^OTEL_TRACES_SAMPLER must be one of always_on.*, not "jaeger_remote"/);
  assert.doesNotMatch(warnings.join(), /secret/);
});

test("a bad value of a variable that the SDK reads for itself gets a warning too", () => {
  const good = { OTEL_BSP_MAX_QUEUE_SIZE: "100", OTEL_EXPORTER_OTLP_CERTIFICATE: import.meta.filename };
  const bad = { OTEL_BSP_SCHEDULE_DELAY: "5s", OTEL_EXPORTER_OTLP_TRACES_CLIENT_KEY: "-----BEGIN" };
  assert.deepEqual(read({ ...good, ...bad }).warnings, [
    'OTEL_BSP_SCHEDULE_DELAY must be a whole number, 0 or more, not "5s"; it is ignored',
    "OTEL_EXPORTER_OTLP_TRACES_CLIENT_KEY must be the path of a file; it is ignored",
  ]);
});

test("no text in a standard variable stops start-up", () => {
  const name = fc.constantFrom(...standardVariables().map(({ name }) => name));
  const text = fc.oneof(fc.string(), fc.webUrl(), fc.constantFrom("a=%ff", "[::1]:1", ",", '","'));
  const property = fc.property(
    name,
    text,
    (variable, value) => read({ [general]: "http://c", [variable]: value }).sampling.ratio >= 0,
  );
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test("New Relic's key finds its region, and goes to no other collector", () => {
  const key = { NEW_RELIC_LICENSE_KEY: "eu01xx123" };
  assert.equal(read(key).traces.url, "https://otlp.eu01.nr-data.net/v1/traces");
  assert.equal(read({ NEW_RELIC_LICENSE_KEY: "123" }).traces.url, "https://otlp.nr-data.net/v1/traces");
  assert.deepEqual(read({ ...key, OTLP_ENDPOINT: "otlp.nr-data.net:4317" }).traces.headers, { "api-key": "eu01xx123" });
  for (const endpoint of ["http://c", "https://otlp.nr-data.net.example.com"]) {
    const { traces, warnings } = read({ ...key, [general]: endpoint });
    assert.deepEqual([traces.headers, warnings.length], [{}, 1]);
  }
  assert.deepEqual(read({ ...key, OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: "http://c" }).traces.headers, {});
  for (const off of [{ DISABLE_NEW_RELIC: "true" }, { NEW_RELIC_OPENTELEMETRY: "false" }]) {
    assert.equal(read({ ...key, ...off }).traces, undefined);
  }
});
