import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { AggregatorRegistry, Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";
import { Call } from "../../src/core/call/call.js";
import { ClientError } from "../../src/core/errors/client-error.js";
import { noopLogger } from "../../src/core/log/index.js";
import { rpcMetrics } from "../../src/core/telemetry/metrics/rpc-metrics.js";
import { histogramFamily } from "../../src/core/telemetry/metrics/series.js";
import { Code, createApp, StatusError } from "../../src/index.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { grpcJsClient } from "../support/grpc-js.js";

const scrape = async (url) => (await fetch(`${url}/metrics`)).text();

/** The value of the one series that has this name and these labels. */
function sampleOf(text, name, labels) {
  const wanted = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
  const lines = text.split("\n").filter((line) => line.startsWith(`${name}{`) && wanted.every((l) => line.includes(l)));
  assert.ok(lines.length <= 1, lines.join("\n"));
  return lines[0] && Number(lines[0].split(" ").at(-1));
}

test("every shape of call is counted under go-grpc-middleware's names and labels", async (t) => {
  const say = (note) => (note.count ? Promise.reject(new StatusError(note.count, "no")) : note);
  const { target, url } = await startApp(t, { handlers: { say } });
  const echo = grpcJsClient(t, Echo, target);
  await echo.say({}).response;
  await assert.rejects(echo.say({ count: Code.NotFound }).response);
  await (await fetch(`${url}/v1/say/a`)).text();
  await echo.repeat({ count: 3 }).toArray();
  const join = echo.join();
  join.write({});
  await join.end({}).response;
  await echo.chat().end({}).toArray();

  const text = await scrape(url);
  const names = ["started_total", "msg_received_total", "msg_sent_total", "handling_seconds_count"];
  const row = (grpc_method, grpc_type) =>
    [...names, "first_msg_seconds_count"].map((name) =>
      sampleOf(text, `grpc_server_${name}`, { grpc_service: "echo.v1.Echo", grpc_method, grpc_type }),
    );
  assert.deepEqual(row("Say", "unary"), [3, 3, 2, 3, undefined]);
  assert.deepEqual(row("Repeat", "server_stream"), [1, 1, 3, 1, 1]);
  assert.deepEqual(row("Join", "client_stream"), [1, 2, 1, 1, undefined]);
  assert.deepEqual(row("Chat", "bidi_stream"), [1, 1, 1, 1, 1]);
  assert.deepEqual(row("Peek", "unary"), [0, 0, 0, 0, undefined]);
  const handled = (grpc_code) => sampleOf(text, "grpc_server_handled_total", { grpc_method: "Say", grpc_code });
  assert.deepEqual([handled("OK"), handled("NotFound")], [2, 1]);
  assert.match(text, /^# TYPE grpc_server_handling_seconds histogram$/m);
  assert.match(text, /^nodejs_eventloop_lag_p99_seconds \d/m);
  assert.match(text, /^process_resident_memory_bytes \d/m);
});

test("a client that leaves counts as Canceled, and unknown methods add no series", async (t) => {
  async function* repeat(_note, call) {
    await sleep(60);
    yield {};
    await once(call.signal, "abort");
  }
  const { target, url } = await startApp(t, { handlers: { repeat }, histogramBuckets: [0.05, 1000] });
  const stream = grpcJsClient(t, Echo, target).repeat({});
  await once(stream, "data");
  stream.on("error", () => {}).cancel();
  const unknown = { ...Echo.method.say, name: "MadeUp" };
  await assert.rejects(grpcJsClient(t, { methods: [unknown] }, target).say({}).response, { code: Code.Unimplemented });

  const labels = { grpc_method: "Repeat", grpc_code: "Canceled" };
  await eventually(async () => sampleOf(await scrape(url), "grpc_server_handled_total", labels) === 1);
  const text = await scrape(url);
  const first = (le) => sampleOf(text, "grpc_server_first_msg_seconds_bucket", { grpc_method: "Repeat", le });
  assert.deepEqual(["0.05", "1000", "+Inf"].map(first), [0, 1, 1]);
  assert.doesNotMatch(text, /MadeUp/);
});

test("the settings turn off the histograms or everything, and move the page", async (t) => {
  const counters = await scrape((await startApp(t, { env: { ENABLE_PROMETHEUS_GRPC_HISTOGRAM: "false" } })).url);
  assert.ok(counters.includes("grpc_server_started_total") && !counters.includes("grpc_server_handling_seconds"));
  const off = await startApp(t, { env: { DISABLE_PROMETHEUS: "1" } });
  assert.equal((await fetch(`${off.url}/metrics`)).status, 404);
  const moved = await startApp(t, { adminPort: 0 });
  assert.equal((await fetch(`${moved.url}/metrics`)).status, 404);
  assert.match(await scrape(`http://127.0.0.1:${moved.app.ports.admin}`), /grpc_server_started_total/);
  for (const buckets of ["1,0.5", "1,1", "fast", "-2,1", "1,Infinity"]) {
    assert.throws(() => createApp({ env: { PROMETHEUS_GRPC_HISTOGRAM_BUCKETS: buckets } }), /BUCKETS must be rising/);
  }
});

test("a user's metrics are served by their own app alone, and a broken one is a 500", async (t) => {
  let broken = false;
  const setup = ({ metrics }) => {
    collectDefaultMetrics({ register: metrics });
    new Counter({ name: "orders_total", help: "Orders.", registers: [metrics] }).inc(2);
    new Gauge({ name: "depth", help: "Depth.", registers: [metrics], collect: () => assert.ok(!broken) });
  };
  const [mine, other] = [await startApp(t, { setup }), await startApp(t)];
  assert.match(await scrape(mine.url), /^orders_total 2$/m);
  assert.doesNotMatch(await scrape(other.url), /orders_total/);
  broken = true;
  assert.equal((await fetch(`${mine.url}/metrics`)).status, 500);
});

test("a client's call counts under the code that it got", async () => {
  const registry = new Registry();
  const method = Echo.method.say;
  const call = new Call({ operation: { kind: "client", name: "", method, streaming: false }, log: noopLogger });
  const interceptor = rpcMetrics({ registry, side: "client", buckets: undefined })(method);
  await assert.rejects(interceptor(call, () => Promise.reject(new ClientError(Code.NotFound, "no"))));
  assert.equal(sampleOf(await registry.metrics(), "grpc_client_handled_total", { grpc_code: "NotFound" }), 1);
});

test("a histogram's bounds are inclusive, its labels are escaped, and prom-client can sum it", async () => {
  const registry = new Registry();
  const series = histogramFamily(registry, "h", "Help.", [1, 2]).with({ route: 'a"\n' });
  for (const value of [1, 1.5, 9]) series.observe(value);
  const json = await registry.getMetricsAsJSON();
  const text = await AggregatorRegistry.aggregate([json, json]).metrics();
  const sample = (name, more) => sampleOf(text, name, { route: 'a\\"\\n', ...more });
  const buckets = ["1", "2", "+Inf"].map((le) => sample("h_bucket", { le }));
  assert.deepEqual([...buckets, sample("h_sum"), sample("h_count")], [2, 4, 6, 23, 6]);
});
