import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import { Code, StatusError } from "cortado";
import { wrap } from "cortado/errors";
import { sql as raw } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import { integer, pgTable } from "drizzle-orm/pg-core";
import { Hono } from "hono";
import { Kysely, PostgresDialect } from "kysely";
import { eventually } from "../support/app.js";
import { gate } from "../support/gate.js";
import { engines, servers, sql, startWithDatabase } from "./support.js";

const fail = () => Promise.reject(new Error("undo"));
const times = (length, make) => Promise.all(Array.from({ length }, (_, i) => make(i)));

for (const { name, options, newUrl } of engines) {
  test(`transactions on ${name}, with a pool of one`, options, async (t) => {
    const web = new Hono().get("/twice", async (c) => c.json([await add(1), await add(1)]));
    const started = { env: { DATABASE_POOL_SIZE: "1" }, setup: (app) => app.http(web) };
    const { db, add, ids, call, url } = await startWithDatabase(t, await newUrl(), started);
    const check = (title, work, expected) =>
      t.test(title, async () => {
        await db.query("delete from notes");
        await work();
        assert.deepEqual(await ids(), expected);
      });

    await check("a return commits, and a throw rolls back", async () => {
      assert.equal(await db.transaction(() => add(1).then(() => "result")), "result");
      await assert.rejects(
        db.transaction(() => add(2).then(fail)),
        /undo/,
      );
    }, [1]);

    await check(
      "a nested one is a savepoint",
      () =>
        db.transaction(async () => {
          await add(1);
          await assert.rejects(
            db.transaction(() => add(2).then(() => add(1))),
            { code: "23505" },
          );
          await db.transaction(() => db.transaction(() => add(3)));
        }),
      [1, 3],
    );

    await check(
      "concurrent nested ones roll back only their own writes",
      () =>
        db.transaction(() =>
          times(9, (i) => {
            if (i % 3 === 0) return turn().then(() => add(i));
            return db.transaction(() => add(i).then(i % 3 === 1 ? fail : turn)).catch(() => {});
          }),
        ),
      [0, 2, 3, 5, 6, 8],
    );

    await check("a failed statement that is caught fails the transaction", async () => {
      const swallow = () => add(1).then(() => add(1).catch(() => {}));
      await assert.rejects(
        db.transaction(swallow),
        (error) => /was caught/.test(error.message) && error.cause.code === "23505",
      );
      await assert.rejects(
        call(() => db.transaction(swallow)),
        { code: Code.Internal },
      );
      await db.transaction(() => assert.rejects(db.transaction(swallow), /was caught/).then(() => add(2)));
    }, [2]);

    await check("a query after its transaction has ended is refused, and joins no other", async () => {
      const later = gate();
      const { stray, detached } = await db.transaction(() => ({
        stray: later.opened.then(() => add(1)),
        detached: db.detach(() => later.opened.then(() => add(2))),
      }));
      const other = db.transaction(async () => {
        later.open();
        await assert.rejects(stray, /transaction has ended/);
        await fail();
      });
      await assert.rejects(other, /undo/);
      await detached;
    }, [2]);

    await check(
      "a query that was begun and not awaited is still part of it",
      () => db.transaction(() => void add(1)),
      [1],
    );

    await check("begin and commit as queries are errors", async () => {
      await assert.rejects(db.query("begin; insert into notes values (1)"), /left a transaction open/);
      await assert.rejects(db.query("begin; select 1/0"), { code: "22012" });
      await assert.rejects(
        db.transaction(() => db.query("rollback").catch(() => add(2))),
        /ended the transaction/,
      );
      await add(3);
    }, [3]);

    await check("a value that cannot be sent fails its query alone", async () => {
      const circle = {};
      circle.self = circle;
      await assert.rejects(db.query("select $1::json", [circle]), /circular/);
      await assert.rejects(db.query("select $1::int, $2::int", [1]), { code: "08P01" });
      await assert.rejects(db.query("copy notes from stdin"), /COPY/);
      await add(1);
    }, [1]);

    await t.test("it takes an isolation level, which a nested one cannot raise", async () => {
      const level = async () => (await db.query("show transaction_isolation")).rows[0].transaction_isolation;
      const nested = () => db.transaction(level, { isolation: "repeatable read" });
      assert.equal(await db.transaction(nested, { isolation: "serializable" }), "serializable");
      await assert.rejects(db.transaction(nested), /cannot nest in a read committed one/);
      await assert.rejects(db.transaction(level, { isolation: "serializable; drop table notes" }), /must be one of/);
    });

    await t.test("values come back as pg gives them", async () => {
      const text =
        "select $1::int8 as big, $2::bytea as bytes, $3::timestamptz as at, $4::jsonb as json, $5::text[] as list";
      const row = {
        big: "9007199254740993",
        bytes: Buffer.alloc(3e6, 7),
        at: new Date(1e12),
        json: { a: "☕" },
        list: ["a'b"],
      };
      assert.deepEqual((await db.query(text, Object.values(row))).rows, [row]);
    });

    const kysely = new Kysely({ dialect: new PostgresDialect({ pool: db.pool }) });
    const orm = drizzle(db.pool);
    const notes = pgTable("notes", { id: integer() });
    const orms = {
      Kysely: {
        insert: (id, on = kysely) => on.insertInto("notes").values({ id }).execute(),
        transaction: (work) => kysely.transaction().execute(work),
      },
      Drizzle: {
        insert: async (id, on = orm) => await on.insert(notes).values({ id }),
        transaction: (work) => orm.transaction(work),
      },
    };
    for (const [ormName, { insert, transaction }] of Object.entries(orms)) {
      await check(`${ormName} joins the transaction, and its own becomes a savepoint`, async () => {
        await insert(1);
        await assert.rejects(
          db.transaction(() => insert(2).then(fail)),
          /undo/,
        );
        await assert.rejects(
          db.transaction(() => transaction((tx) => insert(3, tx)).then(fail)),
          /undo/,
        );
        await db.transaction(async () => {
          await assert.rejects(transaction((tx) => insert(4, tx).then(() => insert(1, tx))));
          await assert.rejects(transaction((tx) => insert(1, tx).catch(() => {})));
          await transaction((tx) => add(5).then(() => db.transaction(() => insert(6, tx))));
        });
        await transaction((tx) => insert(7, tx));
        await assert.rejects(transaction((tx) => insert(8, tx).then(() => insert(1, tx).catch(() => {}))));
      }, [1, 5, 6, 7]);

      await check(`${ormName}'s transactions cannot overlap in one of ours`, async () => {
        const both = () => times(2, (id) => transaction((tx) => insert(id, tx)).catch(() => {}));
        await assert.rejects(db.transaction(both), /overlap/);
      }, []);
    }

    await check("a query builder that is returned runs inside", async () => {
      await db.transaction(() => orm.insert(notes).values({ id: 1 }));
      await kysely.destroy();
    }, [1]);

    await check("a caller gets a status, and no SQL", async () => {
      assert.equal((await fetch(`${url}/twice`)).status, 409);
      const own = (cause) => Promise.reject(new StatusError(Code.NotFound, "mine", { cause }));
      for (const [work, code] of [
        [() => add(1), Code.AlreadyExists],
        [() => orms.Drizzle.insert(1), Code.AlreadyExists],
        [() => add(1).catch((error) => Promise.reject(wrap(error, "adding to notes"))), Code.AlreadyExists],
        [() => add(1).catch(own), Code.NotFound],
        [() => db.query("select $1::text as notes", ["a\0b"]), Code.InvalidArgument],
        [() => orm.execute(raw`select secret from notes`), Code.Internal],
      ]) {
        const error = await call(work).then(assert.fail, (error) => error);
        assert.equal(error.code, code, `${work}`);
        assert.doesNotMatch(error.message, /notes|secret/);
      }
    }, [1]);
  });
}

for (const { name, options, newUrl } of servers) {
  describe(`concurrency on ${name}`, options, () => {
    test("concurrent calls each have their own transaction", async (t) => {
      const { db, add, ids, call } = await startWithDatabase(t, await newUrl());
      await times(30, (i) => call(() => db.transaction(() => add(i).then(i % 10 ? fail : turn))).catch(() => {}));
      assert.deepEqual(await ids(), [0, 10, 20]);
    });

    test("a serialisation failure is ABORTED, or is retried when asked", async (t) => {
      const { db, add, ids, call } = await startWithDatabase(t, await newUrl(), {
        database: { isolation: "serializable" },
      });
      await add(0);
      let tries = 0;
      const increment = async () => {
        const [id] = await ids();
        if (++tries <= 3) await db.detach(() => db.query("update notes set id = id + 10"));
        await drizzle(db.pool).execute(raw`update notes set id = ${id + 1}`);
      };
      await assert.rejects(
        call(() => db.transaction(increment)),
        { code: Code.Aborted },
      );
      await db.transaction(increment, { retries: 2 });
      assert.deepEqual([tries, await ids()], [4, [31]]);
    });

    test("a cancel or a deadline stops that query on the server, and no later one", async (t) => {
      const url = await newUrl();
      const { db, add, ids, call, logs } = await startWithDatabase(t, url, { env: { DATABASE_POOL_SIZE: "1" } });
      const sleepers = async () =>
        (await sql(url, "select from pg_stat_activity where state = 'active' and query = 'select pg_sleep(600)'"))
          .length;
      const slow = () => db.query("select pg_sleep(600)");
      const kysely = new Kysely({ dialect: new PostgresDialect({ pool: db.pool }) });
      const byOrm = () => kysely.executeQuery({ sql: "select pg_sleep(600)", parameters: [] });
      for (const work of [slow, byOrm, () => db.transaction(() => add(1).then(slow))]) {
        const [controller, ended] = [new AbortController(), gate()];
        const calling = call(() => work().catch(ended.open), { signal: controller.signal });
        await eventually(sleepers);
        controller.abort();
        await assert.rejects(calling);
        assert.equal((await ended.opened).code, Code.Canceled);
        await eventually(async () => (await sleepers()) === 0);
      }
      await assert.rejects(call(slow, { timeoutMs: 200 }), { code: Code.DeadlineExceeded });
      await eventually(async () => (await sleepers()) === 0);

      // The abort lands before, during and just after a query, and the next is already waiting for the connection.
      for (let i = 0; i < 20; i++) {
        const racing = call((call) => {
          setTimeout(() => call.abort(new StatusError(Code.Canceled)), i % 10);
          return db.query("select pg_sleep(0.004)");
        }).catch(() => {});
        await Promise.all([racing, call(() => db.query("select pg_sleep(0.015)"))]);
      }
      assert.deepEqual(await ids(), []);
      assert.deepEqual(
        logs.filter(({ msg }) => /could not cancel/.test(msg)),
        [],
      );
    });

    test("an abort frees the locks of a handler that hangs, and detached work goes on", async (t) => {
      const { db, add, ids, call } = await startWithDatabase(t, await newUrl());
      const [hang, ended] = [gate(), gate()];
      const work = (call) =>
        db
          .transaction(() =>
            add(1)
              .then(() => call.abort(new StatusError(Code.Canceled)))
              .then(() => hang.opened),
          )
          .catch(() => db.detach(() => add(2)))
          .then(ended.open);
      await assert.rejects(call(work), { code: Code.Canceled });
      await add(1);
      hang.open();
      await ended.opened;
      assert.deepEqual(await ids(), [1, 2]);
    });
  });
}
