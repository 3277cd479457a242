import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { test } from "node:test";
import { promisify } from "node:util";
import { Admin, Consumer, Producer, stringSerializers } from "@platformatic/kafka";
import { certificateMaker } from "../protocols/certificates.js";
import { eventually } from "../support/app.js";
import { findProgram, needs } from "../support/programs.js";
import { plainNote, publishSample, rfc3339, roundTrip, serverSuite } from "./real.js";
import { brokerSuite } from "./suite.js";
import { notes, replica, serve } from "./support.js";

const kafka = needs("kfake");

function rawClient(t, Client, { port }, options = {}) {
  const client = new Client({ clientId: "raw", bootstrapBrokers: [`127.0.0.1:${port}`], ...options });
  t.after(() => (client instanceof Consumer ? client.close(true) : client.close()));
  return client;
}

brokerSuite("Kafka", kafka, async (t) => {
  const server = await serve(t, "kafka");
  const admin = rawClient(t, Admin, server);
  const removeEvents = (name) =>
    admin.deleteRecords({ topics: [{ name, partitions: [{ partition: 0, offset: -1n }] }] });
  return { options: { eventsUrl: server.url }, removeEvents };
});

serverSuite("kafka", async (t, server, topic) => {
  const { headerKey, headerValue } = stringSerializers;
  const producer = rawClient(t, Producer, server, { serializers: { headerKey, headerValue }, compression: "gzip" });
  const send = (value, headers) => producer.send({ messages: [{ topic, partition: 0, value, headers }] });
  return { contentType: "content-type", send };
});

test("a record is a CloudEvent in the binary mode of the Kafka binding", kafka, async (t) => {
  const server = await serve(t, "kafka");
  const { id, name, data } = await publishSample(t, server);
  const consumer = rawClient(t, Consumer, server, { groupId: "raw", maxWaitTime: 100 });
  const [record] = await (await consumer.consume({ topics: [name], mode: "earliest", maxFetches: 1 })).toArray();
  const { ce_time: time, ...rest } = Object.fromEntries([...record.headers].map((pair) => pair.map(String)));
  assert.match(time, rfc3339);
  assert.deepEqual([String(record.key), record.value.toString("hex")], ["Euro € 😀", data]);
  assert.deepEqual(rest, {
    ce_specversion: "1.0",
    ce_id: id,
    ce_source: "shop",
    ce_type: "echo.v1.Note",
    "content-type": "application/protobuf",
    ce_partitionkey: "Euro € 😀",
    ce_tenant: "acme",
    ce_traceid: "order-17",
  });
});

test("a Go producer's committed transactions are read, and its aborted ones are not", kafka, async (t) => {
  const server = await serve(t, "kafka");
  const seen = [];
  const billing = ({ key, data }) => seen.push(`${key} ${data.text}`);
  const { topic } = await replica(
    t,
    notes(),
    { eventsUrl: server.url },
    { billing: { initialDelayMs: 300, run: billing } },
  );
  await promisify(execFile)(findProgram("kfake"), [
    "-ports",
    server.port,
    "-transact",
    topic.name,
    "a",
    "!b",
    "c",
    "!d",
    "!e",
    "f",
  ]);
  await eventually(async () => (await topic.lag("billing")) === 0);
  assert.deepEqual(seen, ["go a", "go c", "go f"]);
});

test("a subscription is an ordinary consumer group, which takes up partitions that are added", kafka, async (t) => {
  const server = await serve(t, "kafka");
  const seen = [];
  const { topic } = await replica(
    t,
    notes({ partitions: 1 }),
    { eventsUrl: server.url },
    { billing: ({ key }) => seen.push(key) },
  );
  const admin = rawClient(t, Admin, server);
  await admin.createPartitions({ topics: [{ name: topic.name, count: 2, assignments: null }] });
  const messages = [
    { topic: topic.name, partition: 1, key: Buffer.from("gone") },
    { topic: topic.name, partition: 1, value: plainNote },
  ];
  await rawClient(t, Producer, server).send({ messages });
  await eventually(() => seen.includes("ada"));
  const [{ members }] = (await admin.describeGroups({ groups: [`${topic.name}.billing`] })).values();
  assert.deepEqual([...members.values()][0].assignments.get(topic.name).partitions, [0, 1]);
  assert.match((await eventually(async () => (await topic.deadLetters("billing"))[0])).error, /tombstone/);
});

test("Kafka with TLS and each SASL mechanism", needs("kfake", "openssl"), async (t) => {
  const { make } = certificateMaker(t);
  const { certFile, keyFile } = make("kafka");
  const { port } = await serve(t, "kafka", ["-cert", certFile, "-key", keyFile, "-password", "right"]);
  const as = (password, sasl, eventsTlsCaFile = certFile) => ({
    eventsUrl: `kafka+tls://ada:${password}@127.0.0.1:${port}?sasl=${sasl}`,
    eventsTlsCaFile,
  });
  for (const sasl of ["plain", "scram-sha-256", "scram-sha-512"]) await roundTrip(t, as("right", sasl));
  await assert.rejects(roundTrip(t, as("wrong", "plain")), /cannot use Kafka: SASL/);
  await assert.rejects(roundTrip(t, as("right", "plain", make("other").certFile)), /cannot use Kafka: .*certificate/);
});
