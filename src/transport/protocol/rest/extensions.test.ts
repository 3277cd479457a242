import assert from "node:assert/strict";
import { test } from "node:test";
import { startProbe } from "../../../../test/gateway/probe.js";
import { send } from "../../../../test/rest/http.js";
import { startApp } from "../../../../test/support/app.js";
import { sseMarshaler } from "./index.js";

const sse = { accept: "text/event-stream" };
const hex = {
  decode: (body) => JSON.parse(Buffer.from(Buffer.from(body).toString(), "hex").toString()),
  encode: (value) => Buffer.from(JSON.stringify(value)).toString("hex"),
};

test("a marshaler reads and writes every kind of body", async (t) => {
  const rest = { marshalers: { "Text/Hex": hex }, json: { omitDefaults: true } };
  const { url } = await startProbe(t, { rest });
  const headers = { "content-type": "text/hex; v=1" };
  for (const [line, value, expected] of [
    ["PATCH /v1/items/a", { count: 1 }, { item: { name: "a", count: "1" }, updateMask: "count" }],
    ["PUT /v1/items/a/tags", ["x"], { name: "a", tags: ["x"] }],
    ["POST /v1/sum", { n: 2 }, { n: 2 }],
    ["POST /v1/count", { n: 1 }, { result: { n: 1 } }],
    ["POST /v1/count", { failCode: 5 }, { error: { code: 5, message: "stopped" } }],
    ["POST /v1/nothing", {}, { code: 5, message: "Not Found" }],
  ]) {
    const answer = await send(url, line, { headers, body: hex.encode(value) });
    assert.deepEqual([answer.headers["content-type"], hex.decode(answer.bytes)], ["text/hex", expected], line);
  }
  assert.equal((await send(url, "POST /v1/items", { headers, body: "7b" })).status, 400);
  assert.deepEqual((await send(url, "GET /v1/items/a")).json, { name: "a" });
});

test("a user's marshaler wins over ours, and sees the message", async (t) => {
  const encode = (_, { desc, message, call }) => `${desc.name} ${message.text} ${call.method.name}`;
  const decode = () => ({ id: 2n ** 60n, data: Buffer.from("a") });
  const marshalers = {
    "application/proto": { encode },
    "*": { contentType: "text/plain", encode: () => "any" },
    "application/cbor": { decode },
    "application/x-async": { encode: () => Promise.reject(new Error("no")) },
  };
  const { url } = await startApp(t, { rest: { marshalers } });
  const get = (accept) => send(url, "GET /v1/say/a", { headers: { accept } });
  assert.equal((await get("application/proto")).text, "Note a Say");
  assert.deepEqual([(await get("*/*")).text, (await get("application/json")).text], ["any", "any"]);
  assert.equal((await get("application/x-async")).status, 500);
  const read = await send(url, "POST /v1/say", { headers: { "content-type": "application/cbor" }, body: "x" });
  assert.deepEqual(
    [read.headers["content-type"], read.json.id, read.json.data],
    ["application/json", `${2n ** 60n}`, "YQ=="],
  );
});

test("the SSE marshaler can be extended", async (t) => {
  const mine = {
    ...sseMarshaler,
    encode: (value) => `${value.result?.n ?? value.error.message}\nmore`,
    frame: (data, call) => `event: ${call.method.name}\n${sseMarshaler.frame(data, call)}`,
    closing: "data: [DONE]\n\n",
  };
  const { url } = await startProbe(t, {
    rest: { marshalers: { "text/event-stream": mine } },
    disableSseMarshaler: true,
  });
  const { text, headers } = await send(url, "GET /v1/count/1", { headers: sse });
  assert.equal(text, "event: Count\ndata: 1\ndata: more\n\ndata: [DONE]\n\n");
  assert.equal(headers["content-type"], "text/event-stream");
  assert.match((await send(url, "GET /v1/count/1?fail_code=5", { headers: sse })).text, /stopped\ndata: more\n\n$/);
});

test("JSON options", async (t) => {
  const { url } = await startProbe(t, { rest: { json: { protoNames: true, omitDefaults: true, strictFields: true } } });
  assert.deepEqual((await send(url, "GET /v1/search?pageSize=1&utm_source=x")).json, { page_size: 1 });
  assert.deepEqual((await send(url, "GET /v1/fail/5")).json, { code: 5 });
  assert.match((await send(url, "POST /v1/items", { body: '{"colour":1}' })).json.message, /colour/);
  assert.equal((await send(url, "POST /v1/sum", { body: '{"colour":1}' })).status, 400);
});

test("header matchers", async (t) => {
  const chosen = new Map([
    ["team", true],
    ["x-old", "New"],
    ["cookie", false],
  ]);
  const headerMatcher = (name) => (name === "boom" ? assert.fail("secret") : chosen.get(name));
  const responseHeaderMatcher = (name) => (name === "method" ? "X-Method" : undefined);
  const { url } = await startProbe(t, { rest: { headerMatcher, responseHeaderMatcher } });
  const headers = { team: "a", "x-old": "b", cookie: "c", origin: "d" };
  const read = async (key) => (await send(url, `GET /v1/metadata/${key}`, { headers })).json.value;
  const keys = ["team", "new", "x-old", "grpcgateway-cookie", "grpcgateway-origin"];
  assert.deepEqual(await Promise.all(keys.map(read)), ["a", "b", "", "", "d"]);
  const answer = await send(url, "GET /v1/items/a");
  assert.deepEqual([answer.headers["x-method"], answer.headers["grpc-metadata-method"]], ["GetItem", undefined]);
  const failed = await send(url, "GET /v1/items/a", { headers: { boom: "1" } });
  assert.deepEqual([failed.status, failed.text.includes("secret")], [500, false]);
});

test("error handlers", async (t) => {
  const errorHandler = ({ code, message, details, status }, call) => {
    if (message === "keep") return undefined;
    if (message === "secret") throw new Error("the handler broke");
    const body = { title: message, reason: details[0]?.reason ?? null, method: call?.method.name ?? null };
    return { status: code === 9 ? 412 : status, headers: { "Content-Type": "application/problem+json" }, body };
  };
  const streamErrorHandler = ({ code, status }) => (code === 10 ? assert.fail("broke") : { status });
  const { url, logs } = await startProbe(t, { rest: { errorHandler, streamErrorHandler } });
  const mapped = await send(url, "GET /v1/fail/9?message=no&reason=X");
  assert.deepEqual([mapped.status, mapped.json], [412, { title: "no", reason: "X", method: "Fail" }]);
  assert.equal(mapped.headers["content-type"], "application/problem+json");
  assert.equal((await send(url, "GET /v1/fail/9?message=keep")).json.code, 9);
  assert.deepEqual((await send(url, "GET /nothing")).json, { title: "Not Found", reason: null, method: null });
  assert.equal((await send(url, "DELETE /v1/search")).status, 405);
  assert.match((await send(url, "GET /v1/count/x")).json.title, /"n"/);
  assert.equal((await send(url, "GET /v1/count/1?fail_code=5")).text, '{"result":{"n":1}}\n{"error":{"status":404}}\n');

  const broken = await send(url, "GET /v1/fail/5?message=secret");
  assert.deepEqual([broken.status, broken.text.includes("secret")], [500, false]);
  assert.match((await send(url, "GET /v1/count/1?fail_code=10")).text, /\{"error":\{"code":13,/);
  assert.equal(logs.filter(({ msg }) => msg === "could not write a REST error").length, 2);
});

test("a bad option stops start-up", async (t) => {
  for (const [rest, message] of [
    [{ errorHandlers() {} }, /did you mean "errorHandler"/],
    [{ json: { protoNames: "yes" } }, /rest.json.protoNames must be of type boolean/],
    [{ marshalers: { yaml: {} } }, /type\/subtype/],
    [{ marshalers: { "a/b": { encode: 1 } } }, /encode must be a function/],
  ]) {
    await assert.rejects(startApp(t, { rest }), message);
  }
});
