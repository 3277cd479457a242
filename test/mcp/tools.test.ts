import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { Ajv2020 } from "ajv/dist/2020.js";
import { Code, createApp, StatusError } from "cortado";
import { ErrorInfoSchema } from "cortado/errors/details";
import { mcp } from "cortado/mcp";
import { startTestApp } from "cortado/testing";
import fc from "fast-check";
import { Hono } from "hono";
import { parseMessage } from "../../src/transport/mcp/message.js";
import { Echo } from "../gen/echo_pb.js";
import { echoHandlers, eventually } from "../support/app.js";
import { needs } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { seeded } from "../support/seeded.js";
import { Desk } from "./gen/desk_pb.js";
import { admin, calling, clerk, clients, start, textOf } from "./support.js";

/** A handler that waits to be aborted, and the calls that have reached it. */
function hanging() {
  const calls = [];
  return { calls, hang: (_, call) => calls.push(call) && once(call.signal, "abort").then(() => ({})) };
}

for (const revision of Object.keys(clients)) {
  test(`a client of ${revision} calls tools, and hears of a stream's progress`, async (t) => {
    const { call } = await (await start(t)).connect(admin, revision);
    const filed = await call("File", { title: "Leak", children: [{ title: "Mop", urgency: "URGENCY_HIGH" }] });
    assert.equal(filed.structuredContent.children[0].urgency, "URGENCY_HIGH");
    assert.deepEqual(JSON.parse(textOf(filed)), filed.structuredContent);
    const later = await call("Clock", { value: "2024-01-01T00:00:00Z" });
    assert.deepEqual(later.structuredContent, { value: "2024-01-01T00:00:01Z" });
    assert.deepEqual((await call("Purge")).structuredContent, {});

    // These tickets break their own rules, which no client may hold against a result.
    const progress = [];
    const { structuredContent } = await call("List", {}, { onprogress: (step) => progress.push(step) });
    assert.deepEqual(
      [structuredContent.messages.map(({ id }) => id), structuredContent.truncated],
      [["1", "2"], false],
    );
    assert.deepEqual(
      progress.map((step) => [step.progress, JSON.parse(step.message).id]),
      [1, 2].map((count) => [count, String(count)]),
    );
    await assert.rejects(call("Secret", {}), /no tool named "Desk_Secret"/);
  });

  test(`a client of ${revision} cancels its own call, and nobody else's`, async (t) => {
    const { calls, hang } = hanging();
    const { connect, app } = await start(t, { handlers: { file: hang } });
    const stops = [new AbortController(), new AbortController()];
    for (const [index, { signal }] of stops.entries()) {
      (await connect(clerk, revision)).call("File", { title: "Leak" }, { signal }).catch(() => {});
      await eventually(() => calls[index]);
    }
    stops[1].abort();
    await eventually(() => app.logs.some((line) => line["grpc.code"] === "Canceled"));
    assert.deepEqual([calls[0].signal.aborted, calls[1].signal.reason.code], [false, Code.Canceled]);
    stops[0].abort();
    await eventually(() => calls[0].signal.aborted);
  });
}

test("each request may reach another replica, a cancellation too", needs("redis-server"), async (t) => {
  const { calls, hang } = hanging();
  const redis = await startRedis(t);
  const options = { redisUrl: redis.url, jwtSecret: "0123456789abcdef0123456789abcdef", handlers: { file: hang } };
  const replicas = [await start(t, options), await start(t, options)];
  let turn = 0;
  const inTurn = (_, init) => fetch(`${replicas[init.method === "POST" ? turn++ % 2 : 0].app.url}/mcp`, init);
  const { call } = await replicas[0].connect(clerk, 2025, { fetch: inTurn });
  const stop = new AbortController();
  call("File", { title: "Leak" }, { signal: stop.signal }).catch(() => {});
  await eventually(() => calls[0]);
  stop.abort();
  await eventually(() => calls[0].signal.aborted);
});

test("a tool has its method's comment, hints and schemas", async (t) => {
  const { tools } = await (await start(t)).connect(admin);
  assert.deepEqual(
    tools.map(({ name, description, annotations: hints }) => [
      name,
      description,
      hints.readOnlyHint,
      hints.idempotentHint,
    ]),
    [
      ["Desk_Clock", "Tells the time a second later.", true, true],
      ["Desk_File", "Files a ticket.", false, false],
      ["Desk_Purge", "Closes every ticket.", false, true],
      ["Desk_List", "Lists tickets.", false, false],
    ],
  );
  const { inputSchema } = tools[1];
  assert.deepEqual(inputSchema.properties.title, { type: "string", minLength: 3, description: "What is wrong." });
  assert.deepEqual(Object.keys(inputSchema.properties), ["title", "id", "children", "urgency"]);
  const fits = new Ajv2020().compile(inputSchema);
  const nested = (title) => ({ title: "Top", children: [{ title: "Middle", children: [{ title }] }] });
  assert.deepEqual(
    [nested("Low"), nested("x"), {}, { title: "Top", titel: 1 }].map((one) => fits(one)),
    [true, false, false, false],
  );
});

test("a failure is a tool error that says what to mend, and an unexpected one shows no text", async (t) => {
  const details = [{ desc: ErrorInfoSchema, value: { reason: "CLOSED" } }];
  const file = ({ title }) => {
    throw title === "Known"
      ? new StatusError(Code.FailedPrecondition, "the desk is closed", { details })
      : new Error("hunter2");
  };
  async function* list() {
    yield { id: 7n };
    throw new StatusError(Code.Aborted, "start again");
  }
  const { call } = await (await start(t, { handlers: { file, list } })).connect(admin);
  await call("Purge");
  const cases = [
    ["File", { title: "Known" }, /^FAILED_PRECONDITION: the desk is closed\nErrorInfo: \{"reason":"CLOSED"\}$/],
    ["File", { title: "Other" }, /^INTERNAL: internal error \(trace ID \w+\)$/],
    ["File", { title: "x" }, /^INVALID_ARGUMENT: .*title.*at least 3/],
    [
      "File",
      { title: "x", children: [{ title: "Fine" }, {}] },
      /\nViolations: \[\{"field":"title",[^}]*\},\{"field":"children\[1\].title","message":"value is required","ruleId":"required"\}\]$/,
    ],
    ["File", { titel: "Leak" }, /^INVALID_ARGUMENT: .*titel/],
    ["File", { title: "Leak", urgency: "SOON" }, /^INVALID_ARGUMENT: .*urgency/],
    ["Clock", {}, /"value" is missing/],
    ["Clock", { value: "2024-01-01T00:00:00Z", zone: "CET" }, /^INVALID_ARGUMENT: .*unknown field "zone"/],
    ["Purge", {}, /^RESOURCE_EXHAUSTED: .*Try again in 3600 s\.$/s],
    ["List", {}, /^ABORTED: start again\nThe messages before the error: .*"id":"7"/],
  ];
  for (const [name, args, text] of cases) {
    const result = await call(name, args);
    assert.match(textOf(result), text);
    assert.equal(result.isError, true);
  }
});

test("a stream stops at its limit of messages, bytes or time", async (t) => {
  const limits = [
    [{ maxStreamMessages: 2 }, 2],
    [{ maxStreamBytes: 100 }, 1],
    [{ maxStreamMs: 300 }, 3],
  ];
  for (const [tools, count] of limits) {
    let closed = false;
    async function* list(_, { signal }) {
      try {
        yield* [{}, {}, {}];
        await once(signal, "abort");
      } finally {
        closed = true;
      }
    }
    const { call } = await (await start(t, { tools, handlers: { list } })).connect(clerk);
    const { messages, truncated } = (await call("List")).structuredContent;
    assert.deepEqual([messages.length, truncated], [count, true]);
    await eventually(() => closed);
  }
});

test("a tool call is timed out, logged, counted and traced like any call", async (t) => {
  const methodPolicy = { "desk.v1.Desk/File": { timeoutMs: 20 } };
  const { app, post } = await start(t, { methodPolicy, handlers: { file: hanging().hang } });
  const traceId = "0af7651916cd43dd8448eb211c80319c";
  const meta = { traceparent: `00-${traceId}-b7ad6b7169203331-01` };
  const { message, headers } = await post(calling("File", { title: "Leak" }, meta), clerk);
  assert.match(textOf(message.result), /^DEADLINE_EXCEEDED/);
  const line = app.logs.find((one) => one["grpc.method"] === "File");
  assert.deepEqual(
    [line.protocol, line["grpc.code"], line.trace_id],
    ["mcp", "DeadlineExceeded", headers.get("x-trace-id")],
  );
  assert.deepEqual(
    app.spans.map((span) => [span.name, span.traceId]),
    [["desk.v1.Desk/File", traceId]],
  );
  await post({ method: "ping" });
  const metrics = await app.app.metrics.metrics();
  assert.match(metrics, /grpc_server_handled_total\{(?=.*"File")(?=.*"DeadlineExceeded").*\} 1/);
  assert.match(metrics, /http_requests_total\{method="POST",route="\/mcp",status="200"\} 1/);
});

test("shutdown lets a running tool call finish", async (t) => {
  const waiting = [];
  const { app, post } = await start(t, { handlers: { file: () => new Promise((resolve) => waiting.push(resolve)) } });
  const answer = post(calling("File", { title: "Leak" }), clerk);
  const finish = await eventually(() => waiting[0]);
  const stopped = app.stop();
  await eventually(() => app.logs.some(({ msg }) => msg === "shutting down"));
  finish({ title: "Done" });
  assert.equal((await answer).message.result.structuredContent.title, "Done");
  await stopped;
});

test("a malformed request gets a clear error, and harms no other", async (t) => {
  const { post, app } = await start(t, { maxDecodedBytes: 100_000 });
  const withArguments = (text) =>
    JSON.stringify({ jsonrpc: "2.0", id: 1, ...calling("File") }).replace("{}", () => text);
  const cases = [
    ["", 400, /cannot be read/],
    ["null", 400, /cannot be read/],
    ['{"jsonrpc":"2.0","id":1,"method":"ping"', 400, /cannot be read/],
    ['{"jsonrpc":"2.0","id":1,"method":"ping"} x', 400, /cannot be read/],
    ["[{}]", 400, /batch/],
    ['{"params":null}', 400, /JSON-RPC/],
    [{ method: "prompts/list" }, 200, /not found/],
    [{ method: "tools/call", params: { name: { a: 1 } } }, 200, /name/],
    [withArguments("[1]"), 200, /arguments/],
    [withArguments('{"title":}'), 200, /INVALID_ARGUMENT/],
    [
      withArguments(`${'{"children":['.repeat(20_000)}${"]}".repeat(20_000)}`),
      200,
      /INVALID_ARGUMENT|RESOURCE_EXHAUSTED/,
    ],
    [withArguments(`{"children":[${"{},".repeat(10_000)}{}]}`), 200, /MAX_DECODED_MSG_SIZE/],
    [calling("File", { title: "x".repeat(2 ** 20) }), 413, /limit of 1048576 bytes/],
    [{ method: "ping", params: { _meta: { pad: "x".repeat(70_000) } } }, 413, /without its arguments/],
  ];
  for (const [body, status, text] of cases) {
    const answer = await post(body, clerk);
    assert.match(answer.message.error?.message ?? textOf(answer.message.result), text);
    assert.equal(answer.status, status, String(text));
  }
  assert.equal((await post({ method: "ping" }, clerk, { "content-type": "text/plain" })).status, 415);
  assert.equal((await app.fetch("/mcp")).status, 405);
  const exact = await post(withArguments('{"title":"Leak","id":9007199254740993}'), clerk);
  assert.equal(exact.message.result.structuredContent.id, "9007199254740993");
  assert.deepEqual(
    app.logs.filter(({ level }) => level === "error"),
    [],
  );
});

test("a plain call gets the answer that the SDK would give", async (t) => {
  const { post } = await start(t);
  const envelopeOf = (revision) => ({
    "io.modelcontextprotocol/protocolVersion": revision,
    "io.modelcontextprotocol/clientCapabilities": {},
  });
  const optional = (...values) => fc.constantFrom(values[0], values[0], values[0], undefined, ...values);
  const revisions = fc.constantFrom("2026-07-28", "2026-07-28", "2025-11-25", "2025-03-26", "2030-01-01", undefined);
  const requests = revisions.chain((revision) =>
    fc.record({
      id: optional(1, "a", 1.5, null),
      args: fc.constantFrom({ title: "Leak" }, { title: "x" }, undefined, null),
      meta: optional(revision >= "2026" ? envelopeOf(revision) : {}, envelopeOf("2026-07-28"), { progressToken: [] }),
      headers: fc.record({
        "mcp-protocol-version": fc.constant(revision),
        "mcp-method": optional("tools/call", "ping"),
        "mcp-name": optional("Desk_File", "Desk_Clock"),
        accept: optional("application/json, text/event-stream", "application/json"),
      }),
    }),
  );
  const seen = new Set();
  const agrees = async ({ id, args, meta, headers }) => {
    const send = async (more) => {
      const params = { name: "Desk_File", arguments: args, _meta: meta, ...more };
      const { status, message } = await post(
        { id, method: "tools/call", params },
        clerk,
        JSON.parse(JSON.stringify(headers)),
      );
      return { status, message };
    };
    // Only the SDK answers a call with a parameter that we do not know.
    const [ours, theirs] = await Promise.all([send({}), send({ unknown: 1 })]);
    assert.deepEqual(ours, theirs);
    seen.add(ours.message?.result ? (ours.message.result.resultType ?? "legacy") : "refused");
  };
  await fc.assert(fc.asyncProperty(requests, agrees), seeded(200));
  assert.deepEqual([...seen].sort(), ["complete", "legacy", "refused"]);
});

test("a subscription is refused, and holds no connection", async (t) => {
  const { client } = await (await start(t)).connect(clerk);
  await assert.rejects(client.listen({ toolsListChanged: true }), /limit/i);
});

test("cutting the arguments out of a message agrees with JSON.parse", () => {
  const key = fc.oneof(fc.constantFrom("params", "arguments", '"}', "\\"), fc.string());
  const object = (value) => fc.dictionary(key, value, { noNullPrototype: true });
  const message = object(fc.oneof(fc.jsonValue(), object(fc.oneof(fc.jsonValue(), object(fc.jsonValue())))));
  const agrees = (value, indent) => {
    const text = JSON.stringify(value, null, indent);
    const { envelope, argumentsText } = parseMessage(text);
    if (JSON.stringify(envelope.params?.arguments) === "{}") envelope.params.arguments = JSON.parse(argumentsText);
    assert.deepEqual(envelope, JSON.parse(text));
  };
  fc.assert(fc.property(message, fc.nat(2), agrees), seeded(500));
  assert.equal(parseMessage('{"params":{"arguments":{"a":1}},"p\\u0061rams":{}}').argumentsText, "{}");
});

test("nothing is a tool unless it is chosen, and a bad choice stops start-up", async (t) => {
  const namesOf = async (options, more) => {
    const build = (given) => createApp(given).service(Echo, echoHandlers).register(mcp(options));
    const app = await startTestApp(build, { environment: "development", ...more });
    t.after(app.stop);
    const { services } = await (await app.fetch("/_cortado/api/routes")).json();
    return services[0].methods.flatMap(({ policy }) => policy).join();
  };
  assert.equal(await namesOf({}), "");
  assert.equal(await namesOf({ tools: [Echo.method.peek], toolName: () => "look" }), "tool look");
  const methodPolicy = { "echo.v1.Echo/Peek": { tool: false } };
  assert.equal(await namesOf({ tools: [Echo] }, { methodPolicy }), "tool Echo_Say,tool Echo_Repeat");
  const wrong = [
    [{ tools: [Echo.method.chat] }, /Echo\/Chat cannot be a tool: it takes a stream/],
    [{ tools: [Desk] }, /desk.v1.Desk, which the app does not serve/],
    [{ tools: ["echo.v1.Echo"] }, /list of generated methods/],
    [{ tools: [Echo], toolName: () => "same" }, /Echo\/Repeat cannot be a tool: echo.v1.Echo\/Say has the name/],
    [{ tools: [Echo], toolName: () => "a b" }, /1 to 64 letters/],
    [{ requireAuth: true }, /no authentication/],
    [{ path: "mcp" }, /path must/],
    [{ path: "/a/.." }, /path must/],
    [{ path: "/metrics" }, /one of Cortado's own pages/],
    [{ requireAuth: "false" }, /requireAuth must be a boolean, not "false"/],
    [{ instructions: 5 }, /instructions must be a string/],
    [[Echo], /takes an object/],
    [{ maxStreamMs: 0 }, /maxStreamMs/],
  ];
  for (const [options, error] of wrong) await assert.rejects(namesOf(options), error);
});

test("a route of the app at the server's path gets a warning", async (t) => {
  const web = new Hono().get("/v1/say", (c) => c.text("web"));
  const setup = (app) => app.service(Echo, echoHandlers).http(web);
  const warningsAt = async (path) =>
    (await start(t, { setup, tools: { path } })).app.logs.flatMap(({ msg }) => (/^MCP answers/.test(msg) ? msg : []));
  assert.deepEqual(await warningsAt("/mcp"), []);
  assert.match((await warningsAt("/v1/say"))[0], /in place of the HTTP rule for POST and the web route for GET/);
});
