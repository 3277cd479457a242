import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { createApp } from "cortado";
import { postgres } from "cortado/postgres";
import { startTestApp } from "cortado/testing";
import { Echo } from "../gen/echo_pb.js";
import { echoHandlers, eventually } from "../support/app.js";
import { folderOf, startWithDatabase } from "./support.js";

test("two test apps share a module's db, and each has its own data, spans and metrics", async (t) => {
  const db = postgres({ migrations: folderOf(t, { "1.sql": "create table notes (text text)" }) });
  const say = async ({ text }) => {
    await db.transaction(() => db.query("insert into notes values ($1)", [text]));
    return { text: (await db.query("select string_agg(text, ' ') as all from notes")).rows[0].all };
  };
  const start = async () => {
    const started = await startTestApp((options) =>
      createApp(options)
        .register(db)
        .service(Echo, { ...echoHandlers, say }),
    );
    t.after(() => started.stop());
    return started;
  };
  await assert.rejects(db.query("select 1"), /not open/);
  const [one, two] = [await start(), await start()];
  await one.client(Echo).say({ text: "a" });
  assert.equal((await two.client(Echo).say({ text: "b" })).text, "b");
  assert.equal((await one.client(Echo).say({ text: "c" })).text, "a c");
  assert.deepEqual(
    two.spans.slice(0, 4).map(({ name }) => name),
    ["BEGIN", "INSERT", "COMMIT", "SELECT"],
  );
  assert.equal(two.spans[1].attributes["db.query.text"], "insert into notes values ($1)");
  assert.match(
    await (await two.fetch("/metrics")).text(),
    /^postgres_query_duration_seconds_count\{operation="INSERT"\} 1$/m,
  );
  assert.deepEqual(
    two.logs.filter(({ level }) => level !== "info"),
    [],
  );

  await assert.rejects(db.query("select 1"), /several running apps/);
  await one.stop();
  assert.deepEqual((await db.query("table notes")).rows, [{ text: "b" }]);
});

test("in development the data outlives a restart, one process has the folder, and the dashboard has panels", async (t) => {
  const env = { ENVIRONMENT: "development", DATABASE_FOLDER: folderOf(t) };
  const database = { migrations: folderOf(t, { "1_notes.sql": "create table notes (id int)" }) };
  const first = await startWithDatabase(t, undefined, { env, database });
  await first.add(1);
  await assert.rejects(startWithDatabase(t, undefined, { env }), /PGlite serves one process/);
  await first.app.stop();

  const { app, ids, outbox, url } = await startWithDatabase(t, undefined, { env, database });
  assert.deepEqual(await ids(), [1]);
  const panel = async (path, method = "GET") => (await fetch(`${url}/_cortado/api/panels/${path}`, { method })).json();
  const migrations = async () => (await panel("Migrations"))[0].rows.map(({ File, State }) => `${File} ${State}`);
  assert.deepEqual(await migrations(), ["1_notes.sql applied"]);
  for (const name of ["1_notes.sql", "2_more.sql"]) writeFileSync(join(database.migrations, name), "select 1");
  assert.deepEqual(await migrations(), ["2_more.sql pending", "1_notes.sql edited after it was applied"]);
  outbox.relay("topic:a", () => Promise.reject(new Error("too big")));
  await outbox.add([{ destination: "topic:a", key: "k", payload: new Uint8Array(1) }]);
  const [{ stats }] = await eventually(() =>
    panel("Outbox").then((sections) => sections[0].error === "too big" && sections),
  );
  assert.deepEqual([stats.waiting, stats.failing], [1, 1]);
  await panel("Outbox/topic%3Aa/Discard%20failing", "POST");
  assert.equal(await outbox.pending(), 0);
  await app.stop();
});

test("production needs DATABASE_URL, and a bad option is refused", async (t) => {
  await assert.rejects(startWithDatabase(t, undefined, { env: { ENVIRONMENT: undefined } }), /DATABASE_URL is not set/);
  await assert.rejects(startWithDatabase(t, "mysql://db/shop"), /DATABASE_URL/);
  assert.throws(() => postgres({ migration: "sql" }), /did you mean "migrations"/);
  await assert.rejects(
    postgres().transaction(() => {}, { isolationLevel: "serializable" }),
    /not an option/,
  );
});
