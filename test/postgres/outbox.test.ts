import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { currentCall } from "cortado";
import { drizzle } from "drizzle-orm/node-postgres";
import pg from "pg";
import { eventually } from "../support/app.js";
import { gate } from "../support/gate.js";
import { needsPostgres } from "../support/postgres.js";
import { runNode, script } from "../support/process.js";
import { engines, newDatabase, servers, sql, startWithDatabase } from "./support.js";

const message = (text, key = undefined, destination = "a") => ({ destination, key, payload: Buffer.from(text) });
const textOf = ({ payload }) => Buffer.from(payload).toString();
const fail = () => Promise.reject(new Error("undo"));
const range = (length) => Array.from({ length }, (_, i) => i);
const drained = (outbox) => eventually(async () => (await outbox.pending()) === 0);

function collect(outbox, destination = "a") {
  const sent = [];
  outbox.relay(destination, async (batch) => void sent.push(...batch.map(textOf)));
  return sent;
}

async function openTransaction(t, url) {
  const client = new pg.Client(url).on("error", () => {});
  await client.connect();
  t.after(() => client.end());
  await client.query("begin isolation level repeatable read; select txid_current()");
  return client;
}

for (const { name, options, newUrl } of engines) {
  test(`the outbox on ${name}`, options, async (t) => {
    const { db, outbox, add, ids, call, logs, metrics } = await startWithDatabase(t, await newUrl());

    await t.test("sends what commits, in order, and nothing that any rollback undid", async () => {
      const sent = collect(outbox);
      const publish = (text) => outbox.add([message(text, "k")]);
      assert.equal(outbox.inTransaction(), false);
      await assert.rejects(
        db.transaction(() => publish("no").then(fail)),
        /undo/,
      );
      await db.transaction(async () => {
        assert.equal(outbox.inTransaction(), true);
        await publish("1");
        await assert.rejects(db.transaction(() => publish("no").then(fail)));
        await publish("2");
        await assert.rejects(db.transaction(() => publish("no").then(() => db.query("select 1/0"))));
        await db.transaction(() => publish("3"));
        await assert.rejects(drizzle(db.pool).transaction(() => publish("no").then(fail)));
        await publish("4");
        await db.query("select 1; SAVEPOINT mine");
        await publish("no");
        await db.query("rollback to mine");
      });
      const { late } = await db.transaction(() => ({
        late: assert.rejects(
          sleep(50).then(() => publish("no")),
          /has ended/,
        ),
      }));
      await Promise.all([late, publish("5")]);
      await drained(outbox);
      assert.deepEqual(sent, ["1", "2", "3", "4", "5"]);
    });

    await t.test("keeps any key and payload as they are, and relays as no call", async () => {
      const destination = "it's \\ a; --";
      const keys = ["", "a'); drop table notes; --\\", "\0☕", "k".repeat(10_000), undefined];
      const messages = keys.map((key, i) => ({ destination, key, payload: Buffer.from(range(i * 100_000)) }));
      const sent = [];
      await call(() => outbox.relay(destination, async (batch) => void sent.push(...(currentCall() ? [] : batch))));
      await call(() => db.transaction(() => outbox.add(messages)));
      await drained(outbox);
      await outbox.add(messages);
      await drained(outbox);
      assert.deepEqual(
        sent.map(({ key, payload }) => ({ destination, key, payload })),
        [...messages, ...messages],
      );
    });

    await t.test("a message that always fails holds back its own key alone, and is seen", async () => {
      const sent = [];
      let isBroken = true;
      outbox.relay("b", async (batch) => {
        if (isBroken && batch.some((one) => textOf(one) === "bad")) throw new Error("too big\0");
        sent.push(...batch.map(textOf));
      });
      await outbox.add([
        message("nobody's", "k", "orphan"),
        message("bad", "k", "b"),
        message("after", "k", "b"),
        message("1", "j", "b"),
      ]);
      await eventually(() => sent.length === 1);
      await outbox.add([message("later", "k", "b"), message("2", "j", "b")]);
      await eventually(async () => (await outbox.pending()) === 3);
      assert.deepEqual(sent, ["1", "2"]);
      assert.ok(logs.some(({ level, destination }) => level === "warn" && destination === "b"));
      const text = await metrics();
      assert.match(text, /^outbox_messages\{destination="orphan"\} 1$/m);
      assert.match(text, /^outbox_oldest_age_seconds\{destination="b"\} \d+\.\d+$/m);
      assert.match(text, /^outbox_send_failures_total\{destination="b"\} [1-9]/m);
      isBroken = false;
      await drained(outbox);
      assert.deepEqual(sent, ["1", "2", "bad", "after", "later"]);
    });

    await t.test("once gives each consumer one effect, whatever races or fails", async () => {
      const id = "\0'".repeat(5000);
      await assert.rejects(
        outbox.once("billing", id, () => add(1).then(fail)),
        /undo/,
      );
      const results = await Promise.all(range(5).map(() => outbox.once("billing", id, () => add(2).then(() => "ran"))));
      assert.deepEqual(results.filter(Boolean), ["ran"]);
      await outbox.once("mail", id, () => add(3));
      assert.deepEqual(await ids(), [2, 3]);
    });
  });
}

for (const { name, options, newUrl } of servers) {
  describe(`relays on ${name}`, options, () => {
    test("an earlier ID that commits later is sent, while another transaction stays open", async (t) => {
      const url = await newUrl();
      const { outbox } = await startWithDatabase(t, url);
      const sent = collect(outbox);
      await openTransaction(t, url);
      const first = await openTransaction(t, url);
      await outbox.add([message("first")], { tx: first });
      await outbox.add([message("second")]);
      await drained(outbox);
      await first.query("commit; begin");
      await outbox.add([message("no")], { tx: first });
      await first.query("rollback");
      await drained(outbox);
      assert.deepEqual(sent, ["second", "first"]);
    });

    test("three relays that fail at times keep each key in the order of its commits", async (t) => {
      const url = await newUrl();
      const replicas = await Promise.all(range(3).map(() => startWithDatabase(t, url)));
      await sql(url, "create table counts as select generate_series(0, 4) as key, 0 as count");
      const [seen, senders] = [range(5).map(() => []), new Set()];
      let sends = 0;
      for (const { outbox } of replicas) {
        outbox.relay("a", async (batch) => {
          const turn = ++sends;
          assert.equal(new Set(batch.map(({ key }) => key)).size, batch.length);
          await sleep(turn % 4);
          if (turn % 23 === 0) throw new Error("the broker is away");
          senders.add(outbox);
          for (const one of batch) seen[Number(one.key)].push(Number(textOf(one)));
        });
      }
      const write = async ({ db, outbox }) => {
        for (const i of range(50)) {
          await db.transaction(async () => {
            const { rows } = await db.query(
              "update counts set count = count + 1 where key = $1 returning count - 1 as n",
              [i % 5],
            );
            await outbox.add([message(String(rows[0].n), String(i % 5))]);
          });
        }
      };
      await Promise.all([...replicas, ...replicas].map(write));
      await drained(replicas[0].outbox);
      assert.deepEqual(
        seen,
        range(5).map(() => range(60)),
      );
      assert.ok(senders.size > 1, "one relay did all of the work");
    });
  });
}

describe("the outbox", needsPostgres(), () => {
  test("what a killed relay had sent comes again, once its lease has run out", async (t) => {
    const url = await newDatabase();
    const { outbox } = await startWithDatabase(t, url);
    await outbox.add([message("1", "k"), message("2", "k")]);
    const dying = `import { createApp } from "./src/index.ts";
      import { outboxKey } from "./src/core/plugin/index.ts";
      import { postgres } from "./src/features/postgres/index.ts";
      const app = createApp().register(postgres());
      app.get(outboxKey).relay("a", async () => process.kill(process.pid, "SIGKILL"));
      await app.run();`;
    assert.equal(await runNode(t, script(dying), { env: { DATABASE_URL: url } }).exited, "SIGKILL");
    const sent = collect(outbox);
    await outbox.add([message("3", "k"), message("other", "j")]);
    await eventually(() => sent.length > 0);
    await sql(url, "update cortado.outbox set held_until = held_until - interval '15 s'");
    await drained(outbox);
    assert.deepEqual(sent, ["other", "1", "2", "3"]);
  });

  test("a broker that hangs holds no connection and no other destination, and a batch's size is bounded", async (t) => {
    const { outbox } = await startWithDatabase(t, await newDatabase(), { env: { DATABASE_POOL_SIZE: "1" } });
    const [hang, sizes] = [gate(), []];
    outbox.relay("slow", async (batch) => void (sizes.push(batch.length) && (await hang.opened)));
    const sent = collect(outbox);
    await outbox.add(range(3).map(() => message("x".repeat(4 * 1024 * 1024), undefined, "slow")));
    await eventually(() => sizes.length > 0);
    await outbox.add(range(2500).map((i) => message(String(i), String(i % 100))));
    await eventually(() => sent.length === 2500);
    hang.open();
    await drained(outbox);
    assert.deepEqual(sizes, [2, 1]);
  });

  test("a backlog that the statistics do not know of is not read again for each batch", async (t) => {
    const url = await newDatabase();
    const { app, outbox } = await startWithDatabase(t, url);
    const fill = (destination, count) => `insert into cortado.outbox (destination, key, payload)
      select '${destination}', i::text::bytea, '' from generate_series(1, ${count}) i`;
    await sql(
      url,
      `alter table cortado.outbox set (autovacuum_enabled = off); ${fill("b", 50)}; analyze cortado.outbox`,
    );
    await sql(url, `truncate cortado.outbox; ${fill("a", 20_000)}`);
    const sent = collect(outbox);
    await eventually(() => sent.length === 20_000);
    await app.stop();
    const stats =
      "select idx_tup_fetch::int as fetched from pg_stat_user_tables where relname = 'outbox' and n_tup_del = 20000";
    const { fetched } = await eventually(async () => (await sql(url, stats))[0]);
    assert.ok(fetched < 100_000, `${fetched} rows were read`);
  });

  test("rows of version 1 are read; one that nobody relays gets a warning, and old records go", async (t) => {
    const url = await newDatabase();
    const first = await startWithDatabase(t, url, { env: { DATABASE_HANDLED_EVENTS_DAYS: "0" } });
    await first.outbox.once("billing", "old", () => first.add(1));
    await sql(
      url,
      `insert into cortado.outbox (destination, key, payload, created_at)
         values ('a', '\\x6b', '\\x6869', now()), ('gone', null, '', now() - interval '1 hour');
       insert into cortado.handled_events values ('billing', sha256('kept'), now() + interval '1 day')`,
    );
    const { outbox, logs } = await startWithDatabase(t, url);
    const sent = collect(outbox);
    const warning = await eventually(() => logs.find(({ msg }) => /waited in the outbox/.test(msg)));
    assert.deepEqual([warning.destination, warning.reason], ["gone", "no relay on this replica"]);
    await eventually(async () => (await sql(url, "select from cortado.handled_events")).length === 1);
    assert.equal(await outbox.once("billing", "kept", assert.fail), undefined);
    await drained(outbox);
    assert.deepEqual(sent, ["hi"]);
  });
});
