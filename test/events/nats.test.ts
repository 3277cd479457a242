import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect, headers, nkeys } from "@nats-io/transport-node";
import fc from "fast-check";
import { eventReader, rawHeaders } from "../../src/features/events/brokers/nats/headers.js";
import { certificateMaker } from "../protocols/certificates.js";
import { eventually } from "../support/app.js";
import { needs } from "../support/programs.js";
import { seeded } from "../support/seeded.js";
import { plainNote, publishSample, rfc3339, roundTrip, serverSuite } from "./real.js";
import { brokerSuite } from "./suite.js";
import { notes, replica, serve } from "./support.js";

const nats = needs("nats-server");
const streamOf = (name) => name.replaceAll(".", "_");

async function rawClient(t, { port }) {
  const connection = await connect({ port });
  t.after(() => connection.close());
  const send = (subject, data, given) => {
    const sent = headers();
    for (const [name, value] of Object.entries(given)) sent.set(name, value);
    return jetstream(connection).publish(subject, data, { headers: sent });
  };
  return { send, js: jetstream(connection), streams: (await jetstreamManager(connection)).streams };
}

brokerSuite("NATS JetStream", nats, async (t) => ({ options: { eventsUrl: (await serve(t, "nats")).url } }));

serverSuite("nats", async (t, server, name) => {
  const { send } = await rawClient(t, server);
  return { contentType: "Content-Type", send: (data, given) => send(`${name}.0`, data, given) };
});

test("a message is a CloudEvent in the binary mode of the NATS binding", nats, async (t) => {
  const server = await serve(t, "nats");
  const { id, name, data } = await publishSample(t, server);
  const message = await (await rawClient(t, server)).streams.getMessage(streamOf(name), { seq: 1 });
  const { "ce-time": time, ...rest } = Object.fromEntries(
    [...message.header].map(([header, [value]]) => [header, value]),
  );
  assert.match(time, rfc3339);
  assert.deepEqual([message.subject, Buffer.from(message.data).toString("hex")], [`${name}.0`, data]);
  assert.deepEqual(rest, {
    "ce-specversion": "1.0",
    "ce-id": id,
    "ce-source": "shop",
    "ce-type": "echo.v1.Note",
    "ce-datacontenttype": "application/protobuf",
    "ce-partitionkey": "Euro%20%E2%82%AC%20%F0%9F%98%80",
    "ce-tenant": "acme",
    "ce-traceid": "order-17",
  });
});

test("headers are read in any case and in quotes, and invalid UTF-8 is rejected", nats, async (t) => {
  const server = await serve(t, "nats");
  const seen = [];
  const { topic } = await replica(t, notes(), { eventsUrl: server.url }, { billing: ({ id }) => seen.push(id) });
  const { send } = await rawClient(t, server);
  await send(`${topic.name}.1`, plainNote, { "Ce-Id": "%C0%A0" });
  await send(`${topic.name}.1`, plainNote, { "CE-ID": '"a \\"b\\" %e2%82%ac"' });
  const letter = await eventually(async () => (await topic.deadLetters("billing"))[0]);
  await eventually(() => seen.length === 1);
  assert.deepEqual([seen, letter.data], [['a "b" €'], undefined]);
  assert.match(letter.error, /ce-id is not valid/);
});

test("the client keeps a message's raw headers, which read as its parsed ones do", nats, async (t) => {
  const { send, js, streams } = await rawClient(t, await serve(t, "nats"));
  await streams.add({ name: "any", subjects: ["any"] });
  const names = fc.constantFrom("ce-id", "ce-idx", "CE-Source", "Content-Type", "ce-datacontenttype", "other");
  const samples = fc.sample(fc.dictionary(names, fc.string({ unit: "grapheme" })), seeded(200));
  await Promise.all(samples.map((given) => send("any", plainNote, given)));
  const [quick, plain] = [eventReader(), eventReader()];
  let count = 0;
  for await (const message of await (await js.consumers.get("any")).fetch({ max_messages: samples.length })) {
    const { headers: parsed, info, data } = message;
    assert.equal(typeof rawHeaders(message), "string");
    const event = quick(message);
    assert.deepEqual(event, plain({ headers: parsed, info, data }));
    assert.equal("source" in event.attributes, "CE-Source" in samples[count++]);
  }
  assert.equal(count, samples.length);
});

test("a deleted stream is made again, and one with other subjects stops start-up", nats, async (t) => {
  const server = await serve(t, "nats");
  const seen = [];
  const { topic } = await replica(
    t,
    notes(),
    { eventsUrl: server.url },
    { billing: ({ data }) => seen.push(data.count) },
  );
  const { streams } = await rawClient(t, server);
  await topic.publishMany(Array(20).fill({ count: 1 }));
  await eventually(() => seen.length === 20);
  await streams.delete(streamOf(topic.name));
  await eventually(() => topic.publish({ count: 2 }).catch(() => false));
  await eventually(() => seen.includes(2));
  await streams.add({ name: "theirs", subjects: ["theirs.>"] });
  await assert.rejects(replica(t, notes({ name: "theirs" }), { eventsUrl: server.url }), /only the subjects theirs.0/);
});

test("NATS with client certificates and a password", needs("nats-server", "openssl"), async (t) => {
  const { make } = certificateMaker(t);
  const ca = make("ca");
  const [own, client] = [make("nats", ca), make("client", ca)];
  const tls = ["--tlsverify", "--tlscert", own.certFile, "--tlskey", own.keyFile, "--tlscacert", ca.certFile];
  const { port } = await serve(t, "nats", [...tls, "--user", "ada", "--pass", "p@ss/word"]);
  const as = (password, eventsTlsCaFile) => ({
    eventsUrl: `nats+tls://ada:${password}@127.0.0.1:${port}`,
    eventsTlsCaFile,
    eventsTlsCertFile: client.certFile,
    eventsTlsKeyFile: client.keyFile,
  });
  await roundTrip(t, as("p%40ss%2Fword", ca.certFile));
  await assert.rejects(roundTrip(t, as("wrong", ca.certFile)), /cannot connect to NATS: Authorization/);
  await assert.rejects(
    roundTrip(t, as("p%40ss%2Fword", make("other").certFile)),
    /cannot connect to NATS: .*certificate/,
  );
});

test("NATS with a token, and never without the TLS that was asked for", nats, async (t) => {
  const { port } = await serve(t, "nats", ["--auth", "secret"]);
  await roundTrip(t, { eventsUrl: `nats://secret@127.0.0.1:${port}` });
  await assert.rejects(roundTrip(t, { eventsUrl: `tls://secret@127.0.0.1:${port}` }), /cannot connect to NATS: .*tls/);
});

test("NATS with a creds file, under an operator", nats, async (t) => {
  const { folder } = certificateMaker(t);
  const [operator, system, account, user] = [
    nkeys.createOperator(),
    nkeys.createAccount(),
    nkeys.createAccount(),
    nkeys.createUser(),
  ];
  const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
  const jwt = (signer, subject, claims) => {
    const body = { iss: signer.getPublicKey(), sub: subject.getPublicKey(), nats: { version: 2, ...claims } };
    const signed = `${encode({ typ: "JWT", alg: "ed25519-nkey" })}.${encode(body)}`;
    return `${signed}.${Buffer.from(signer.sign(Buffer.from(signed))).toString("base64url")}`;
  };
  const unlimited = { subs: -1, data: -1, payload: -1 };
  const limits = { ...unlimited, conn: -1, imports: -1, exports: -1, wildcards: true };
  const storage = { mem_storage: -1, disk_storage: -1, streams: -1, consumer: -1 };
  const preload = {
    [system.getPublicKey()]: jwt(operator, system, { type: "account", limits }),
    [account.getPublicKey()]: jwt(operator, account, { type: "account", limits: { ...limits, ...storage } }),
  };
  const config = { operator: jwt(operator, operator, { type: "operator" }), system_account: system.getPublicKey() };
  writeFileSync(
    join(folder, "nats.conf"),
    JSON.stringify({ ...config, resolver: "MEMORY", resolver_preload: preload }),
  );
  const block = (label, text) => `-----BEGIN ${label}-----\n${text}\n------END ${label}------\n\n`;
  const creds = join(folder, "user.creds");
  const seed = Buffer.from(user.getSeed()).toString();
  writeFileSync(
    creds,
    block("NATS USER JWT", jwt(account, user, { type: "user", ...unlimited })) + block("USER NKEY SEED", seed),
  );
  const { url } = await serve(t, "nats", ["--config", join(folder, "nats.conf")]);
  await roundTrip(t, { eventsUrl: `${url}?creds=${creds}` });
  await assert.rejects(
    roundTrip(t, { eventsUrl: `${url}?creds=${creds}.absent` }),
    /creds file of EVENTS_URL cannot be read/,
  );
});
