import assert from "node:assert/strict";
import { test } from "node:test";
import { ViolationsSchema } from "@bufbuild/protovalidate/gen/buf/validate/validate_pb.js";
import { createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcTransport, createGrpcWebTransport } from "@connectrpc/connect-node";
import { endpointsKey } from "../../src/transport/rpc/plugin.js";
import { hasRules } from "../../src/transport/rpc/validation/rules.js";
import { collect } from "../protocols/clients.js";
import { startApp } from "../support/app.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { Parcels } from "./gen/legacy_pb.js";
import { BatchSchema, Broken, PlainSchema, Rules } from "./gen/rules_pb.js";

async function start(t, options = {}) {
  const seen = [];
  const handlers = {
    one: (batch) => seen.push(batch) && {},
    async *many(ranges) {
      yield* ranges;
    },
    free: (plain) => plain,
  };
  return { seen, ...(await startApp(t, { setup: (app) => app.service(Rules, handlers), ...options })) };
}

const bad = { ranges: [{ low: 1, high: 2 }, { low: 0 }, { low: 5, high: 1 }] };

for (const [name, transport] of Object.entries({
  createGrpcTransport,
  createGrpcWebTransport,
  createConnectTransport,
})) {
  test(`a request that breaks rules is refused with its violations, through ${name}`, async (t) => {
    const { grpcUrl, seen } = await start(t);
    const client = createClient(Rules, transport({ baseUrl: grpcUrl, httpVersion: "2" }));
    const error = await client.one(bad).catch((thrown) => thrown);
    assert.equal(error.code, 3);
    assert.match(error.rawMessage, /^ranges\[1\]\.low: .*greater than 0.* \(and 1 more\)$/);
    const [{ violations }] = error.findDetails(ViolationsSchema);
    assert.deepEqual(
      violations.map(({ ruleId }) => ruleId),
      ["int32.gt", "range.order"],
    );
    assert.deepEqual(seen, []);
    await client.one({ ranges: [{ low: 1, high: 1 }] });
    assert.equal(seen.length, 1);
  });
}

test("REST answers 400 with the violations", async (t) => {
  const { url } = await start(t);
  const response = await fetch(`${url}/v1/one`, { method: "POST", body: JSON.stringify(bad) });
  assert.equal(response.status, 400);
  const { code, details } = await response.json();
  assert.equal(code, 3);
  assert.equal(details[0]["@type"], "type.googleapis.com/buf.validate.Violations");
  assert.equal(details[0].violations[1].message, "low must not pass high");
});

test("each message of a stream is checked", async (t) => {
  const stream = grpcJsClient(t, Rules, (await start(t)).target).many();
  const lows = [];
  stream.write({ low: 1, high: 1 });
  const read = async () => {
    for await (const { low } of stream) stream.write({ low: lows.push(low) - 1 });
  };
  await assert.rejects(read, { code: 3, details: /^low: / });
  assert.deepEqual(lows, [1]);
});

test("many violations, or a long key, still give a status that fits", async (t) => {
  const client = createClient(Rules, createGrpcTransport({ baseUrl: (await start(t)).grpcUrl }));
  const fail = (batch) => client.one(batch).catch((thrown) => thrown);
  const some = await fail({ ranges: Array(500).fill({}) });
  assert.match(some.rawMessage, /\(and 499 more\)$/);
  assert.ok(some.findDetails(ViolationsSchema)[0].violations.length > 10);
  const flood = await fail({ ranges: Array(50_000).fill({}) });
  assert.equal(flood.findDetails(ViolationsSchema)[0].violations.length, 1);
  assert.equal((await fail({ named: { ["k".repeat(100_000)]: {} } })).code, 3);
});

test("DISABLE_PROTO_VALIDATE lets everything in", async (t) => {
  const { target, seen } = await start(t, { env: { DISABLE_PROTO_VALIDATE: "true" } });
  await grpcJsClient(t, Rules, target).one(bad).response;
  assert.equal(seen.length, 1);
});

test("a method without rules gets no interceptor", async (t) => {
  assert.equal(hasRules(BatchSchema), true);
  assert.equal(hasRules(PlainSchema), false);
  const { app } = await start(t);
  const [chain, endpoints] = [app.assembly.chains, app.get(endpointsKey)];
  const count = (name) => chain.at(["validation"], endpoints.find((e) => e.method.name === name).operation).length;
  assert.deepEqual([count("One"), count("Free")], [1, 0]);
});

test("a rule that cannot be compiled stops start-up", async (t) => {
  const setup = (app) => app.service(Broken, { call: () => ({}) });
  await assert.rejects(startApp(t, { setup }), /a validation rule of rules\.v1\.\w+ is wrong: .*int32/i);
});

test("a request that lacks a required field is the caller's fault, and a path may supply one", async (t) => {
  const sendAll = async (parcels) => (await collect(parcels)) && {};
  const setup = (app) => app.service(Parcels, { send: () => ({}), sendAll });
  const { url, grpcUrl } = await startApp(t, { setup, disableValidation: true });
  const post = async (target, body, type = "application/json") => {
    const response = await fetch(target, { method: "POST", body, headers: { "content-type": type } });
    return [response.status, (await response.json()).message];
  };
  const lacks = (path) => [400, `the request is not a valid legacy.v1.Parcel: ${path}: a required field is not set`];
  assert.deepEqual(await post(`${url}/v1/parcels/0`, "{}"), [200, undefined]);
  assert.deepEqual(await post(`${url}/v1/parcels/1`, '{"parts":[{"id":0},{}]}'), lacks("parts[1].id"));
  assert.deepEqual(await post(`${url}/v1/parcels`, '{"id":1}\n{}'), lacks("id"));
  assert.deepEqual(await post(`${grpcUrl}/legacy.v1.Parcels/Send`, "", "application/proto"), lacks("id"));
});
