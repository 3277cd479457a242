import assert from "node:assert/strict";
import { test } from "node:test";
import { create } from "@bufbuild/protobuf";
import { anyPack } from "@bufbuild/protobuf/wkt";
import { Hono } from "hono";
import pino from "pino";
import { Call } from "../../src/core/call/call.js";
import { ClientError } from "../../src/core/errors/client-error.js";
import { logging } from "../../src/core/interceptors/access-log/logging.js";
import { payloadLogging } from "../../src/core/interceptors/access-log/payload-logging.js";
import { requestLogFields } from "../../src/core/interceptors/access-log/request-log-fields.js";
import { createLogger } from "../../src/core/log/index.js";
import { Health } from "../../src/gen/grpc/health/v1/health_pb.js";
import { Code, createApp, StatusError } from "../../src/index.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { EntrySchema, Vault } from "./gen/vault_pb.js";

const handlers = {
  say({ text, count }, call) {
    call.log.debug("detail");
    if (text === "crash") throw new Error("boom");
    if (count) throw new StatusError(count, "refused", text ? { severity: text } : {});
    return { text };
  },
};

async function start(t, options = {}) {
  const started = await startApp(t, { handlers, ...options });
  const echo = grpcJsClient(t, Echo, started.target);
  const say = (note = {}, headers = {}) => echo.say(note, headers).response.catch((error) => error);
  const finished = () => started.logs.filter(({ msg }) => msg.startsWith("finished"));
  return { ...started, echo, say, finished };
}

test("a call gets one line with the agreed fields, and a probe gets none", async (t) => {
  const { echo, target, finished } = await start(t);
  await grpcJsClient(t, Health, target).check({}).response;
  const deadline = Date.now() + 500_000;
  const call = echo.say({}, {}, { deadline });
  const headers = new Promise((resolve) => call.on("metadata", resolve));
  await call.response;
  await echo.repeat({ count: 2 }).toArray();

  const [unary, stream, ...others] = finished();
  const { time, "grpc.start_time": began, "grpc.time_ms": ms, "grpc.request.deadline": until, ...rest } = unary;
  assert.deepEqual(rest, {
    level: "info",
    trace_id: (await headers).get("x-trace-id")[0],
    system: "grpc",
    "span.kind": "server",
    "grpc.service": "echo.v1.Echo",
    "grpc.method": "Say",
    protocol: "grpc",
    "peer.address": /^127\.0\.0\.1:\d+$/.exec(unary["peer.address"])[0],
    "grpc.code": "OK",
    msg: "finished unary call with code OK",
  });
  assert.ok(began <= time && ms >= 0 && Math.abs(Date.parse(until) - deadline) < 30_000);
  assert.deepEqual([stream.msg, stream["grpc.request.deadline"]], ["finished streaming call with code OK", undefined]);
  assert.deepEqual(others, []);
});

test("a caller's trace ID is kept only if it is plain, and a traceparent only if it is valid", async (t) => {
  const { say, finished } = await start(t);
  const id = "ab".repeat(16);
  const cases = [
    [{ "x-trace-id": 'order"7\\' }, 'order"7\\'],
    [{ traceparent: `00-${id}-${"1".repeat(16)}-01` }, id],
    [{ traceparent: `01-${id}-${"1".repeat(16)}-01-more` }, id],
    [{ traceparent: `00-${id}-${"1".repeat(16)}-01-more` }],
    [{ traceparent: `ff-${id}-${"1".repeat(16)}-01` }],
    [{ traceparent: `00-${id}-${"0".repeat(16)}-01` }],
    [{ "x-trace-id": "x".repeat(129) }],
  ];
  for (const [headers, kept] of cases) {
    await say({}, headers);
    const logged = finished().at(-1).trace_id;
    if (kept) assert.equal(logged, kept);
    else assert.ok(/^[0-9a-f]{32}$/.test(logged) && logged !== id, JSON.stringify(headers));
  }
});

test("the level follows the code or a chosen severity, and only a fault has a stack", async (t) => {
  const { say, finished } = await start(t);
  const notes = [{ count: 5 }, { count: 7 }, { text: "crash" }, { count: 5, text: "error" }];
  for (const note of notes) await say(note);
  assert.deepEqual(
    finished().map((line) => [line["grpc.code"], line.level, line.err.message, "stack" in line.err]),
    [
      ["NotFound", "info", "refused", false],
      ["PermissionDenied", "warn", "refused", false],
      ["Internal", "error", "boom", true],
      ["NotFound", "error", "refused", false],
    ],
  );
});

test("the two RESPONSE_TIME settings quieten successes and not faults", async (t) => {
  const levels = async (env, logLevel) => {
    const { say, finished } = await start(t, { env, logLevel });
    for (const note of [{}, { count: 5 }, { text: "crash" }]) await say(note);
    return finished().map(({ level }) => level);
  };
  assert.deepEqual(await levels({ RESPONSE_TIME_LOG_LEVEL: "Debug" }, "debug"), ["debug", "debug", "error"]);
  assert.deepEqual(await levels({ RESPONSE_TIME_LOG_ERROR_ONLY: "True" }, "info"), ["info", "error"]);
  assert.throws(() => createApp({ env: { LOG_LEVEL: "loud" } }), /LOG_LEVEL must be one of trace/);
  assert.throws(() => createApp({ env: { LOG_REDACT: "a..b" } }), /LOG_REDACT must be/);
});

test("the level, code, duration and decision can be replaced, and a start line added", async (t) => {
  const accessLog = {
    logStart: true,
    errorToCode: (error) => (error.message === "boom" ? Code.DataLoss : undefined),
    codeToLevel: (code) => (code === Code.DataLoss ? "fatal" : undefined),
    durationField: (ms) => ({ seconds: ms / 1000 }),
    shouldLog: (_call, { code }) => (code === Code.OK ? assert.fail("my bug") : code !== Code.NotFound),
  };
  const { say, logs } = await start(t, { accessLog });
  assert.equal((await say({ text: "crash" })).code, Code.Internal);
  await say({ count: 5 });
  assert.equal((await say({ text: "fine" })).text, "fine");
  const lines = logs.filter(({ trace_id }) => trace_id);
  assert.deepEqual(
    lines.map(({ level, msg }) => `${level} ${msg}`),
    [
      "info started unary call",
      "fatal finished unary call with code DataLoss",
      "info started unary call",
      "info started unary call",
      "error could not write the access line",
    ],
  );
  assert.deepEqual([typeof lines[1].seconds, lines[1]["grpc.time_ms"]], ["number", undefined]);
  assert.throws(() => logging({ shouldLog: true }), /shouldLog must be a function/);
});

test("a header raises one call to debug, unless that is turned off", async (t) => {
  const details = async (env, headers) => {
    const { say, logs, url } = await start(t, { env });
    await Promise.all([say({}, headers), say(), say({}, { "x-debug-log-level": "nonsense" })]);
    await (await fetch(`${url}/v1/say/a`, { headers })).text();
    return logs.filter(({ msg }) => msg === "detail").length;
  };
  assert.equal(await details({}, { "x-debug-log-level": "DEBUG" }), 2);
  assert.equal(await details({ DEBUG_LOG_HEADER_NAME: "X-Loud" }, { "x-loud": "debug" }), 2);
  assert.equal(await details({ DISABLE_DEBUG_LOG_INTERCEPTOR: "1" }, { "x-debug-log-level": "debug" }), 0);
});

test("a call's fields reach its later lines, after a yield and from any logger, and no other call's", async (t) => {
  const { app, echo, say, logs } = await start(t, {
    handlers: {
      async *repeat(_note, call) {
        app.log.info("before");
        call.addLogFields({ user: "ann", "grpc.code": "mine" });
        yield {};
        app.log.child({ part: "db" }).info("after");
      },
    },
  });
  await echo.repeat({}, { "x-trace-id": "one" }).toArray();
  await say({}, { "x-trace-id": "two" });
  assert.deepEqual(
    logs.filter(({ trace_id }) => trace_id).map((line) => [line.trace_id, line.user, line["grpc.code"]]),
    [
      ["one", undefined, undefined],
      ["one", "ann", "mine"],
      ["one", "ann", "OK"],
      ["two", undefined, "OK"],
    ],
  );
});

test("an app takes a bare pino, and the settings apply to it", async (t) => {
  const seen = [];
  const log = pino({ level: "trace" }, { write: (line) => seen.push(JSON.parse(line)) });
  const { say } = await start(t, { log, env: { LOG_REDACT: '["peer.address"]' } });
  await say();
  const lines = seen.filter(({ trace_id }) => trace_id);
  assert.deepEqual(
    lines.map((line) => [line.level, line["grpc.code"], line["peer.address"]]),
    [[30, "OK", "[Redacted]"]],
  );
});

test("a web call's line has its route, status and size, and no query", async (t) => {
  const web = new Hono().get("/a/:id", (c) => c.text("hello")).get("/down", (c) => c.text("", 500));
  const { url, finished } = await start(t, { setup: (app) => app.http(web) });
  await (await fetch(`${url}/a/7?token=secret`)).text();
  await (await fetch(`${url}/down`)).text();
  await eventually(() => finished().length === 2);
  const keys = ["method", "path", "route", "status", "bytes"];
  assert.deepEqual(
    finished().map((line) => [line.level, line.msg, ...keys.map((key) => line[`http.${key}`])]),
    [
      ["info", "finished web call with status 200", "GET", "/a/7", "/a/:id", 200, 5],
      ["error", "finished web call with status 500", "GET", "/down", "/down", 500, 0],
    ],
  );
  assert.ok(finished()[0]["http.time_ms"] >= 0 && finished()[0]["peer.address"].startsWith("127.0.0.1:"));
});

test("a client call has its own levels and the code that it got, and a cycle has a line too", async () => {
  const lines = [];
  const log = createLogger({ level: "debug", destination: { write: (line) => lines.push(JSON.parse(line)) } });
  const run = (operation, work) => logging()(new Call({ operation, log }), work).catch(() => {});
  const client = { kind: "client", name: "/echo.v1.Echo/Say", method: Echo.method.say, streaming: false };
  await run(client, async () => {});
  await run(client, () => Promise.reject(new ClientError(Code.Unavailable, "down")));
  await run({ kind: "worker", name: "sweep", streaming: false }, async () => {});
  assert.deepEqual(
    lines.map((line) => [line.level, line["span.kind"], line.msg]),
    [
      ["debug", "client", "finished unary call with code OK"],
      ["warn", "client", "finished unary call with code Unavailable"],
      ["info", "internal", "finished worker cycle with code OK"],
    ],
  );
});

async function startVault(t, interceptor) {
  const vault = { store: (entry) => entry, sync: (entries) => entries };
  const started = await start(t, { setup: (app) => app.use(interceptor).service(Vault, vault) });
  return { ...started, vault: grpcJsClient(t, Vault, started.target) };
}

test("payloads are logged with secrets masked at every depth, and the caller's copy is whole", async (t) => {
  const { vault, logs } = await startVault(t, payloadLogging());
  const secret = { password: "secret" };
  const extra = anyPack(EntrySchema, create(EntrySchema, secret));
  const proof = { case: "pin", value: "secret" };
  const entry = { userName: "ann", ...secret, parent: secret, children: [secret], byName: { a: secret }, extra, proof };
  assert.equal((await vault.store(entry).response).parent.password, "secret");

  const masked = { password: "[Redacted]" };
  const [request, response] = logs.filter(({ msg }) => /^re(quest|sponse)/.test(msg));
  const { extra: any, ...content } = request["grpc.request.content"];
  const nested = { parent: masked, children: [masked], by_name: { a: masked } };
  assert.deepEqual(content, { user_name: "ann", ...masked, ...nested, pin: "[Redacted]" });
  assert.equal(any["@type"], "type.googleapis.com/vault.v1.Entry");
  assert.deepEqual(response["grpc.response.content"], request["grpc.request.content"]);
  assert.deepEqual([request.msg, response.msg], ["request received", "response sent"]);
  assert.doesNotMatch(JSON.stringify(logs), /secret/);
});

test("the payloads of health checks are not logged", async (t) => {
  const { target, logs } = await startVault(t, payloadLogging());
  assert.equal((await grpcJsClient(t, Health, target).check({}).response).status, 1);
  assert.deepEqual(
    logs.filter(({ msg }) => /^re(quest|sponse)/.test(msg)),
    [],
  );
});

test("each message of a stream is logged, capped in size, and one that JSON cannot hold fails nothing", async (t) => {
  const { vault, logs } = await startVault(t, payloadLogging({ maxBytes: 21 }));
  const stream = vault.sync();
  for (const entry of [{ id: 1n }, { userName: "é".repeat(100) }, { seen: { seconds: 2n ** 60n } }])
    stream.write(entry);
  assert.equal((await stream.end().toArray()).length, 3);
  const requests = logs.filter(({ msg }) => msg === "request received");
  assert.deepEqual(
    requests.map((line) => line["grpc.request.content"]),
    [{ id: "1" }, '{"user_name":"ééé', "[not valid as JSON]"],
  );
  assert.deepEqual([requests[1]["grpc.request.truncated"], requests[1]["grpc.request.bytes"]], [true, 216]);
  assert.equal(logs.filter(({ msg }) => msg === "response sent").length, 3);
  assert.throws(() => payloadLogging({ maxBytes: 0 }), /maxBytes must be/);
});

test("fields are taken from the request, by path or by function", async (t) => {
  const paths = ["user_name", "parent.id", "kind", "password", "hint", "parent.parent.id", "absent"];
  const { vault, finished } = await startVault(t, requestLogFields(paths));
  const proof = { case: "hint", value: "blue" };
  await vault.store({ userName: "a".repeat(999), parent: { id: 7n }, kind: 1, password: "secret", proof }).response;
  const taken = Object.entries(finished()[0]).filter(([key]) => /^grpc\.request\.(?!deadline)/.test(key));
  assert.deepEqual(Object.fromEntries(taken), {
    "grpc.request.user_name": "a".repeat(256),
    "grpc.request.parent.id": "7",
    "grpc.request.kind": "KIND_LOGIN",
    "grpc.request.password": "[Redacted]",
    "grpc.request.hint": "blue",
  });

  const free = await startVault(
    t,
    requestLogFields((request) => ({ type: request.$typeName })),
  );
  await free.say();
  assert.equal(free.finished()[0].type, "echo.v1.Note");
});

test("a readable access line is short, and leads with the call, its code and its time", async (t) => {
  const lines = [];
  const log = createLogger({ json: false, destination: { write: (line) => lines.push(line) } });
  const setup = (app) => app.http({ fetch: () => new Response("hi") });
  const { url, target } = await startApp(t, { log, setup });
  await grpcJsClient(t, Echo, target).say({}, { "x-trace-id": "one" }).response;
  await fetch(`${url}/page?token=x`, { headers: { "x-trace-id": "two" } });
  const lineOf = (id) => eventually(() => lines.find((line) => line.includes(`trace_id=${id}`)));
  assert.match(await lineOf("one"), /^\S+ INFO {2}Echo\/Say OK [\d.]+ms( protocol=grpc| trace_id=one){2}\n$/);
  assert.match(await lineOf("two"), /^\S+ INFO {2}GET \/page 200 [\d.]+ms trace_id=two request_id=\w+\n$/);
});
