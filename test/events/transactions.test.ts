import assert from "node:assert/strict";
import { test } from "node:test";
import { memoryBroker } from "cortado/events";
import { postgres } from "cortado/postgres";
import pg from "pg";
import { newDatabase, sql } from "../postgres/support.js";
import { eventually } from "../support/app.js";
import { needsPostgres } from "../support/postgres.js";
import { notes, replica } from "./support.js";

async function start(t, options, subscriptionsOf) {
  const url = await newDatabase();
  await sql(url, "create table bills (n serial, count int)");
  const db = postgres();
  const setup = (app) => app.register(db, { url });
  const bills = async () => (await sql(url, "select count from bills order by n")).map(({ count }) => count);
  return { db, bills, databaseUrl: url, ...(await replica(t, notes(), { ...options, setup }, subscriptionsOf(db))) };
}

test("an event is sent if its transaction commits, whoever opened that", needsPostgres(), async (t) => {
  const seen = [];
  const { db, topic, databaseUrl } = await start(t, { eventsUrl: "memory:" }, () => ({
    billing: (event) => seen.push(event),
  }));
  const publish = (count, options) => topic.publish({ text: "ada", count }, options);
  await assert.rejects(
    db.transaction(() => publish(1).then(() => assert.fail("no"))),
    /no/,
  );
  const id = await db.transaction(() => publish(2));
  const tx = new pg.Client(databaseUrl);
  await tx.connect();
  for (const [count, end] of [
    [3, "rollback"],
    [4, "commit"],
  ]) {
    await tx.query("begin");
    await publish(count, { tx });
    await tx.query(end);
  }
  await tx.end();
  await eventually(() => seen.at(-1)?.data.count === 4);
  assert.deepEqual([seen.map(({ data }) => data.count), seen[0].id], [[2, 4], id]);
});

test("an event that the relay sends twice, or whose first try fails, takes effect once", needsPostgres(), async (t) => {
  const inner = memoryBroker();
  let appends = 0;
  async function open(config) {
    const opened = await inner.open(config);
    const append = opened.append.bind(opened);
    const loseFirstAnswer = (events) => append(events).then(() => assert.ok(++appends > 1, "the answer was lost"));
    return Object.assign(opened, { append: loseFirstAnswer });
  }
  const ids = [];
  const { db, topic, bills } = await start(t, { eventBroker: { ...inner, open } }, (own) => ({
    audit: ({ id }) => ids.push(id),
    billing: {
      transactional: true,
      async run({ data }, { attempt }) {
        await own.query("insert into bills (count) values ($1)", [data.count]);
        if (data.count === 2 && attempt === 1) throw new Error("not yet");
      },
    },
  }));
  const [first, second] = await db.transaction(() =>
    topic.publishMany([1, 2].map((count) => ({ text: "ada", count }))),
  );
  await eventually(async () => ids.length === 3 && (await topic.lag("billing")) === 0);
  assert.deepEqual(
    [ids, await bills()],
    [
      [first, first, second],
      [1, 2],
    ],
  );
});
