// The options that the client takes by grpc-js's names, and names that are no options at all.
import assert from "node:assert/strict";
import { test } from "node:test";
import { recognizedOptions } from "@grpc/grpc-js/build/src/channel-options.js";
import { withTraceContext } from "../../src/core/telemetry/tracing/trace-context.js";
import { Code, StatusError } from "../../src/index.js";
import { credentials, retry } from "../../src/transport/client/index.js";
import { eventually, startApp } from "../support/app.js";
import { freePort } from "../support/programs.js";
import { collect, connect, untilAborted } from "./support.js";

const withConfig = (config, more) => ({ channelOptions: { "grpc.service_config": JSON.stringify(config), ...more } });
const service = "echo.v1.Echo";

function warnings(t) {
  const { mock } = t.mock.method(process, "emitWarning", () => {});
  return () => mock.calls.map((call) => call.arguments[0]);
}

test("headers, sizes and compression are translated, and win over our own options", async (t) => {
  const say = (note, { http }) => ({
    ...note,
    text: ["host", "user-agent", "grpc-encoding"].map((name) => http.header(name)).join(),
  });
  const { target } = await startApp(t, { handlers: { say } });
  const channelOptions = {
    "grpc.default_authority": "orders",
    "grpc.primary_user_agent": "till/1",
    "grpc.secondary_user_agent": "(test)",
    "grpc.default_compression_algorithm": 2,
    "grpc.max_send_message_length": 2000,
    "grpc.max_receive_message_length": -1,
    "grpc-node.flow_control_window": 100,
  };
  const echo = connect(t, target, { maxReceiveBytes: 10, channelOptions });
  assert.equal((await echo.say({ data: new Uint8Array(1000) })).text, "orders,till/1 grpc-cortado (test),gzip");
  const tooLarge = { code: Code.ResourceExhausted, message: /request is larger than the limit of 2000/ };
  await assert.rejects(echo.say({ data: new Uint8Array(3000) }), tooLarge);
  await assert.rejects(echo.join([{}, { data: new Uint8Array(3000) }]), tooLarge);
  const wrong = { "grpc.keepalive_time_ms": "soon", "grpc.default_authority": "a b", "grpc.service_config": "{" };
  for (const [name, value] of Object.entries(wrong)) {
    assert.throws(
      () => connect(t, target, { channelOptions: { [name]: value } }),
      /keepalive_time|authority|service_config/,
    );
  }
});

test("each option that grpc-js knows is translated, or gets one warning", (t) => {
  const warned = warnings(t);
  const channelOptions = {
    ...Object.fromEntries(Object.keys(recognizedOptions).map((name) => [name, 2])),
    "grpc.service_config": "{}",
    "grpc.enable_http_proxy": 0,
  };
  for (let i = 0; i < 2; i++) connect(t, "127.0.0.1:1", { channelOptions });
  assert.deepEqual(
    warned().map((text) => /"grpc[.-](.*)"/.exec(text)[1]),
    [
      ...["max_concurrent_streams", "use_local_subchannel_pool", "enable_channelz", "retry_buffer_size"],
      ...["max_connection_age_ms", "max_connection_age_grace_ms", "node.max_session_memory"],
      ...["service_config_disable_resolution", "lb.ring_hash.ring_size_cap", "server_call_metric_recording"],
    ],
  );
});

test("a service config chooses the balancing, which is pick first if it names none", async (t) => {
  const warned = warnings(t);
  const named = (text) => startApp(t, { handlers: { say: () => ({ text }) } });
  const target = `ipv4:${(await named("a")).target},${(await named("b")).target}`;
  const answers = async (echo) =>
    new Set((await Promise.all([1, 2, 3, 4].map(() => echo.say({})))).map(({ text }) => text));
  const spread = connect(t, target, withConfig({ loadBalancingConfig: [{ ring_hash: {} }, { round_robin: {} }] }));
  await eventually(async () => (await answers(spread)).size === 2);
  assert.equal((await answers(connect(t, target, withConfig({})))).size, 1);
  assert.match(warned().join(), /"ring_hash" is not supported, so round_robin is used/);
});

test("a service config gives methods their timeouts and waitForReady, the most exact name first", async (t) => {
  const grpcPort = await freePort();
  const methodConfig = [
    { name: [{ service }], timeout: "600s", waitForReady: true },
    { name: [{ service, method: "Peek" }], timeout: "0.05s" },
  ];
  const echo = connect(t, `127.0.0.1:${grpcPort}`, withConfig({ methodConfig }));
  await assert.rejects(echo.peek({}));
  const waiting = echo.say({});
  const say = (_, call) => ({ count: Math.round((call.deadline - Date.now()) / 60_000) });
  await startApp(t, { grpcPort, handlers: { say, peek: (_, call) => untilAborted(call) } });
  assert.equal((await waiting).count, 10);
  await assert.rejects(echo.peek({}), { code: Code.DeadlineExceeded });
});

test("a service config's retries follow gRFC A6, and do not multiply those of retry()", async (t) => {
  let attempts = 0;
  const fail = () => {
    attempts++;
    throw new StatusError(Code.Aborted, "again");
  };
  async function* repeat(_, call) {
    call.sendHeaders();
    yield fail();
  }
  const { target } = await startApp(t, { handlers: { say: fail, repeat }, logLevel: "error" });
  const backoff = { initialBackoff: "0.001s", maxBackoff: "0.001s", backoffMultiplier: 1 };
  const retryPolicy = { maxAttempts: 9, ...backoff, retryableStatusCodes: ["CANCELLED", "ABORTED"] };
  const config = { methodConfig: [{ name: [{}], retryPolicy }] };
  const attemptsOf = async (options, run = (echo) => echo.say({})) => {
    attempts = 0;
    await assert.rejects(run(connect(t, target, options)), { code: Code.Aborted });
    return attempts;
  };
  assert.equal(await attemptsOf(withConfig(config)), 5);
  assert.equal(await attemptsOf(withConfig(config, { "grpc-node.retry_max_attempts_limit": 7 })), 7);
  assert.equal(await attemptsOf(withConfig(config, { "grpc.enable_retries": 0 })), 1);
  assert.equal(await attemptsOf(withConfig({ ...config, retryThrottling: { maxTokens: 4, tokenRatio: 0.1 } })), 3);
  assert.equal(await attemptsOf(withConfig(config), (echo) => collect(echo.repeat({}))), 1);
  const own = retry({ codes: [Code.Aborted], idempotent: true, maxAttempts: 2, initialBackoffMs: 1 });
  assert.equal(await attemptsOf({ ...withConfig(config), interceptors: [own] }), 2);
});

test("a call's options from other libraries get one warning that names ours", async (t) => {
  const echo = connect(t, (await startApp(t)).target);
  const warned = warnings(t);
  for (let i = 0; i < 2; i++) await echo.say({}, { timeout: 1, headers: { a: "b" } });
  assert.match(warned().join("\n"), /^"timeout" .* "timeoutMs"\?\n"headers" .* "metadata"\?$/);
  assert.throws(() => credentials({ token: "a", forward: true }), /"forward" is not an option/);
  assert.throws(() => connect(t, "a:1", { loadBalancing: "random" }), /loadBalancing must be one of/);
});

test("a call inside withTraceContext sends the saved trace ID, in the client's header alone", async (t) => {
  const say = (_, { metadata }) => ({ text: ["x-ours", "x-trace-id"].map((name) => metadata.get(name)).join() });
  const echo = connect(t, (await startApp(t, { handlers: { say } })).target, { traceHeaderName: "x-ours" });
  assert.equal((await withTraceContext({ "x-trace-id": "saved" }, () => echo.say({}))).text, "saved,");
});
