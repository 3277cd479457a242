import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { createApp } from "cortado";
import { memoryBroker, topic } from "cortado/events";
import { startTestApp } from "cortado/testing";
import { Echo, NoteSchema } from "../gen/echo_pb.js";
import { echoHandlers, eventually } from "../support/app.js";
import { AddressSchema } from "../validation/gen/users_pb.js";
import { metric, notes, numbered, replica } from "./support.js";

const inProcess = { eventsUrl: "memory:" };

test("a delivery is a call: with interceptors, logs and reports, and its publisher's trace and tenant", async (t) => {
  const said = topic(NoteSchema);
  const [seen, intercepted] = [[], []];
  const workerInterceptors = [(call, next) => intercepted.push([call.name, call.tenant]) && next()];
  const build = (options) =>
    createApp({ ...options, workerInterceptors })
      .use((call, next) => Object.assign(call, { tenant: "acme" }) && next())
      .service(Echo, { ...echoHandlers, say: async (note) => ({ text: await said.publish(note) }) })
      .worker(
        said.subscribe("billing", {
          initialBackoffMs: 1,
          run(event, call) {
            if (call.attempt === 1) throw new Error("not yet");
            call.log.info("billed");
            seen.push(event);
          },
        }),
      );
  const running = await startTestApp(build);
  t.after(() => running.stop());
  const { text: id } = await running.client(Echo).say({ count: 7 }, { metadata: { "x-trace-id": "order-17" } });
  await eventually(() => running.spans.filter(({ name }) => name.includes("billing")).length === 2);
  assert.deepEqual([seen[0].id, seen[0].tenant, seen[0].data.count], [id, "acme", 7]);
  assert.deepEqual(intercepted, Array(2).fill(["billing:echo.v1.Note", "acme"]));
  const { trace_id: traceId, tenant, eventId, attempt } = running.logs.find(({ msg }) => msg === "billed");
  assert.deepEqual([traceId, tenant, eventId, attempt], ["order-17", "acme", id, 2]);
  assert.equal((await running.reports()).length, 1);
  const rpc = running.spans.find(({ name }) => name.includes("Say"));
  assert.equal(running.spans.find(({ name }) => name.includes("billing")).traceId, rpc.traceId);
});

test("each test app has its own broker, and a topic acts for the app of the current call", async (t) => {
  const said = topic(NoteSchema);
  await assert.rejects(said.publish({}), /no running app has the topic "echo.v1.Note": list it in createApp/);
  async function start(topics, seen) {
    const running = await startTestApp((options) => {
      const app = createApp({ ...options, topics });
      app.service(Echo, { ...echoHandlers, say: async (note) => ({ text: await said.publish(note).catch(String) }) });
      return seen ? app.worker(said.subscribe("billing", { run: ({ data }) => seen.push(data.text) })) : app;
    });
    t.after(() => running.stop());
    return running;
  }
  const [one, two] = [[], []];
  const [first, second, without] = [await start([said], one), await start([], two), await start([])];
  await first.client(Echo).say({ text: "one" });
  await second.client(Echo).say({ text: "two" });
  assert.match((await without.client(Echo).say({})).text, /this app does not have the topic/);
  await assert.rejects(said.publish({}), /several running apps/);
  await eventually(() => one.length === 1);
  await first.stop();
  await said.publish({ text: "outside" });
  await eventually(() => two.length === 2);
  assert.deepEqual([one, two.sort()], [["one"], ["outside", "two"]]);
});

test("what cannot be published is refused with its cause, and nothing of its batch is sent", async (t) => {
  const declare = () => topic(AddressSchema, { key: ({ city }) => city, maxBytes: 2000 });
  const { topic: moved, app } = await replica(t, declare, inProcess);
  const good = { city: "Oslo", zip: "01234" };
  const refused = (bad, pattern, options) => assert.rejects(moved.publishMany([good, bad], options), pattern);
  await refused({ ...good, zip: "1" }, /^TypeError: an event for ".*Address" is refused: zip: .*5 characters/);
  await refused({ ...good, zip: 1 }, /is refused: .*zip/);
  await refused({ $typeName: "echo.v1.Note" }, /not a echo.v1.Note/);
  await refused(undefined, /is refused/);
  await refused({ ...good, city: "a\nb" }, /control character/);
  await refused({ ...good, city: "a".repeat(1025) }, /1024 bytes/);
  await refused({ ...good, city: "a".repeat(1000) }, /has 2\d+ bytes, and maxBytes is 2000/);
  await refused(good, /needs the outbox/, { tx: { query() {} } });
  await refused(good, /transaction/, { transaction: {} });
  assert.equal(await metric(app, "events_published_total"), 0);
  await assert.rejects(moved.deadLetters("biling"), /no subscription "biling"/);
});

test("a wrong declaration or setting stops start-up, and says what to do", async (t) => {
  assert.throws(() => topic(Echo), /takes a message's schema/);
  assert.throws(() => topic(NoteSchema, { name: "a b" }), /a topic's name/);
  assert.throws(() => topic(NoteSchema, { partitions: 0 }), /"echo.v1.Note": partitions must be/);
  assert.throws(() => topic(NoteSchema).subscribe("a.b", { run() {} }), /a subscription's name/);
  assert.throws(() => topic(NoteSchema).subscribe("a", {}), /run must be a function/);
  assert.throws(() => topic(NoteSchema).subscribe("a", { run() {}, transactionnal: true }), /transactional/);
  const fails = (options, pattern, subscriptions) =>
    assert.rejects(replica(t, notes(), options, subscriptions), pattern);
  await fails({}, /has topics and no broker: set EVENTS_URL or REDIS_URL/);
  await fails({ environment: "staging" }, /no broker/);
  await fails({ eventsUrl: "amqp://127.0.0.1" }, /eventsUrl|EVENTS_URL/);
  await fails({ eventsUrl: "nats://127.0.0.1:1", eventsTlsCaFile: "ca.pem" }, /need an EVENTS_URL with/);
  await fails({ eventsUrl: "kafka://127.0.0.1:1?sasl=kerberos" }, /sasl in EVENTS_URL must be/);
  await fails({ ...inProcess, eventBroker: memoryBroker() }, /exclude each other/);
  await fails({ ...inProcess, topics: [NoteSchema] }, /what topic\(\) returns/);
  await fails({ ...inProcess, topics: [topic(NoteSchema), topic(NoteSchema)] }, /declared twice/);
  await fails(inProcess, /needs a database/, { billing: { transactional: true, run() {} } });
});

test("after a timeout, the key waits for the handler that ignores it", async (t) => {
  const steps = [];
  const billing = {
    timeoutMs: 20,
    async run({ data }, { attempt, signal }) {
      steps.push(`${data.count}.${attempt}`);
      if (steps.length > 1) return;
      await eventually(() => signal.aborted);
      await sleep(100);
      steps.push("returned");
    },
  };
  await (await replica(t, notes(), inProcess, { billing })).topic.publishMany(numbered(1, 2));
  await eventually(() => steps.length === 4);
  assert.deepEqual(steps, ["0.1", "returned", "0.2", "1.1"]);
});

test("an event that a shutdown cuts short is no dead letter, and comes again", async (t) => {
  const [declare, options, seen] = [notes(), { eventBroker: memoryBroker() }, []];
  const run = ({ id }, { signal }) => seen.push(id) && sleep(60_000, undefined, { signal });
  const first = await replica(t, declare, options, { billing: { run, maxAttempts: 1, stopTimeoutMs: 50 } });
  const id = await first.topic.publish({});
  await eventually(() => seen.length === 1);
  await first.app.stop();
  const second = await replica(t, declare, options, { billing: (event) => seen.push(event.id) });
  await eventually(() => seen.length === 2);
  assert.deepEqual([seen, await second.topic.deadLetters("billing")], [[id, id], []]);
});

test("an event whose dead letter cannot be written is kept, and a backlog is not read into memory", async (t) => {
  const inner = memoryBroker();
  let [refusals, read] = [0, 0];
  let full = true;
  const eventBroker = {
    close: inner.close,
    async open(config) {
      if (full && config.name.endsWith(".dead")) throw new Error(`the disk is full (${++refusals})`);
      const opened = await inner.open(config);
      const reader = opened.reader();
      const counting = {
        close: reader.close,
        async read(...args) {
          const batches = await reader.read(...args);
          read += batches.flatMap(({ events }) => events).length;
          return batches;
        },
      };
      return Object.assign(opened, { reader: () => counting });
    },
  };
  const seen = [];
  const billing = { maxAttempts: 1, run: ({ data }) => (data.count === 0 ? assert.fail("no") : seen.push(data.count)) };
  const { topic: said, logs, app } = await replica(t, notes({ partitions: 1 }), { eventBroker }, { billing });
  await said.publishMany(numbered(1, 5000));
  await eventually(() => refusals >= 2);
  assert.ok(seen.length === 0 && read >= 1000 && read <= 1250, `${read} were read`);
  assert.ok((await metric(app, "events_oldest_age_seconds")) > 0.5);
  assert.equal(logs.filter(({ msg }) => /could not write a dead letter/.test(msg)).length, 1);
  full = false;
  await eventually(() => seen.length === 4999);
  assert.equal((await said.deadLetters("billing")).length, 1);
});

test("the dashboard shows lag and dead letters, and replays them", async (t) => {
  let runs = 0;
  const billing = { maxAttempts: 1, run: () => assert.ok(++runs > 1, "<b>no</b>") };
  const { topic: said, url } = await replica(t, notes({ name: "said" }), { environment: "development" }, { billing });
  const panel = async (path = "", method = "GET") =>
    (await fetch(`${url}/_cortado/api/panels/Events${path}`, { method })).json();
  await said.publish({ text: "ada" });
  const shown = await eventually(async () => (await panel()).find(({ rows }) => rows?.length));
  assert.deepEqual([shown.stats["Dead letters"], shown.rows[0].Key, shown.rows[0].Error], [1, "ada", "<b>no</b>"]);
  await panel(`/${encodeURIComponent(shown.title)}/Replay%20dead%20letters`, "POST");
  await eventually(async () => runs === 2 && (await panel())[1].stats.Lag === 0);
  assert.equal((await panel())[1].stats["Dead letters"], 0);
});
