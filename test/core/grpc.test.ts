import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { once } from "node:events";
import { connect } from "node:http2";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fromBinary } from "@bufbuild/protobuf";
import { anyUnpack } from "@bufbuild/protobuf/wkt";
import { ErrorInfoSchema } from "../../src/core/errors/details.js";
import { StatusSchema } from "../../src/gen/google/rpc/status_pb.js";
import { Health } from "../../src/gen/grpc/health/v1/health_pb.js";
import { ServerReflection } from "../../src/gen/grpc/reflection/v1/reflection_pb.js";
import { ServerReflection as AlphaReflection } from "../../src/gen/grpc/reflection/v1alpha/reflection_pb.js";
import { Code, currentCall, StatusError } from "../../src/index.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { grpcJsClient } from "../support/grpc-js.js";

async function start(t, options, channelOptions) {
  const started = await startApp(t, options);
  return { ...started, echo: grpcJsClient(t, Echo, started.target, channelOptions) };
}

const failure = (call) => call.response.then(assert.fail, (error) => error);

test("metadata travels in and out, as text and as bytes", async (t) => {
  const say = (note, call) => {
    call.responseHeaders.set("x-seen", call.metadata.get("x-tag"));
    call.responseTrailers.append("x-echo-bin", call.metadata.getBinary("x-data-bin"));
    return note;
  };
  const { echo } = await start(t, { handlers: { say } });
  const bytes = Buffer.from([0, 255, 10]);
  const call = echo.say({ text: "hi" }, { "x-tag": "a", "x-data-bin": bytes, "x-trace-id": "t1" });
  const [[headers], [status], response] = await Promise.all([
    once(call, "metadata"),
    once(call, "status"),
    call.response,
  ]);
  assert.deepEqual([response.text, headers.get("x-seen"), headers.get("x-trace-id")], ["hi", ["a"], ["t1"]]);
  assert.deepEqual(status.metadata.get("x-echo-bin"), [bytes]);
});

test("a handler runs in the async context that an interceptor set up, however late its request comes", async (t) => {
  const tenant = new AsyncLocalStorage();
  const { grpcUrl, echo } = await start(t, {
    handlers: { say: (_note, call) => ({ text: `${tenant.getStore()} ${currentCall() === call}` }) },
    setup: (app) => app.use((call, next) => tenant.run(call.metadata.get("x-tenant"), next)),
  });
  const answers = await Promise.all(["a", "b"].map((name) => echo.say({}, { "x-tenant": name }).response));
  assert.deepEqual(
    answers.map(({ text }) => text),
    ["a true", "b true"],
  );
  const session = connect(grpcUrl);
  t.after(() => session.destroy());
  const head = { ":method": "POST", ":path": `/${Echo.typeName}/Say`, "content-type": "application/grpc" };
  const late = session.request({ ...head, "x-tenant": "c" });
  await sleep(50);
  const [frame] = await once(late.end(Buffer.alloc(5)), "data");
  assert.equal(fromBinary(Echo.method.say.output, frame.subarray(5)).text, "c true");
});

test("a StatusError arrives with its code, any message and its details", async (t) => {
  const message = " 100% naïve ☕\n";
  const details = [{ desc: ErrorInfoSchema, value: { reason: "SOLD_OUT" } }];
  const say = ({ count }) => Promise.reject(new StatusError(count, message, { details }));
  const { echo } = await start(t, { handlers: { say } });
  for (let code = 1; code <= 16; code++) {
    const error = await failure(echo.say({ count: code }));
    assert.deepEqual([error.code, error.details], [code, message]);
    const status = fromBinary(StatusSchema, error.metadata.get("grpc-status-details-bin")[0]);
    assert.equal(anyUnpack(status.details[0], ErrorInfoSchema).reason, "SOLD_OUT");
  }
});

test("whatever else goes wrong in a handler is INTERNAL, with a trace ID and none of its text", async (t) => {
  const faults = [
    () => assert.fail("the password is hunter2"),
    () => Promise.reject("hunter2"),
    () => Promise.reject(undefined),
    () => undefined,
    () => ({ count: "hunter2" }),
    (call) => call.responseHeaders.set("x-bad", "hunter2\n"),
  ];
  const { echo, logs } = await start(t, { handlers: { say: ({ count }, call) => faults[count](call) } });
  for (const count of faults.keys()) {
    const error = await failure(echo.say({ count }, { "x-trace-id": `t${count}` }));
    assert.deepEqual([error.code, error.details], [Code.Internal, `internal error (trace ID t${count})`]);
    assert.ok(logs.some((line) => line.trace_id === `t${count}` && line.level === "error"));
  }
  assert.equal((await echo.peek({ text: "still here" }).response).text, "still here");
});

test("a failure before any message is one Trailers-Only block", async (t) => {
  const tag = (call, next) => {
    call.responseHeaders.set("x-tag", "a");
    return next();
  };
  const fail = () => Promise.reject(new StatusError(Code.Unavailable, "later"));
  const { grpcUrl } = await start(t, { handlers: { say: fail, repeat: fail }, setup: (app) => app.use(tag) });
  const session = connect(grpcUrl);
  t.after(() => session.destroy());
  for (const method of ["Say", "Repeat"]) {
    const head = { ":method": "POST", ":path": `/echo.v1.Echo/${method}`, "content-type": "application/grpc" };
    const [headers, flags] = await once(session.request(head).end(Buffer.alloc(5)), "response");
    assert.deepEqual([headers["grpc-status"], headers["x-tag"], flags & 1], ["14", "a", 1]);
  }
});

test("a deadline, the caller's or the default, fails the call and aborts its signal", async (t) => {
  const reasons = [];
  const say = async (_note, call) => {
    await once(call.signal, "abort");
    reasons.push([call.signal.reason.code, call.deadline instanceof Date]);
  };
  async function* repeat(note) {
    yield await sleep(200, note);
  }
  const { echo } = await start(t, { handlers: { say, repeat }, defaultTimeoutSeconds: 0.05 });
  assert.equal((await failure(echo.say({}))).code, Code.DeadlineExceeded);
  assert.deepEqual(await eventually(() => reasons[0]), [Code.DeadlineExceeded, true]);
  assert.equal((await failure(echo.say({}, {}, { deadline: Date.now() + 1000 }))).code, Code.DeadlineExceeded);
  await eventually(() => reasons.length === 2);
  assert.equal((await echo.repeat({}).toArray()).length, 1, "a stream has no default timeout");
});

test("interceptors see whole streams and each message, and may replace a response", async (t) => {
  const events = [];
  const watch = async (call, next) => {
    call.onRequest(({ text }) => events.push(`in ${text}`));
    call.onResponse(({ text }) => events.push(`out ${text}`));
    const response = await next();
    events.push(`end ${call.method.name}`);
    return response && { text: response.text.toUpperCase() };
  };
  const { echo } = await start(t, { setup: (app) => app.use(watch) });
  assert.equal((await echo.say({ text: "a" }).response).text, "A");
  await echo.repeat({ text: "b", count: 2 }).toArray();
  assert.deepEqual(events, ["in a", "end Say", "out A", "in b", "out b", "out b", "end Repeat"]);
});

test("the call is ambient after a yield and after a late message", async (t) => {
  async function* chat(notes) {
    for await (const _note of notes) {
      yield { text: currentCall().traceId };
      yield { text: currentCall().traceId };
    }
  }
  const { echo } = await start(t, { handlers: { chat } });
  const streams = ["a", "b"].map((id) => echo.chat({ "x-trace-id": id }));
  for (const stream of streams) stream.write({});
  await sleep(50);
  for (const stream of streams) stream.end({});
  const texts = await Promise.all(streams.map((stream) => stream.map(({ text }) => text).toArray()));
  assert.deepEqual(texts, [[..."aaaa"], [..."bbbb"]]);
});

test("gzip works, and the limits count bytes after decompression", async (t) => {
  const env = { GRPC_MAX_RECV_MSG_SIZE: "10000", GRPC_MAX_SEND_MSG_SIZE: "6000" };
  const { echo } = await start(t, { env }, { "grpc.default_compression_algorithm": 2 });
  assert.equal((await echo.say({ text: "a".repeat(5000) }).response).text.length, 5000);
  assert.match((await failure(echo.say({ text: "a".repeat(8000) }))).message, /^8 .*response message .* 6000 bytes/);
  assert.match((await failure(echo.say({ text: "a".repeat(20_000) }))).message, /^8 .*request message .* 10000 bytes/);
});

test("a message that is nested too deeply, or an unknown method, is refused", async (t) => {
  const { echo, target } = await start(t);
  let deep = {};
  for (let i = 0; i < 300; i++) deep = { inner: deep };
  assert.equal((await failure(echo.say(deep))).code, Code.InvalidArgument);
  const missing = grpcJsClient(t, { methods: [{ ...Echo.method.say, name: "Shout" }] }, target);
  assert.equal((await failure(missing.say({}))).code, Code.Unimplemented);
});

test("health follows the named checks, and is not logged", async (t) => {
  let up = true;
  const { target, logs } = await start(t, { setup: (app) => app.healthCheck("db", () => up) });
  const health = grpcJsClient(t, Health, target);
  for (const service of ["", "echo.v1.Echo", "db"]) assert.equal((await health.check({ service }).response).status, 1);
  assert.equal((await failure(health.check({ service: "other" }))).code, Code.NotFound);
  const seen = [];
  for await (const { status } of health.watch({})) {
    if (seen.push(status) === 3) break;
    up = !up;
  }
  assert.deepEqual(seen, [1, 2, 1]);
  assert.ok(!logs.some((line) => line["grpc.method"]));
});

test("both versions of reflection answer, unless it is off", async (t) => {
  const ask = async (target, service, kind, value) => {
    const stream = grpcJsClient(t, service, target).serverReflectionInfo();
    return (await stream.end({ messageRequest: { case: kind, value } }).toArray())[0].messageResponse.value;
  };
  const { target } = await start(t);
  for (const service of [ServerReflection, AlphaReflection]) {
    assert.ok((await ask(target, service, "listServices", "")).service.some(({ name }) => name === "echo.v1.Echo"));
    assert.equal(
      (await ask(target, service, "fileContainingSymbol", "echo.v1.Echo.Say")).fileDescriptorProto.length,
      4,
    );
    const enumValue = "grpc.health.v1.HealthCheckResponse.SERVING";
    assert.equal((await ask(target, service, "fileContainingSymbol", enumValue)).fileDescriptorProto.length, 1);
    assert.equal((await ask(target, service, "fileByFilename", "none.proto")).errorCode, Code.NotFound);
  }
  const off = await start(t, { env: { DISABLE_GRPC_REFLECTION: "1" } });
  await assert.rejects(ask(off.target, ServerReflection, "listServices", ""), { code: Code.Unimplemented });
});
