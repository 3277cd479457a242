import assert from "node:assert/strict";
import { test } from "node:test";
import { Code } from "cortado";
import { createClient } from "cortado/client";
import { memoryBroker } from "cortado/events";
import { Echo } from "../gen/echo_pb.js";
import { eventually } from "../support/app.js";
import { metric, notes, numbered, range, replica, take } from "./support.js";

/** An app whose `Repeat` watches the key in its request, and whose `Say` publishes. `x-tenant` names the tenant. */
function watching(t, declare, eventBroker, options = {}) {
  const declared = declare();
  const handlers = {
    say: (note) => declared.publish(note).then(() => ({})),
    async *repeat({ text, inner }) {
      for await (const { data } of declared.watch({ key: text, after: inner?.text, ...options })) yield data;
    },
  };
  const setup = (app) =>
    app.use((call, next) => Object.assign(call, { tenant: call.metadata.get("x-tenant") }) && next());
  return replica(t, () => declared, { eventBroker, handlers, setup });
}

async function readSse(url, headers, count) {
  const response = await fetch(url, { headers: { accept: "text/event-stream", ...headers } });
  let text = "";
  for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
    text += chunk;
    if (text.split("\n\n").length > count) break;
  }
  return [...text.matchAll(/^id: (.*)\ndata: (.*)$/gm)].map(([, id, data]) => ({ ...JSON.parse(data).result, id }));
}

test("SSE resumes on another replica from Last-Event-ID, which wins over the URL's position", async (t) => {
  const [declare, broker] = [notes(), memoryBroker()];
  const [one, other] = [await watching(t, declare, broker), await watching(t, declare, broker)];
  const path = `/v1/repeat/key%201?inner.text=${await one.topic.position()}`;
  await one.topic.publishMany(numbered(3, 2, 1));
  const before = await readSse(one.url + path, {}, 2);
  await eventually(async () => (await metric(one.app, "events_watchers")) === 0);
  await one.topic.publishMany(numbered(3, 2, 3));
  const after = await readSse(other.url + path, { "last-event-id": before[1].id }, 2);
  assert.deepEqual(
    [...before, ...after].map(({ text, count }) => `${text}: ${count}`),
    [1, 2, 3, 4].map((n) => `key 1: ${n}`),
  );

  const restarted = await watching(t, declare, memoryBroker());
  const answer = async (id) => (await fetch(restarted.url + path, { headers: { "last-event-id": id } })).text();
  assert.match(await answer(before[1].id), /"code":11.*list again/);
  assert.match(await answer("1; drop"), /"code":3.*malformed/);
});

test("a watcher with a tenant sees no other tenant's events, unless it asks", async (t) => {
  const [declare, broker] = [notes(), memoryBroker()];
  const [own, all] = [await watching(t, declare, broker), await watching(t, declare, broker, { allTenants: true })];
  const inner = { text: await own.topic.position() };
  const as = (tenant) => ({ metadata: { "x-tenant": tenant } });
  const client = createClient(Echo, own.target);
  await client.say({ text: "ada", count: 1 }, as("other"));
  await client.say({ text: "ada", count: 2 }, as("acme"));
  await own.topic.publish({ text: "ada", count: 3 });
  async function seenAt({ target }) {
    const counts = [];
    for await (const { count } of createClient(Echo, target).repeat({ text: "ada", inner }, as("acme"))) {
      if (counts.push(count) && count === 3) return counts;
    }
  }
  assert.deepEqual(
    [await seenAt(own), await seenAt(all)],
    [
      [2, 3],
      [1, 2, 3],
    ],
  );
});

test("a shutdown ends watchers with UNAVAILABLE, and does not wait for them", async (t) => {
  const { app, target, logs } = await watching(t, notes(), memoryBroker());
  const stream = createClient(Echo, target).repeat({ text: "ada" })[Symbol.asyncIterator]();
  const ended = assert.rejects(stream.next(), { code: Code.Unavailable, message: /watch again/ });
  await eventually(async () => (await metric(app, "events_watchers")) === 1);
  await app.stop();
  await ended;
  assert.ok(!logs.some(({ msg }) => /overran/.test(msg)));
});

test("watchers share one read, get messages of their own, and end with their signal", async (t) => {
  const inner = memoryBroker();
  let readers = 0;
  async function open(config) {
    const opened = await inner.open(config);
    const reader = opened.reader.bind(opened);
    return Object.assign(opened, { reader: () => ++readers && reader() });
  }
  const { topic, app } = await replica(t, notes(), { eventBroker: { ...inner, open } });
  const leaving = new AbortController();
  const watchers = range(10).map(() => topic.watch({ signal: leaving.signal }));
  const firsts = Promise.all(watchers.map((watcher) => take(watcher, 1)));
  await eventually(() => readers > 0);
  await topic.publish({ text: "ada" });
  assert.equal(new Set((await firsts).map(([{ data }]) => data)).size, 10);
  assert.equal(readers, 1);
  const nexts = Promise.all(watchers.map((watcher) => watcher.next()));
  leaving.abort();
  assert.ok((await nexts).every(({ done }) => done));
  assert.equal(await metric(app, "events_watchers"), 0);
  assert.throws(() => topic.watch({ keys: "ada" }), /keys/);
  assert.throws(() => topic.watch({ key: "" }), { code: Code.InvalidArgument });
});
