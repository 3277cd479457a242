import assert from "node:assert/strict";
import { test } from "node:test";
import { isDeepStrictEqual } from "node:util";
import { create } from "@bufbuild/protobuf";
import { anyPack } from "@bufbuild/protobuf/wkt";
import { createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcTransport, createGrpcWebTransport } from "@connectrpc/connect-node";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { Code, StatusError } from "cortado";
import { retry } from "cortado/client";
import fc from "fast-check";
import { fingerprinter } from "../../src/features/idempotency/fingerprint.js";
import { decodeRecord, encodeRecord } from "../../src/features/idempotency/record.js";
import { gate } from "../support/gate.js";
import { PaymentSchema, Till } from "./gen/till_pb.js";
import { refusalOf, startTill } from "./support.js";

const reversed = (object) => Object.fromEntries(Object.entries(object).reverse());

test("one request is one call in every protocol and as a tool, whatever order its maps have", async (t) => {
  const till = await startTill(t);
  const { app, post } = till;
  const authorization = await till.authorization();
  const labels = { b: "1", a: "2" };
  const attachment = { "@type": "type.googleapis.com/till.v1.Payment", labels };
  const json = { cents: "5", labels, extra: { y: labels, x: null }, attachment, parts: [{ labels }], urgent: false };
  assert.equal((await post("/v1/charges", json, { "idempotency-key": '"key"' })).status, 200);

  const inner = create(PaymentSchema, { labels: reversed(labels) });
  const extra = { x: null, y: reversed(labels) };
  const payment = {
    ...inner,
    cents: 5n,
    extra,
    attachment: anyPack(PaymentSchema, inner),
    parts: [inner],
    urgent: false,
  };
  const transports = [
    createGrpcTransport({ baseUrl: `http://${app.target}` }),
    createGrpcWebTransport({ baseUrl: `http://${app.target}`, httpVersion: "1.1" }),
    createConnectTransport({ baseUrl: `http://${app.target}`, httpVersion: "1.1" }),
  ];
  for (const transport of transports) {
    for (const [requestId, headers] of [
      ["key", {}],
      ["", { "idempotency-key": "key" }],
    ]) {
      let replayed = "";
      const onHeader = (got) => (replayed = got.get("idempotent-replayed"));
      const options = { headers: { authorization, ...headers }, onHeader };
      const { number } = await createClient(Till, transport).charge({ ...payment, requestId }, options);
      assert.deepEqual([number, replayed], [1, "true"]);
    }
  }

  const agent = new Client({ name: "test", version: "1" });
  await agent.connect(
    new StreamableHTTPClientTransport(new URL(`${app.url}/mcp`), { requestInit: { headers: { authorization } } }),
  );
  t.after(() => agent.close());
  const [{ name }] = (await agent.listTools()).tools;
  const callTool = (more) => agent.callTool({ name, arguments: { ...json, requestId: "key", ...more } });
  assert.deepEqual((await callTool({})).structuredContent, { number: 1 });
  assert.match((await callTool({ urgent: true })).content[0].text, /different request/);
  assert.equal(till.runs, 1);
  const metrics = await (await app.fetch("/metrics")).text();
  assert.match(metrics, /^idempotency_repeats_total\{method="\/till.v1.Till\/Charge",outcome="replayed"\} 7$/m);
});

test("a call with no key runs as usual unless one is required, and a bad key is refused", async (t) => {
  const till = await startTill(t);
  const { post } = till;
  await post("/v1/charges", {});
  await post("/v1/charges", {});
  const metadata = { authorization: await till.authorization(), "idempotency-key": "a" };
  for (const method of ["beep", "look", "beep", "look"]) await till.client[method]({}, { metadata });
  assert.equal(till.runs, 6);

  assert.deepEqual(await refusalOf(await post("/v1/refunds", {})), [400, "IDEMPOTENCY_KEY_MISSING"]);
  for (const key of ["", '""', "a, b", "é", "k".repeat(256)]) {
    const response = await post("/v1/charges", {}, { "idempotency-key": key });
    assert.deepEqual(await refusalOf(response), [400, "IDEMPOTENCY_KEY_INVALID"], key);
  }
  await assert.rejects(till.charge({ requestId: "a\0" }), {
    code: Code.InvalidArgument,
    message: /request_id must be/,
  });
  assert.equal(till.runs, 6);
});

test("our client gives each call a key, and retry() gets the answer of an attempt that timed out", async (t) => {
  const till = await startTill(t);
  const [finish, codes] = [gate(), []];
  const watch = (_call, next) =>
    next().catch((error) => {
      if (codes.push(error.code) === 2) finish.open();
      throw error;
    });
  const interceptors = [retry({ attemptTimeoutMs: 1000, initialBackoffMs: 1 }), watch];
  const client = till.app.client(Till, { interceptors });
  const metadata = { authorization: await till.authorization() };
  await client.look({}, { metadata });
  till.runs = 0;
  till.before = () => finish.opened;
  assert.equal((await client.refund({}, { metadata })).number, 1);
  assert.deepEqual([codes, till.runs], [[Code.DeadlineExceeded, Code.Aborted], 1]);

  const keys = [];
  till.before = async (call) => void keys.push(call.metadata.get("idempotency-key"));
  for (const method of ["charge", "charge", "beep", "look"]) await client[method]({}, { metadata });
  await client.charge({}, { metadata: { ...metadata, "idempotency-key": "mine" } });
  assert.deepEqual([new Set(keys).size, ...keys.slice(2)], [4, undefined, undefined, "mine"]);

  till.before = () => Promise.reject(new StatusError(Code.Unavailable, "away"));
  for (const [method, attempts] of [
    ["charge", 5],
    ["beep", 1],
  ]) {
    till.runs = 0;
    await assert.rejects(client[method]({}, { metadata }), /away/);
    assert.equal(till.runs, attempts);
  }
});

test("CORS, OpenAPI and the list of methods know the header", async (t) => {
  const origin = "https://shop.example.com";
  const { app, post, inspect } = await startTill(t, { corsOrigins: [origin] });
  const asking = {
    origin,
    "access-control-request-method": "POST",
    "access-control-request-headers": "idempotency-key",
  };
  const preflight = await app.fetch("/v1/charges", { method: "OPTIONS", headers: asking });
  assert.match(preflight.headers.get("access-control-allow-headers"), /idempotency-key/);
  assert.match(
    (await post("/v1/charges", {}, { origin })).headers.get("access-control-expose-headers"),
    /idempotent-replayed/,
  );

  const { paths } = await inspect.openApi();
  const [charge, refund] = [paths["/v1/charges"].post, paths["/v1/refunds"].post];
  assert.deepEqual(
    [charge, refund].map(({ parameters: [{ name, required }] }) => [name, required]),
    [
      ["Idempotency-Key", undefined],
      ["Idempotency-Key", true],
    ],
  );
  assert.ok(charge.responses[409] && charge.responses[422]);
  const methods = await inspect.methods();
  assert.deepEqual(
    methods.flatMap(({ policy }) => policy.filter((phrase) => /idempotent/.test(phrase))),
    ["idempotent (Idempotency-Key)", "idempotent (Idempotency-Key required)"],
  );
});

test("a policy that cannot be kept stops start-up", async (t) => {
  const startWith = (method, policy) => startTill(t, { methodPolicy: { [`till.v1.Till/${method}`]: policy } });
  await assert.rejects(startWith("Watch", { idempotent: true }), /streams: till.v1.Till\/Watch/);
  await assert.rejects(startWith("Look", { requireIdempotencyKey: true }), /also say idempotent: true/);
  await assert.rejects(startWith("Look", { idempotent: "yes" }), /true or false/);
  await assert.rejects(startTill(t, { env: { ENVIRONMENT: "production" } }), /need a store.*till.v1.Till\/Charge/);
});

test("requests have one fingerprint exactly when they are equal", () => {
  const fingerprint = fingerprinter([Till]);
  const small = fc.constantFrom("", "a", "b", "1", "10");
  const labels = fc.dictionary(small, small, { noNullPrototype: true, maxKeys: 3 });
  const payment = fc.record({ labels, extra: labels, urgent: fc.constantFrom(undefined, false) });
  const hash = (init) =>
    fingerprint(PaymentSchema, create(PaymentSchema, { byNumber: { "-1": init } }), undefined).toString("hex");
  const agrees = (a, b) => {
    assert.equal(hash(a), hash({ ...a, labels: reversed(a.labels), extra: reversed(a.extra) }));
    assert.equal(hash(a) === hash(b), isDeepStrictEqual(a, b));
  };
  fc.assert(fc.property(payment, payment, agrees), { seed: 1, numRuns: 300 });
});

test("any record survives its encoding", () => {
  const head = fc.record(
    { status: fc.nat(), headers: fc.array(fc.tuple(fc.string(), fc.string({ unit: "grapheme" }))) },
    { noNullPrototype: true },
  );
  const survives = (fingerprint, head, response) => {
    const record = { fingerprint: Buffer.from(fingerprint), head, response: Buffer.from(response) };
    assert.deepEqual(decodeRecord(encodeRecord(record)), record);
  };
  fc.assert(fc.property(fc.uint8Array({ minLength: 32, maxLength: 32 }), head, fc.uint8Array(), survives), { seed: 1 });
});
