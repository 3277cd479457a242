// What every broker must do. `start` gives the options of an app that uses it, and `removeEvents` empties a topic.
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Code } from "../../src/index.js";
import { eventually } from "../support/app.js";
import { countsByKey, inOrder, metric, notes, numbered, range, replica, take } from "./support.js";

export function brokerSuite(title, needs, start) {
  test(title, { ...needs, concurrency: 4 }, async (t) => {
    const broker = await start(t);
    await Promise.all(
      Object.entries(cases).map(([name, run]) => t.test(name, { timeout: 90_000 }, (each) => run(each, broker))),
    );
  });
}

const cases = {
  async "each subscription gets every event, in key order, even those from before it was deployed"(t, { options }) {
    const declare = notes();
    const publisher = await replica(t, declare, { ...options, appName: "the shop" });
    const ids = await publisher.topic.publishMany(numbered(20, 30));
    const [billing, mail, busy] = [[], [], new Set()];
    let most = 0;
    const { topic } = await replica(t, declare, options, {
      mail: (event) => mail.push(event),
      async billing(event) {
        assert.ok(!busy.has(event.key));
        most = Math.max(most, busy.add(event.key).size);
        await sleep(Math.random() * 2);
        busy.delete(event.key);
        billing.push(event);
      },
    });
    await Promise.all(numbered(20, 10, 30).map((note) => publisher.topic.publish(note)));
    await eventually(async () => (await topic.lag("billing")) + (await topic.lag("mail")) === 0);
    assert.deepEqual([countsByKey(billing), countsByKey(mail)], [inOrder(20, 40), inOrder(20, 40)]);
    assert.equal(most, 8);
    const { data, timeMs, ...rest } = mail.find(({ id }) => id === ids[0]);
    assert.deepEqual(rest, { id: ids[0], key: "key 0", source: "the%20shop", tenant: undefined });
    assert.ok(Math.abs(timeMs - Date.now()) < 60_000);
  },

  async "replicas share a subscription, and come and go without a repeat or a change of order"(t, { options }) {
    const declare = notes();
    const [seen, busy, by] = [[], new Set(), new Set()];
    const member = (name) =>
      replica(t, declare, options, {
        async billing(event) {
          const overlaps = busy.has(event.key);
          busy.add(event.key);
          await sleep(3);
          busy.delete(event.key);
          by.add(name);
          seen.push(overlaps ? { data: { text: "overlap" } } : event);
        },
      });
    const { topic } = await replica(t, declare, options);
    let rounds = 0;
    const publishUntil = (isDone) =>
      eventually(async () => {
        await topic.publishMany(numbered(16, 1, rounds++));
        return isDone();
      });
    const first = await member("first");
    await publishUntil(() => by.has("first"));
    const second = await member("second");
    await publishUntil(() => by.has("second"));
    by.clear();
    await publishUntil(() => by.size === 2);
    let stopped = false;
    first.app.stop().then(() => (stopped = true));
    await publishUntil(() => stopped);
    await eventually(async () => (await second.topic.lag("billing")) === 0);
    assert.deepEqual(countsByKey(seen), inOrder(16, rounds));
  },

  async "an event that always fails becomes a dead letter, which its subscription alone gets again"(t, { options }) {
    const declare = notes({ partitions: 1 });
    const [seen, attempts, others] = [[], [], []];
    let broken = true;
    const { topic, app, logs } = await replica(t, declare, options, {
      audit: (event) => others.push(event.id),
      billing: {
        maxAttempts: 3,
        async run({ data, id }, call) {
          if (data.text !== "bad" || data.count === 2 || !broken) return seen.push(`${data.text} ${data.count}`);
          attempts.push([id, call.attempt]);
          // Far more events of other keys pass meanwhile than a partition holds in memory.
          if (call.attempt === 2) await eventually(() => seen.length >= 1500);
          throw new Error("no such\naccount");
        },
      },
    });
    const [id] = await topic.publishMany([{ text: "bad", count: 1 }, { text: "bad", count: 2 }, ...numbered(1500, 1)]);
    await eventually(() => seen.length === 1501);
    assert.deepEqual(
      attempts,
      [1, 2, 3].map((attempt) => [id, attempt]),
    );
    assert.equal(seen.at(-1), "bad 2");
    const [letter, ...more] = await topic.deadLetters("billing");
    assert.deepEqual(
      [letter.id, letter.key, letter.data.count, letter.error, letter.attempts],
      [id, "bad", 1, "no such account", 3],
    );
    assert.deepEqual([more, await topic.deadLetters("audit")], [[], []]);
    assert.match(await app.metrics.metrics(), /^events_dead_letters\{.*"billing".*\} 1$/m);
    assert.ok(logs.some(({ msg, eventId }) => msg === "an event became a dead letter" && eventId === id));

    broken = false;
    const replayed = await Promise.all([topic.replayDeadLetters("billing"), topic.replayDeadLetters("billing")]);
    assert.deepEqual(replayed.sort(), [0, 1]);
    await eventually(async () => (await topic.lag("billing")) + (await topic.lag("audit")) === 0);
    assert.deepEqual([seen.slice(1501), others.length, await topic.deadLetters("billing")], [["bad 1"], 1502, []]);
  },

  async "dead letters are listed, replayed and discarded oldest first"(t, { options }) {
    const { topic } = await replica(t, notes(), options, {
      billing: { retryIf: () => false, run: () => assert.fail("no") },
    });
    const counts = async (limit) => (await topic.deadLetters("billing", { limit })).map(({ data }) => data.count);
    await topic.publishMany(numbered(1, 5));
    await eventually(async () => (await counts()).length === 5);
    assert.deepEqual(await counts(2), [0, 1]);
    assert.equal(await topic.discardDeadLetters("billing", { limit: 2 }), 2);
    assert.equal(await topic.replayDeadLetters("billing", { limit: 1 }), 1);
    await eventually(async () => String(await counts()) === "3,4,2");
  },

  async "a handler may outlast the lease, even while a replica joins"(t, { options }) {
    const declare = notes({ partitions: 2 });
    const seen = [];
    const billing = {
      leaseMs: 3000,
      async run({ id }, call) {
        seen.push(id);
        await sleep(4500, undefined, { signal: call.signal });
      },
    };
    const { topic, logs } = await replica(t, declare, options, { billing });
    const ids = await topic.publishMany([{}, {}]);
    await eventually(() => seen.length === 2);
    await replica(t, declare, options, { billing });
    await eventually(async () => (await topic.lag("billing")) === 0);
    assert.deepEqual([seen.sort(), logs.filter(({ level }) => level === "error")], [ids.sort(), []]);
  },

  async "lag counts what no replica has finished"(t, { options }) {
    const subscriptions = { billing: { initialDelayMs: 1e6, run() {} } };
    const { topic, app } = await replica(t, notes({ partitions: 2 }), options, subscriptions);
    assert.equal(await topic.lag("billing"), 0);
    await topic.publishMany(numbered(7, 3));
    assert.deepEqual([await metric(app, "events_lag"), await metric(app, "events_published_total")], [21, 21]);
  },

  async "a subscription and a watcher that fall behind the retention are told"(t, { options, removeEvents }) {
    const declare = notes({ partitions: 1, retentionMs: removeEvents ? undefined : 2000 });
    const seen = [];
    const subscriptions = { billing: ({ data }) => seen.push(data.count) };
    const before = await replica(t, declare, options, subscriptions);
    await eventually(async () => (await before.topic.publish({ count: 1 })) && seen.length > 0);
    await eventually(async () => (await before.topic.lag("billing")) === 0);
    await before.app.stop();
    const { topic } = await replica(t, declare, options);
    const after = await topic.position();
    await topic.publish({ count: 2 });
    await removeEvents?.(topic.name);
    const gone = await eventually(() =>
      topic
        .watch({ after, signal: AbortSignal.timeout(5000) })
        .next()
        .then(
          () => false,
          (error) => error,
        ),
    );
    assert.equal(gone.code, Code.OutOfRange);
    assert.match(gone.message, /list again/);

    const later = await replica(t, declare, options, subscriptions);
    await eventually(async () => (await topic.publish({ count: 3 })) && seen.includes(3));
    assert.ok(!seen.includes(2));
    assert.ok(later.logs.some(({ level, msg }) => level === "warn" && /behind its topic's retention/.test(msg)));
    assert.equal(await metric(later.app, "events_gaps_total"), 1);
  },

  async "a subscription that kept up is not warned when its events expire"(t, { options, removeEvents }) {
    const declare = notes({ partitions: 1, retentionMs: removeEvents ? undefined : 2000 });
    const seen = [];
    const { topic, app } = await replica(t, declare, options, { billing: ({ data }) => seen.push(data.count) });
    const after = await topic.position();
    await eventually(async () => (await topic.publish({ count: 1 })) && seen.length > 0);
    await eventually(async () => (await topic.lag("billing")) === 0);
    const gaps = await metric(app, "events_gaps_total");
    await removeEvents?.(topic.name);
    await eventually(() =>
      topic
        .watch({ after, signal: AbortSignal.timeout(5000) })
        .next()
        .then(
          () => false,
          () => true,
        ),
    );
    await topic.publish({ count: 2 });
    await eventually(() => seen.includes(2));
    assert.equal(await metric(app, "events_gaps_total"), gaps);
  },

  async "a watcher gets new events by key, and resumes on another replica"(t, { options }) {
    const declare = notes();
    const [one, other] = [await replica(t, declare, options), await replica(t, declare, options)];
    await one.topic.publishMany(numbered(6, 1, 99));
    const after = await one.topic.position();
    const [all, keyed] = [one.topic.watch({ after }), one.topic.watch({ after, key: "key 3" })];
    const [early, first] = [take(all, 25), take(keyed, 10)];
    await other.topic.publishMany(numbered(6, 10));
    assert.deepEqual(countsByKey(await first), { "key 3": range(10) });

    const resumed = other.topic.watch({ after: (await early).at(-1).position });
    const rest = take(resumed, 6 * 20 - 25);
    for (const note of numbered(6, 10, 10)) await one.topic.publish(note);
    assert.deepEqual(countsByKey([...(await early), ...(await rest)]), inOrder(6, 20));

    const fromNow = one.topic.watch({ key: "key 3" });
    const next = fromNow.next();
    const arrived = [];
    next.then(({ value }) => arrived.push(value));
    await eventually(async () => (await other.topic.publish({ text: "key 3", count: 77 })) && arrived[0]);
    assert.equal(arrived[0].data.count, 77);
  },

  async "a watcher that reads slowly loses nothing, and holds up no other"(t, { options }) {
    const { topic } = await replica(t, notes(), options);
    const after = await topic.position();
    const [slow, quick] = [topic.watch({ after }), topic.watch({ after })];
    const [first, all] = [take(slow, 1), take(quick, 300)];
    const data = new Uint8Array(20_000);
    for (const count of range(30)) await topic.publishMany(numbered(10, 1, count).map((note) => ({ ...note, data })));
    assert.deepEqual(countsByKey(await all), inOrder(10, 30));
    assert.deepEqual(countsByKey([...(await first), ...(await take(slow, 299))]), inOrder(10, 30));
  },

  async "the largest event, an empty one and any key arrive whole"(t, { options }) {
    const seen = [];
    const { topic } = await replica(t, notes({ maxBytes: 1_000_000 }), options, {
      billing: (event) => seen.push(event),
    });
    const text = ' "Ü" 100% 😀 ';
    const data = Uint8Array.from(range(999_600), (index) => index % 251);
    await topic.publishMany([{ text, data }, { text, data }, {}]);
    await eventually(() => seen.length === 3);
    assert.deepEqual(seen.map(({ key }) => key).sort(), [text, text, undefined]);
    assert.equal(Buffer.compare(seen.find(({ key }) => key).data.data, data), 0);
  },

  async "whoever creates a topic fixes its partitions, and a later app is warned"(t, { options }) {
    const declare = notes({ partitions: 3, retentionMs: 600_000 });
    const { topic } = await replica(t, declare, options);
    const { logs } = await replica(t, notes({ name: topic.name, partitions: 5, retentionMs: 900_000 }), options);
    const warned = logs
      .filter(({ msg }) => /the topic exists/.test(msg))
      .map(({ declared, found }) => [declared, found]);
    assert.deepEqual(warned, [
      [5, 3],
      [900_000, 600_000],
    ]);
  },
};
