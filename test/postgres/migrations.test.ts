import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { needsPostgres } from "../support/postgres.js";
import { program, runNode } from "../support/process.js";
import { engines, folderOf, newDatabase, servers, sql, startWithDatabase } from "./support.js";

const files = {
  "1_notes.sql": "\uFEFFcreate extension citext;\r\ncreate table notes (id int, name citext);\r\n",
  "2_seed.sql": `create function seed() returns void language plpgsql as $$ begin insert into notes values (1); end $$;
    select seed(), set_config('search_path', '', false); -- as pg_dump does`,
  "2_seed.down.sql": "drop table notes",
  "10_index.sql": `-- cortado:no-transaction
    create index concurrently by_id on notes (id); /* one; /* two; */ */
    create index concurrently by_name on notes (name) where name <> ';';`,
  "README.md": "not SQL",
};
const names = ["1_notes.sql", "2_seed.sql", "10_index.sql"];
const appliedBy = ({ logs }) => logs.flatMap(({ migration }) => migration ?? []);
const start = (t, url, migrations, env = {}) => startWithDatabase(t, url, { database: { migrations }, env });

for (const { name, options, newUrl } of engines) {
  test(`files run in order on ${name}, and leave no setting behind`, options, async (t) => {
    const started = await start(t, await newUrl(), folderOf(t, files), { DATABASE_POOL_SIZE: "1" });
    assert.deepEqual(appliedBy(started), names);
    for (let i = 0; i < 5; i++) assert.deepEqual(await started.ids(), [1]);
    const { rows } = await started.db.query("select from pg_index where indrelid = 'notes'::regclass and indisvalid");
    assert.equal(rows.length, 2);
  });
}

for (const { name, options, newUrl } of servers) {
  test(`five replicas migrate at once on ${name}, and each file runs once`, options, async (t) => {
    const [url, folder] = [await newUrl(), folderOf(t, files)];
    const replicas = await Promise.all(Array.from({ length: 5 }, () => start(t, url, folder)));
    assert.deepEqual(replicas.flatMap(appliedBy).sort(), names.toSorted());
    assert.deepEqual(await replicas[0].ids(), [1]);
  });
}

describe("migrations", needsPostgres(), () => {
  test("an edited file stops start-up by name; other line endings and an older replica do not", async (t) => {
    const url = await newDatabase();
    await start(t, url, folderOf(t, files));
    await start(t, url, folderOf(t, { "1_notes.sql": files["1_notes.sql"].replace(/[\r\uFEFF]/g, "") }));
    await assert.rejects(start(t, url, folderOf(t, { ...files, "2_seed.sql": "select 1" })), /2_seed.sql was edited/);
  });

  test("a file that fails is named with its line, and changes nothing", async (t) => {
    const url = await newDatabase();
    const tryFile = (text) => start(t, url, folderOf(t, { "1.sql": text }));
    await assert.rejects(
      tryFile("create table notes (id int);\n\nselect nope;"),
      /1.sql failed, line 3: column "nope"/,
    );
    await assert.rejects(tryFile("create table notes (id int); vacuum"), /Add the line "-- cortado:no-transaction"/);
    await assert.rejects(tryFile("BEGIN; create table notes (id int); COMMIT;"), /Remove its begin and commit/);
    await assert.rejects(tryFile("-- migrate:up\nselect 1;\n-- migrate:down\nselect 2;"), /"down" part/);
    await assert.rejects(tryFile(Buffer.from("\uFEFFselect 1", "utf16le")), /not UTF-8/);
    await assert.rejects(
      tryFile("-- cortado:no-transaction\nbegin; create table notes (id int)"),
      /left a transaction open/,
    );
    await assert.rejects(start(t, url, join(folderOf(t), "absent")), /absent, does not exist/);
    assert.deepEqual(await (await tryFile("create table notes (id int)")).ids(), []);
  });

  test("an index that a failed try left invalid is not passed over", async (t) => {
    const url = await newDatabase();
    const folder = folderOf(t, {
      "1.sql": "create table notes as select 1 as id from generate_series(1, 2)",
      "2.sql": "-- cortado:no-transaction\ncreate unique index concurrently if not exists one_id on notes (id)",
    });
    await assert.rejects(start(t, url, folder), /could not create unique index/);
    await assert.rejects(start(t, url, folder), /the index one_id is invalid/);
  });

  test("cortado migrate applies the files, and --print gives our tables to another tool", async (t) => {
    const project = folderOf(t);
    const cortado = async (args, env = {}) => {
      const run = runNode(t, [...program("src/tools/cli/main.ts"), "migrate", ...args], { cwd: project, env });
      return [await run.exited, run.output];
    };
    const url = await newDatabase();
    const env = { DATABASE_MIGRATE: "false", DATABASE_SCHEMA: "user" };
    await assert.rejects(start(t, url, undefined, env), /lacks Cortado's own tables/);
    const [, printed] = await cortado(["--print"], env);
    await sql(url, printed + printed);
    // A role that can create nothing.
    await sql(
      url,
      `create role plain login; grant usage on schema "user" to plain; grant all on all tables in schema "user" to plain`,
    );
    const { outbox } = await start(t, url.replace("shop@", "plain@"), undefined, env);
    await outbox.add([{ destination: "a", key: undefined, payload: new Uint8Array(1) }]);

    const folder = join(project, "migrations");
    mkdirSync(folder);
    writeFileSync(join(folder, "1.sql"), "create table notes (id int)");
    await assert.rejects(start(t, url, folder, env), /lacks 1.sql/);
    assert.match((await cortado([])).join(), /^1,.*DATABASE_URL is not set/);
    writeFileSync(join(project, ".env"), `DATABASE_URL=${url}`);
    assert.deepEqual(await cortado([], env), [0, "applied a migration: 1.sql\nThe database is up to date.\n"]);
    assert.deepEqual(await (await start(t, url, folder, env)).ids(), []);
    writeFileSync(join(folder, "2.sql"), "nonsense");
    assert.match(
      (await cortado(["migrations"], env)).join(),
      /^1,the migration 2.sql failed, line 1: syntax error[^\n]*\n$/,
    );
  });
});
