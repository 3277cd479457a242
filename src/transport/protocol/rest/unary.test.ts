import assert from "node:assert/strict";
import { connect } from "node:http2";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { DurationSchema } from "@bufbuild/protobuf/wkt";
import { startProbe } from "../../../../test/gateway/probe.js";
import { EverythingSchema, PairSchema, Rules, Twins } from "../../../../test/rest/gen/rules_pb.js";
import { aborted, open, send, sendRaw } from "../../../../test/rest/http.js";
import { eventually, startApp } from "../../../../test/support/app.js";
import { StatusSchema } from "../../../gen/google/rpc/status_pb.js";
import { type Call, Code, StatusError } from "../../../index.js";

const form = { "content-type": "application/x-www-form-urlencoded" };

function startRules(t, options = {}) {
  const handlers = {
    mirror: (request) => request,
    store: (file) => file,
    async gather(files) {
      const all = [];
      for await (const file of files) all.push(file);
      const text = `${all[0].name} ${all[0].content.contentType}`;
      return { text, data: Buffer.concat(all.map(({ content }) => content.data)) };
    },
    async *texts(requests) {
      for await (const { text, number } of requests) yield { text: text.repeat(number) };
    },
  };
  const setup = (app) => app.service(Rules, handlers);
  return startProbe(t, { rest: { json: { omitDefaults: true } }, setup, ...options });
}

test("paths", async (t) => {
  const { url } = await startRules(t);
  for (const [path, expected] of [
    ["/v1/items/a%252Fb", { name: "a%2Fb" }],
    ["/v1/items/7%3Awatch", { name: "7:watch" }],
    ["/v1/items/eu:7:watch", { name: "eu:7" }],
    ["/v1/items/latest:watch", { name: "latest" }],
    ["/v1/%69tems/pen", { name: "pen" }],
    ["/v1/files/a%2fb/c%20d/", { name: "a%2fb/c d/" }],
    ["/v1/files", {}],
    ["/v1/projects/a%2Fb/topics/c%3A", { name: "projects/a%2Fb/topics/c:" }],
    ["/r/deep/a/meta/b/meta", { text: "a/meta/b" }],
    ["/r/wait/1.5s/7/RED,0", { wait: "1.500s", limit: 7, colours: ["RED", "COLOUR_UNSPECIFIED"] }],
  ]) {
    assert.deepEqual((await send(url, `GET ${path}`)).json, expected, path);
  }
});

test("a path cannot be overruled by the body or the query", async (t) => {
  const { url } = await startRules(t);
  assert.deepEqual((await send(url, "PUT /v1/items/pen", { body: '{"name":"ink"}' })).json, { name: "pen" });
  assert.deepEqual((await send(url, "GET /v1/items/pen?name=ink")).json, { name: "pen" });
  const { json } = await send(url, "PATCH /v1/items/pen?item.name=cap", { body: '{"name":"ink"}' });
  assert.equal(json.item.name, "pen");
});

test("methods", async (t) => {
  const { url } = await startRules(t);
  const wrong = await send(url, "POST /v1/items/pen");
  assert.deepEqual([wrong.status, wrong.headers.allow], [405, "DELETE, GET, HEAD, PATCH, PUT"]);
  const head = await send(url, "HEAD /v1/items/pen");
  assert.deepEqual([head.status, head.headers["content-length"], head.text], [200, "14", ""]);
  assert.equal((await send(url, "HEAD /v1/count/3")).status, 405);
  assert.equal((await send(url, "POST /echo.v1.Echo/Peek")).status, 404);
  assert.deepEqual((await send(url, "PURGE /r/any?text=a")).json, { text: "a" });
  const headers = { "content-length": 12 };
  assert.deepEqual((await send(url, "DELETE /r/delete", { headers, body: '{"text":"a"}' })).json, { text: "a" });
});

test("a form stands in for a query", async (t) => {
  const { url } = await startRules(t);
  const options = { headers: form, body: "text=a+é" };
  assert.deepEqual((await send(url, "POST /r/form?number=1", options)).json, { text: "a é", number: 1 });
  assert.deepEqual((await send(url, "POST /r/query", options)).json, { text: "a é" });
  const override = { "x-http-method-override": "delete" };
  const deleted = await send(url, "POST /v1/items/pen", { headers: { ...form, ...override } });
  assert.equal(deleted.headers["grpc-metadata-method"], "DeleteItem");
  assert.equal((await send(url, "POST /v1/items/pen", { headers: override })).status, 405);
  const many = await send(url, "POST /r/form", { headers: form, body: "colours=1&".repeat(10_001) });
  assert.match(many.json.message, /more than 10000 parameters/);
});

test("two rules for the same requests stop start-up", async (t) => {
  const setup = (app) => app.service(Twins, { first: (request) => request, second: (request) => request });
  await assert.rejects(startApp(t, { setup }), /same requests: GET .* of rules.v1.Twins.First and .*Twins.Second/);
});

test("body and response_body", async (t) => {
  const { url } = await startRules(t);
  assert.equal((await send(url, "POST /r/inner", { body: '{"text":"a"}' })).text, '"a"');
  assert.equal((await send(url, "POST /r/inner")).text, '""');
  assert.deepEqual((await send(url, "POST /r/labels", { body: '{"a":"b"}' })).json, { a: "b" });
  const bytes = Buffer.from([0xff, 0, 0xfe]);
  const file = await send(url, "PUT /r/files/a", { headers: { "content-type": "image/png" }, body: bytes });
  assert.deepEqual([file.headers["content-type"], file.bytes], ["image/png", bytes]);
  const gathered = await send(url, "POST /r/files/a", { headers: { "content-type": "image/png" }, body: bytes });
  assert.deepEqual(gathered.json, { text: "a image/png", data: "/wD+" });
  const emptyFile = await send(url, "POST /r/files/a", { headers: { "content-type": "image/png" }, body: "" });
  assert.deepEqual(emptyFile.json, { text: "a image/png" });
  const texts = await send(url, "POST /r/texts/2", { body: '"a}"\n"\\""' });
  assert.equal(texts.text, '{"result":"a}a}"}\n{"result":"\\"\\""}\n');
});

test("the update mask of a PATCH", async (t) => {
  const { url } = await startRules(t);
  const maskOf = async (body, query = "") => (await send(url, `PATCH /r/patch${query}`, { body })).json.mask;
  const body = '{"text":"","firstName":"a","labels":{"k":"v"},"inner":{"limit":1,"extra":{"a":{"b":1},"c":[]}}}';
  assert.equal(await maskOf(body), "firstName,inner.extra.a.b,inner.extra.c,inner.limit,labels,text");
  assert.equal(await maskOf(""), "");
  assert.equal(await maskOf(body, "?mask=first_name"), "firstName");
  const leaves = Object.fromEntries(Array.from({ length: 1000 }, (_, i) => [`k${i}`, 1]));
  const wide = await send(url, "PATCH /r/patch", { body: JSON.stringify({ extra: { ["k".repeat(1e5)]: leaves } }) });
  assert.match(wide.json.message, /update mask would be larger/);
});

test("the binary format", async (t) => {
  const { url } = await startRules(t);
  const headers = { "content-type": "application/x-protobuf" };
  const body = Buffer.from(toBinary(EverythingSchema, create(EverythingSchema, { text: "a" })));
  const part = await send(url, "POST /r/part", { headers, body });
  assert.deepEqual([part.headers["content-type"], part.bytes], ["application/x-protobuf", body]);
  const asJson = await send(url, "POST /r/part", { headers: { ...headers, accept: "application/json" }, body });
  assert.deepEqual(asJson.json, { text: "a" });
  const refused = await send(url, "POST /r/labels", { headers, body });
  assert.match(fromBinary(StatusSchema, refused.bytes).message, /"labels" can be sent only as JSON/);
  const accept = "application/json;q=0.5, application/proto";
  const failed = fromBinary(StatusSchema, (await send(url, "GET /v1/fail/5?reason=X", { headers: { accept } })).bytes);
  assert.deepEqual([failed.code, failed.details[0].typeUrl], [5, "type.googleapis.com/google.rpc.ErrorInfo"]);
  const tags = await send(url, "GET /v1/part/tags?tags=a", { headers: { accept } });
  assert.deepEqual([tags.headers["content-type"], tags.json], ["application/json", ["a"]]);
});

test("a body is read in any common encoding, alone or as a stream", async (t) => {
  const { url } = await startRules(t);
  const json = '{"text":"é€"}\r\n';
  const utf16 = (text) => Buffer.from(text, "utf16le");
  for (const [body, headers] of [
    [`\ufeff${json}`, {}],
    [utf16(json), {}],
    [utf16(json).swap16(), { "content-type": "application/json; charset=utf-16" }],
    [utf16(`\ufeff${json}`).swap16(), {}],
    [json, { "content-type": "Application/JSON;charset=nonsense" }],
    [json, { "content-type": "application/json; charset=us-ascii" }],
    [Buffer.from('{"text":"é\x80"}', "latin1"), { "content-type": 'application/json; charset="windows-1252"' }],
    [gzipSync(json), { "content-encoding": "gzip" }],
  ]) {
    for (const path of ["/v1/say", "/v1/join"]) {
      assert.equal((await send(url, `POST ${path}`, { headers, body })).json.text, "é€", `${path} ${body}`);
    }
  }
  const mislabelled = { headers: { "content-type": "application/json; charset=iso-8859-1" }, body: json };
  assert.equal((await send(url, "POST /v1/say", mislabelled)).json.text, "é€");
});

test("a bad body gets a status that names the cause", async (t) => {
  const { url, app, logs } = await startRules(t, { maxReceiveBytes: 10_000 });
  const gzip = { "content-encoding": "gzip" };
  const large = JSON.stringify({ text: "a".repeat(10_000) });
  for (const [body, headers, status, message] of [
    [Buffer.from('{"text":"\xe9"}', "latin1"), {}, 400, /not UTF-8 text/],
    [Buffer.from("\ufeff{}", "utf16le").subarray(0, 5), {}, 400, /not UTF-16LE text/],
    [Buffer.from([0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0]), {}, 400, /UTF-32/],
    ['{"text":"a', {}, 400, /request body is not valid/],
    ["{} x", {}, 400, /request body is not valid/],
    [`${'{"inner":'.repeat(500)}{}${"}".repeat(500)}`, {}, 400, /100/],
    ["{}", gzip, 400, /incorrect header/],
    [gzipSync("{}").subarray(0, 14), gzip, 400, /unexpected end/],
    ["{}", { "content-encoding": "compress" }, 415, /use gzip/],
    [large, {}, 429, /limit of 10000 bytes/],
    [large, { "transfer-encoding": "chunked" }, 429, /limit of 10000 bytes/],
    [gzipSync(" ".repeat(5e6)), gzip, 429, /limit of 10000 bytes/],
  ]) {
    for (const path of ["/v1/say", "/v1/join"]) {
      const answer = await send(url, `POST ${path}`, { headers, body });
      assert.equal(answer.status, status, `${path} ${answer.text}`);
      assert.match(answer.json.message, message);
    }
  }
  const full = `${JSON.stringify({ text: "a".repeat(10_000 - 11) })}\r\n`;
  assert.equal((await send(url, "POST /v1/join", { body: full.repeat(3) })).json.count, 3);
  const cutOff = 'POST /v1/say HTTP/1.1\r\nhost: a\r\ncontent-length: 50\r\n\r\n{"text":"a"}';
  assert.match(await sendRaw(app.ports.http, cutOff, true), /^HTTP\/1.1 400/);
  assert.deepEqual(
    logs.filter(({ level }) => level === "error"),
    [],
  );
});

test("a client that never finishes its request meets the deadline, and one that leaves cancels", async (t) => {
  let waiting: Call;
  const say = (_, call) => {
    waiting = call;
    return aborted(call).then(() => ({}));
  };
  const { url, logs } = await startApp(t, { handlers: { say } });
  const stalled = open(url, "POST /v1/say", { headers: { "grpc-timeout": "50m" }, body: "{", end: false });
  assert.equal((await stalled.response).statusCode, 504);
  stalled.sent.destroy();
  const leaving = open(url, "GET /v1/say/a");
  await eventually(() => waiting);
  leaving.sent.destroy();
  await eventually(() => logs.some((line) => line["grpc.code"] === "Canceled"));
  assert.equal(waiting.signal.reason.code, Code.Canceled);
});

test("a guard refuses before the request is read", async (t) => {
  const guard = () => Promise.reject(new StatusError(Code.Unauthenticated, "Bearer"));
  const { url } = await startProbe(t, { setup: (app) => app.use(guard) });
  for (const line of ["POST /v1/say", "GET /v1/count/x", "POST /v1/join", "POST /v1/chat", "GET /v1/chunks/a"]) {
    const { status, headers } = await send(url, line, { body: line.startsWith("POST") ? "not JSON" : undefined });
    assert.deepEqual([status, headers["www-authenticate"]], [401, "Bearer"], line);
    assert.ok(headers["x-trace-id"]);
  }
});

test("a handler sets the status and headers", async (t) => {
  const say = ({ text, count }, call) => {
    call.http.status = count;
    call.http.responseHeaders.set("location", call.http.route);
    if (text === "refuse") throw new StatusError(Code.NotFound, "gone");
    if (text === "crash") throw new Error("secret");
    return { id: 5 };
  };
  const { url } = await startApp(t, { handlers: { say } });
  const created = await send(url, "GET /v1/say/a?count=201");
  assert.deepEqual([created.status, created.headers.location, created.json.id], [201, "/v1/say/{text}", "5"]);
  assert.equal((await send(url, "GET /v1/say/a?count=204")).text, "");
  for (const [path, status] of [
    ["refuse?count=201", 404],
    ["refuse?count=410", 410],
    ["crash?count=410", 500],
    ["a?count=101", 500],
  ]) {
    const answer = await send(url, `GET /v1/say/${path}`);
    assert.equal(answer.status, status, path);
    assert.doesNotMatch(answer.text, /secret/);
  }
});

test("what a handler gets wrong is a 500, and a response has a size limit", async (t) => {
  const probe = { download: ({ name }) => ({ contentType: name }), getLatest: () => ({ name: 5 }) };
  const { url } = await startProbe(t, { probe, maxSendBytes: 100 });
  assert.equal((await send(url, "GET /v1/download/a%0D%0Aset-cookie:%20x")).status, 500);
  assert.equal((await send(url, "GET /v1/items/latest")).status, 500);
  assert.match((await send(url, `GET /v1/items/${"%E2%82%AC".repeat(30)}`)).json.message, /limit of 100 bytes/);
});

test("details of any type reach the caller", async (t) => {
  const details = [
    { desc: PairSchema, value: { key: "a" } },
    { desc: DurationSchema, value: { seconds: 2n } },
  ];
  const say = ({ text }) => {
    throw new StatusError(Code.Aborted, "é", {
      details: text === "bad" ? [{ ...details[0], value: { key: 5 } }] : details,
    });
  };
  const { url } = await startApp(t, { handlers: { say } });
  assert.deepEqual((await send(url, "GET /v1/say/a")).json.details, [
    { "@type": "type.googleapis.com/rules.v1.Pair", key: "a", value: 0 },
    { "@type": "type.googleapis.com/google.protobuf.Duration", value: "2s" },
  ]);
  assert.equal((await send(url, "GET /v1/say/bad")).json.code, Code.Internal);
});

test("only the named headers become metadata, and an odd one does no harm", async (t) => {
  const say = (_, call) => ({ text: JSON.stringify([...call.metadata]) });
  const { url } = await startApp(t, { handlers: { say }, env: { HTTP_HEADER_PREFIXES: "X-Shop-, if-" } });
  const headers = {
    host: "shop",
    Authorization: "Bearer a",
    "X-Shop-Team": ["red", "blue"],
    "if-match": "1",
    "x-user-id": "1",
    "grpc-metadata-x-user-id": "1",
    "grpcgateway-origin": "forged",
    "x-shop-name": "caf\xe9",
    "x-shop-od*d": "1",
    constructor: "1",
  };
  assert.deepEqual(JSON.parse((await send(url, "GET /v1/say/a", { headers })).json.text), [
    ["grpcgateway-host", "shop"],
    ["authorization", "Bearer a"],
    ["grpcgateway-authorization", "Bearer a"],
    ["x-shop-team", "red"],
    ["x-shop-team", "blue"],
    ["if-match", "1"],
    ["grpcgateway-if-match", "1"],
  ]);
});

test("trailers go to a client that asks and can have them", async (t) => {
  const { url, app } = await startProbe(t);
  assert.deepEqual({ ...(await send(url, "GET /v1/metadata/a")).trailers }, {});
  const old = await sendRaw(app.ports.http, "GET /v1/metadata/a HTTP/1.0\r\nte: trailers\r\n\r\n");
  assert.match(old, /^HTTP\/1.1 200.*\r\n\r\n\{"key":"a","value":""\}$/s);

  const session = connect(url);
  t.after(() => session.destroy());
  const stream = session.request({ ":path": "/v1/metadata/grpcgateway-host", te: "trailers" });
  const trailers = new Promise((resolve) => stream.on("trailers", resolve));
  assert.equal(JSON.parse(Buffer.concat(await stream.toArray())).value, new URL(url).host);
  assert.equal((await trailers)["grpc-trailer-done"], "yes");
});
