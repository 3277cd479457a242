import assert from "node:assert/strict";
import { test } from "node:test";
import { Code } from "../../src/index.js";
import { certificateMaker } from "../protocols/certificates.js";
import { eventually } from "../support/app.js";
import { freePort, needs } from "../support/programs.js";
import { connect, servers, startRedis } from "../support/redis.js";
import { publishSample, rfc3339, roundTrip, serverSuite } from "./real.js";
import { brokerSuite } from "./suite.js";
import { countsByKey, inOrder, metric, notes, numbered, replica, serve } from "./support.js";

const redis = needs("redis-server");
const patient = { redisTimeoutMs: 10_000 };
const keyOf = (name) => `events:v1:{${name}}`;

brokerSuite("Redis Streams", redis, async (t) => ({
  options: { redisUrl: (await serve(t, "redis")).url, ...patient },
}));

serverSuite("redis", async (_t, server, name) => ({
  contentType: "datacontenttype",
  send: (data, fields) => server.call("xadd", `${keyOf(name)}:0`, "*", ...Object.entries(fields).flat(), "data", data),
}));

test("an entry is a CloudEvent, one attribute to a field", redis, async (t) => {
  const server = await serve(t, "redis");
  const { id, name, data } = await publishSample(t, server);
  const [[, fields]] = await (await connect(t, server.url)).xrangeBuffer(`${keyOf(name)}:0`, "-", "+");
  assert.equal(fields.pop().toString("hex"), data);
  assert.match(String(fields[9]), rfc3339);
  assert.equal(
    fields.join("|"),
    `specversion|1.0|id|${id}|source|shop|type|echo.v1.Note|time|${fields[9]}|datacontenttype|application/protobuf|` +
      "partitionkey|Euro € 😀|tenant|acme|traceid|order-17|data",
  );
});

test("a topic and a group that version 1 stored are read, whatever the service's key prefix", redis, async (t) => {
  const server = await serve(t, "redis");
  const key = keyOf("old");
  await server.call("hset", key, "id", "a", "partitions", 1, "retentionMs", 3e12);
  for (const id of ["5-0", "5-1", "6-0"]) await server.call("xadd", `${key}:0`, id, "id", id, "data", "");
  const members = '[{"id":"dead","beat":7,"leaseMs":1000}]';
  const record = `{"v":1,"members":${members},"partitions":[{"owner":"dead","offset":"21474836481"}]}`;
  await server.call("set", `${key}:group:billing`, record);
  const seen = [];
  const options = { redisUrl: server.url, redisKeyPrefix: "billing:" };
  await replica(t, notes({ name: "old" }), options, { billing: ({ id }) => seen.push(id) });
  await eventually(() => seen.includes("6-0"));
  assert.deepEqual(seen, ["5-1", "6-0"]);
});

test("a long backlog is counted exactly, and a trim by someone else is noticed", redis, async (t) => {
  const server = await serve(t, "redis");
  const [declare, options, seen] = [notes({ partitions: 1 }), { redisUrl: server.url, ...patient }, []];
  const first = await replica(t, declare, options, { billing: () => seen.push(1) });
  await first.topic.publishMany(numbered(10, 1));
  await eventually(() => seen.length === 10);
  await first.app.stop();
  const { topic } = await replica(t, declare, options, { billing: { initialDelayMs: 1e6, run() {} } });
  for (let round = 0; round < 12; round++) await topic.publishMany(numbered(500, 1));
  assert.equal(await topic.lag("billing"), 6000);
  await server.call("xtrim", `${keyOf(topic.name)}:0`, "maxlen", 5);
  assert.equal(await topic.lag("billing"), 5);
  const { app } = await replica(t, declare, options, { billing: () => seen.push(1) });
  await eventually(() => seen.length === 15);
  assert.equal(await metric(app, "events_gaps_total"), 1);
});

test("a Redis that has lost its data is used again, and its old positions are gone", redis, async (t) => {
  const server = await serve(t, "redis");
  const seen = [];
  const { topic } = await replica(t, notes(), { redisUrl: server.url }, { billing: ({ id }) => seen.push(id) });
  const after = await topic.position();
  await server.call("flushall");
  const id = await topic.publish({ text: "ada" });
  await eventually(() => seen.includes(id));
  await assert.rejects(topic.watch({ after }).next(), { code: Code.OutOfRange });
});

async function throughChange(t, options, change) {
  const seen = new Map();
  const billing = (event) => seen.has(event.id) || seen.set(event.id, event);
  const { topic } = await replica(t, notes(), options, { billing });
  await topic.publishMany(numbered(8, 5));
  await eventually(async () => (await topic.lag("billing")) === 0);
  await change(topic);
  await eventually(() => topic.position().catch(() => false));
  await topic.publishMany(numbered(8, 5, 5));
  await eventually(() => seen.size === 80);
  assert.deepEqual(countsByKey(seen.values()), inOrder(8, 10));
}

test("events go on through Sentinel's failover", redis, async (t) => {
  const { nodes, url } = await servers(t).sentinel({ replicas: 1, sentinels: 1, downAfterMs: 500 });
  await throughChange(t, { redisUrl: url, redisSentinelName: "main" }, async () => {
    await nodes[0].kill();
    await eventually(nodes[1].isPrimary);
  });
});

test("events go on in a Cluster after their slot has moved", redis, async (t) => {
  const { url, moveSlotOf } = await servers(t).cluster({ replicas: 0 });
  await throughChange(t, { redisUrl: url, redisCluster: true, ...patient }, ({ name }) => moveSlotOf(keyOf(name)));
});

test("EVENTS_URL names another Redis, with TLS and a password", needs("redis-server", "openssl"), async (t) => {
  const { certFile, keyFile } = certificateMaker(t).make("redis");
  const port = await freePort();
  const tls = [`tls-port ${port}`, `tls-cert-file ${certFile}`, `tls-key-file ${keyFile}`, "tls-auth-clients no"];
  await startRedis(t, ...tls, "requirepass right");
  const as = (password) => ({
    eventsUrl: `rediss://:${password}@127.0.0.1:${port}`,
    eventsTlsCaFile: certFile,
    ...patient,
  });
  await t.test("right", (each) => roundTrip(each, as("right")));
  await assert.rejects(roundTrip(t, as("wrong")), /password/i);
});
