import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { topic } from "../../src/features/events/index.js";
import { postgres } from "../../src/features/postgres/index.js";
import { jobQueue } from "../../src/features/workers/index.js";
import { createApp } from "../../src/index.js";
import { startTestApp } from "../../src/tools/testing/index.js";
import { credentials } from "../../src/transport/client/index.js";
import { Echo, NoteSchema } from "../gen/echo_pb.js";
import { echoHandlers } from "../support/app.js";
import { gate } from "../support/gate.js";
import { needs } from "../support/programs.js";
import { startRedis } from "../support/redis.js";

const notes = topic(NoteSchema, { key: ({ text }) => text });
const mails = jobQueue("mails", { maxAttempts: 2, initialBackoffMs: 3_600_000 });
const texts = (list) => list.map(({ data }) => data.text);

async function start(t, setup, options = {}) {
  const build = (given) => {
    const app = createApp({ topics: [notes], queues: [mails], ...given });
    setup(app);
    return app;
  };
  const service = await startTestApp(build, options);
  t.after(service.stop);
  return service;
}

test("two apps on one database, topic and queue declaration each have their own data, and drain through the outbox", async (t) => {
  const db = postgres();
  const say = (note) =>
    db.transaction(async () => {
      await notes.publish(note);
      await mails.enqueue({ text: `direct ${note.text}` });
      if (note.count < 0) throw new Error("rolled back");
      return note;
    });
  const setup = (app) =>
    app
      .register(db)
      .service(Echo, { ...echoHandlers, say })
      .worker(notes.subscribe("relay", { transactional: true, run: ({ data }) => mails.enqueue({ text: data.text }) }))
      .worker(mails.worker({ run: ({ data }) => db.query("insert into sent values ($1)", [data.text]) }));
  const options = { methodPolicy: { "echo.v1.Echo/Say": { idempotent: true } } };
  const first = await start(t, setup, options);
  const startedMs = performance.now();
  const second = await start(t, setup, options);
  t.diagnostic(`the second app started in ${Math.round(performance.now() - startedMs)} ms`);
  for (const app of [first, second]) await app.run(() => db.query("create table sent (text text)"));

  const once = { metadata: { "idempotency-key": "k" } };
  for (const app of [first, first, second]) await app.client(Echo).say({ text: "a" }, once);
  await first.client(Echo).say({ text: "b" });
  await assert.rejects(first.client(Echo).say({ text: "c", count: -1 }));
  assert.deepEqual(texts(await first.published(notes)), ["a", "b"]);
  await Promise.all([first.drain(), second.drain()]);

  const sent = async (app) =>
    (await app.run(() => db.query("select text from sent order by 1"))).rows.map((r) => r.text);
  assert.deepEqual(await sent(first), ["a", "b", "direct a", "direct b"]);
  assert.deepEqual(await sent(second), ["a", "direct a"]);
  assert.deepEqual(texts(await second.enqueued(mails)), ["direct a", "a"]);

  await first.run(() => db.transaction(() => notes.publishMany([..."xxxyz"].map((text) => ({ text })))));
  assert.deepEqual(texts(await first.published(notes)).join(""), "abxxxyz");
});

async function followsChain(t, options) {
  let last = 0;
  const bounce = async ({ data: { count } }) => {
    await sleep(count % 3);
    last = count;
    if (count < 60)
      await (count % 2 ? notes.publish({ text: `${count}`, count: count + 1 }) : mails.enqueue({ count: count + 1 }));
  };
  const service = await start(
    t,
    (app) => app.worker(notes.subscribe("bounce", { run: bounce })).worker(mails.worker({ run: bounce })),
    options,
  );
  await service.run(() => notes.publish({ count: 0 }), { tenant: "acme" });
  await service.drain();
  assert.equal(last, 60);
  assert.deepEqual(new Set((await service.enqueued(mails)).map(({ tenant }) => tenant)), new Set(["acme"]));
}

test("drain follows a chain of events and jobs to its end", (t) => followsChain(t, {}));

test("drain does the same on Redis", needs("redis-server"), async (t) => {
  // The server ends after the app, which is started later.
  const { url } = await startRedis({ after: (end) => t.after(() => t.after(end)) });
  await followsChain(t, { redisUrl: url, redisTimeoutMs: 10_000 });
});

test("a cancelled job is no failure of a drain", async (t) => {
  const { opened, open } = gate();
  const run = (_, call) => sleep(60_000, open(), { signal: call.signal });
  const service = await start(t, (app) => app.worker(mails.worker({ run })));
  const id = await mails.enqueue({});
  await opened;
  await mails.cancel(id);
  await service.drain();
  assert.equal((await mails.get(id)).state, "cancelled");
});

test("drain reports a failure once, and runDelayed runs retries and delayed jobs", async (t) => {
  const done = [];
  const run = ({ data }, call) => {
    if (data.text.startsWith("flaky") && call.attempt === 1) throw new Error(`${data.text} broke`);
    done.push(data.text);
  };
  const service = await start(t, (app) =>
    app.worker(notes.subscribe("billing", { run, initialBackoffMs: 3_600_000 })).worker(mails.worker({ run })),
  );
  await notes.publish({ text: "flaky event" });
  await mails.enqueue({ text: "flaky job" });
  await mails.enqueue({ text: "tomorrow" }, { delayMs: 86_400_000 });
  await assert.rejects(
    service.drain(),
    /"billing:echo.v1.Note" failed: flaky event broke; .*"mails" failed: flaky job broke/,
  );
  await service.drain();
  assert.deepEqual(done, []);
  await service.runDelayed();
  assert.deepEqual(done.sort(), ["flaky event", "flaky job", "tomorrow"]);
  await mails.enqueue({ text: "flaky again" });
  await service.drain({ allowFailures: true });
});

test("drain names what is stuck, and does not wait for what nobody consumes", async (t) => {
  const { opened, open } = gate();
  const service = await start(t, (app) => app.worker(notes.subscribe("slow", { run: () => opened })));
  await mails.enqueue({ text: "for another service" });
  await notes.publish({});
  await assert.rejects(
    service.drain({ timeoutMs: 50 }),
    /the subscription "slow" to "echo.v1.Note" has not drained after 50 ms/,
  );
  open();
  await service.drain();
  await assert.rejects(service.drain({ timeout: 1 }), /timeout/);
  await assert.rejects(service.published(topic(NoteSchema, { name: "other" })), /does not have the topic "other"/);
  await assert.rejects(service.enqueued(jobQueue("other")), /does not have the queue "other"/);
});

test("apps that share get each other's events and tokens, and a third gets neither", async (t) => {
  const seen = [];
  const subscriber = (name) => (app) =>
    app.service(Echo, echoHandlers).worker(notes.subscribe(name, { run: () => sleep(20).then(() => seen.push(name)) }));
  const shop = await start(t, () => {}, { tokens: true });
  const billing = await start(t, subscriber("billing"), { shareWith: shop });
  const stranger = await start(t, subscriber("stranger"), { tokens: true });
  await shop.run(() => notes.publish({ text: "a" }));
  await Promise.all([shop.drain(), stranger.drain()]);
  assert.deepEqual(seen, ["billing"]);
  assert.deepEqual(await billing.published(notes), []);

  const interceptors = [credentials({ token: await shop.token() })];
  await billing.client(Echo, { interceptors }).say({});
  await assert.rejects(billing.client(Echo).say({}), /credentials are missing/);
  await assert.rejects(stranger.client(Echo, { interceptors }).say({}), /not signed by a known key/);
  await assert.rejects(
    start(t, () => {}, { shareWith: shop.app }),
    /shareWith takes/,
  );
});

test("runWorker runs a cycle now, never beside another, and passes on its failure", async (t) => {
  const steps = [];
  const failure = new Error("no report");
  const run = async () => {
    steps.push("start");
    await sleep(10);
    steps.push("end");
    if (steps.length > 4) throw failure;
  };
  const service = await start(t, (app) =>
    app.worker({ name: "yearly", cron: "0 0 1 1 *", singleton: true, run }).worker(mails.worker({ run })),
  );
  await Promise.all([service.runWorker("yearly"), service.runWorker("yearly")]);
  assert.deepEqual(steps, ["start", "end", "start", "end"]);
  await assert.rejects(service.runWorker("yearly"), failure);
  await assert.rejects(service.runWorker("daily"), /no worker named "daily", only yearly, mails/);
  await assert.rejects(service.runWorker("mails"), /has no everyMs or cron/);
});
