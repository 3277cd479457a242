import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { create, toJson } from "@bufbuild/protobuf";
import { createPager, parseFilter } from "cortado/resources";
import { sql as drizzleSql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import { integer, pgTable } from "drizzle-orm/pg-core";
import fc from "fast-check";
import { Kysely, sql as kyselySql, PostgresDialect } from "kysely";
import { engines, startWithDatabase } from "../postgres/support.js";
import { seeded } from "../support/seeded.js";
import { RowSchema } from "./gen/library_pb.js";

const texts = ["", "a", "A", "ab", "b%", "_", "it's", "é", "É", "\uff5e", "😀", "a\\b", "a*", "$1"];
const text = fc.constantFrom(...texts);
const maybe = (value) => fc.option(value, { nil: undefined, freq: 3 });
const micros = fc.record({
  seconds: fc.constantFrom(0n, 1n, 1_700_000_000n),
  nanos: fc.constantFrom(0, 1000, 2000, 999_999_000),
});
const someRow = fc.record({
  title: text,
  note: maybe(text),
  size: fc.constantFrom(0n, -1n, 7n, 2n ** 63n - 1n, 2n ** 63n - 2n),
  stars: maybe(fc.integer({ min: 0, max: 2 })),
  score: fc.constantFrom(0, 0.1, -2.5, 0.1 + 0.2, Infinity, Number.NaN),
  weight: fc.constantFrom(0, 0.1, 7),
  done: fc.boolean(),
  state: fc.integer({ min: 0, max: 2 }),
  time: maybe(micros),
  span: maybe(micros),
  tags: fc.array(text, { maxLength: 2 }),
  labels: fc.dictionary(fc.constantFrom("a", "b"), text, { noNullPrototype: true }),
  counts: fc.dictionary(fc.constantFrom("a", "b"), fc.constantFrom(0, 7), { noNullPrototype: true }),
  owner: maybe(fc.record({ city: text })),
  members: fc.array(fc.record({ city: text, rank: fc.constantFrom(0, 7) }), { maxLength: 2 }),
});
const rows = fc.sample(someRow, { seed: 1, numRuns: 60 }).map((row, id) => create(RowSchema, { ...row, id }));

const plain = "id title note size stars score weight done state time span tags labels counts owner".split(" ");
const columns = {
  ...Object.fromEntries(plain.map((name) => [name, name])),
  "owner.city": "owner ->> 'city'",
  "members.city": "jsonb_path_query_array(members, '$[*].city')",
  "members.rank": "jsonb_path_query_array(members, '$[*].rank')",
};

const quoted = fc
  .oneof(text, fc.constantFrom("*", "a*", "*b", "*%", "*a*b*", "_*"))
  .map((value) => JSON.stringify(value));
const whole = fc.constantFrom("0", "-1", "7", "1", "9223372036854775806", "18446744073709551615");
const fraction = fc.constantFrom("", ".000001", ".0000015", ".999999", ".999999999");
const literals = {
  "title note labels.a owner.city": quoted,
  "id size stars counts.b": whole,
  "score weight": fc.constantFrom("0", "0.1", "-2.5", "0.30000000000000004", "1e30", "1e-60"),
  time: fc
    .tuple(fc.constantFrom("1970-01-01T00:00:00", "1969-12-31T23:59:59", "2023-11-14T22:13:20"), fraction)
    .map(([a, b]) => `"${a}${b}Z"`),
  span: fc.tuple(fc.constantFrom("0", "1", "-0", "1700000000"), fraction).map(([a, b]) => `${a}${b}s`),
};
const restriction = (fields, operators, value) =>
  fc.tuple(fc.constantFrom(...fields.split(" ")), fc.constantFrom(...operators), value).map((parts) => parts.join(""));
const { filter } = fc.letrec((tie) => ({
  filter: fc.oneof(
    { depthSize: "medium", maxDepth: 3 },
    fc.oneof(
      ...Object.entries(literals).map(([fields, value]) =>
        restriction(fields, ["=", "!=", "<", "<=", ">", ">=", ":"], value),
      ),
      restriction("done", ["=", "!="], fc.constantFrom("true", "false")),
      restriction("state", ["=", "!="], fc.constantFrom("STATE_UNSPECIFIED", "OPEN", "(OPEN OR CLOSED)")),
      restriction("tags members.city labels", [":"], quoted),
      restriction("members.rank", [":"], whole),
      restriction(Object.keys(columns).join(" "), [":"], fc.constant("*")),
      restriction("note stars time owner labels.b", ["=", "!="], fc.constant("null")),
      quoted,
    ),
    tie("filter").map((inner) => `NOT (${inner})`),
    fc.tuple(tie("filter"), fc.constantFrom(" AND ", " OR ", " "), tie("filter")).map((parts) => parts.join("")),
  ),
}));
const sortable = "id title note size stars score weight done state time span owner.city".split(" ");
const orderBy = fc
  .uniqueArray(fc.tuple(fc.constantFrom(...sortable), fc.constantFrom("", " desc")), {
    maxLength: 3,
    selector: ([name]) => name,
  })
  .map((terms) => terms.map((term) => term.join("")).join());

const search = ["title", "tags"];
const pager = createPager(RowSchema, { key: "id", columns, search, secret: "a secret for these tests, and no other" });

async function start(t, url) {
  const { db } = await startWithDatabase(t, url);
  const collation = url ? 'collate "en-x-icu"' : "";
  await db.query(`create table rows (id int primary key, title text ${collation} not null, note varchar ${collation}, size bigint not null,
    stars smallint, score float8 not null, weight real not null, done boolean not null, state text not null, time timestamptz,
    span interval, tags text[], labels jsonb, counts jsonb, owner jsonb, members jsonb)`);
  const json = JSON.stringify(rows.map((row) => toJson(RowSchema, row, { alwaysEmitImplicit: true })));
  await db.query("insert into rows select * from jsonb_populate_recordset(null::rows, $1::text::jsonb)", [json]);
  const run = async ({ cursor, where, orderBy, limit, values, bind }) =>
    (
      await db.query(
        `select id, ${cursor} as cursor from rows where id < ${bind(1e6)} and ${where} order by ${orderBy} limit ${limit}`,
        values,
      )
    ).rows;
  return { db, run };
}

async function allIds(request, pageOf, between = () => {}) {
  const ids = [];
  for (let pageToken: string; pageToken !== ""; await between()) {
    const page = await pageOf({ ...request, pageToken });
    assert.ok(page.items.length === request.pageSize || (page.items.length < request.pageSize && !page.nextPageToken));
    ids.push(...page.items.map(({ id }) => id));
    pageToken = page.nextPageToken;
  }
  return ids;
}

for (const { name, options, newUrl } of engines.filter(({ name }) => name !== "PgBouncer")) {
  describe(`lists on ${name}`, options, () => {
    test("a filter picks the same rows as in memory, and paging gives each once in the same order", async (t) => {
      const { db, run } = await start(t, await newUrl());
      const picksSame = async (source) => {
        const parsed = parseFilter(RowSchema, source, { search });
        const { text, values } = parsed.toSql(columns);
        const found = await db.query(`select id from rows where ${text} order by id`, values);
        assert.deepEqual(
          found.rows,
          rows.filter(parsed.matches).map(({ id }) => ({ id })),
        );
      };
      await fc.assert(fc.asyncProperty(filter, picksSame), seeded(500));

      const pagesSame = async (request) => {
        const all = pager.slice({ ...request, pageSize: 100 }, rows).items.map(({ id }) => id);
        assert.deepEqual(await allIds(request, (next) => pager.query(next, run)), all);
        assert.deepEqual(await allIds(request, (next) => pager.slice(next, rows)), all);
      };
      const request = fc.record({
        filter: fc.oneof(fc.constant(""), filter),
        orderBy,
        pageSize: fc.integer({ min: 3, max: 20 }),
      });
      await fc.assert(fc.asyncProperty(request, pagesSame), seeded(80));
    });

    test("Kysely and Drizzle page alike, past rows that are added meanwhile", async (t) => {
      const { db, run } = await start(t, await newUrl());
      const kysely = new Kysely({ dialect: new PostgresDialect({ pool: db.pool }) });
      const table = pgTable("rows", { id: integer() });
      const runs = {
        kysely(query) {
          const { cursor, where, orderBy, limit } = query.with(kyselySql);
          return kysely
            .selectFrom("rows")
            .select(["id", cursor.as("cursor")])
            .where(where)
            .orderBy(orderBy)
            .limit(limit)
            .execute();
        },
        drizzle(query) {
          const { cursor, where, orderBy, limit } = query.with(drizzleSql);
          return drizzle(db.pool)
            .select({ id: table.id, cursor })
            .from(table)
            .where(where)
            .orderBy(orderBy)
            .limit(limit);
        },
      };
      const request = { filter: 'title != "a*" OR labels:a', orderBy: "time, title desc", pageSize: 7 };
      const expected = await allIds(request, (next) => pager.query(next, run));
      assert.ok(expected.length > 21);
      let id = 100;
      const add = () =>
        db.query(
          "insert into rows select $1, 'x', note, size, stars, score, weight, done, state, time from rows where id = $2",
          [id, id++ % 60],
        );
      for (const one of Object.values(runs)) {
        const ids = await allIds(request, (next) => pager.query(next, one), add);
        assert.deepEqual([ids.filter((id) => id < 100), new Set(ids).size], [expected, ids.length]);
      }
      await assert.rejects(
        pager.query({}, async () => [{ id: 1 }]),
        /select the query's cursor as cursor/,
      );

      // A null in the column of a field with no presence is its zero.
      await db.query("alter table rows alter title drop not null");
      await db.query("update rows set title = null");
      const count = async (filter) => (await pager.query({ filter, pageSize: 5 }, run)).items.length;
      assert.deepEqual(
        await Promise.all(['title = ""', "title != a", "NOT title = a", "title:*"].map(count)),
        [5, 5, 5, 0],
      );
    });

    test("a late page reads no more of an index than the first", async (t) => {
      const { db } = await startWithDatabase(t, await newUrl());
      await db.query("create table rows (id int primary key, time timestamptz)");
      await db.query("insert into rows select n, to_timestamp(n / 5000) from generate_series(1, 20000) n");
      await db.query("create index on rows (time, id)");
      await db.query("analyze rows");
      for (const orderBy of ["time", "time desc", ""]) {
        let plan: string;
        const run = async ({ cursor, where, orderBy, limit, values }) => {
          const text = `select id, ${cursor} as cursor from rows where ${where} order by ${orderBy} limit ${limit}`;
          plan = JSON.stringify((await db.query(`explain ${text}`, values)).rows);
          return (await db.query(text, values)).rows;
        };
        const { nextPageToken } = await pager.query({ orderBy, pageSize: 1000 }, run);
        await pager.query({ orderBy, pageToken: nextPageToken }, run);
        assert.match(plan, /Index Cond/);
        assert.doesNotMatch(plan, /Filter|Sort/);
      }
    });
  });
}
