// The first and the 10,000th page of a million rows, sorted by time.
import assert from "node:assert/strict";
import { createPager } from "cortado/resources";
import pg from "pg";
import { OrderSchema } from "../../examples/shop/dist/gen/shop_pb.js";
import { atMost } from "../report/targets.mjs";
import { loopFor, measure, rateOf, rowOf } from "../support/rates.mjs";
import { interleave } from "../support/stats.mjs";
import { report } from "./timing.mjs";

const { rounds, seconds, databaseUrl } = JSON.parse(process.argv[2]);
const db = new pg.Client(databaseUrl);
await db.connect();
await db.query(`create table orders as select n as id, to_timestamp(n / 10) as create_time from generate_series(1, 1000000) n;
  create index on orders (create_time, id);
  analyze orders`);

const columns = { id: "id", create_time: "create_time" };
const pager = createPager(OrderSchema, {
  key: "id",
  columns,
  orderBy: "create_time",
  maxPageSize: 10_000,
  secret: "s".repeat(32),
});
const page = (pageToken, pageSize) =>
  pager.query({ pageToken, pageSize }, async ({ cursor, where, orderBy, limit, values }) => {
    const text = `select *, ${cursor} as cursor from orders where ${where} order by ${orderBy} limit ${limit}`;
    return (await db.query(text, values)).rows;
  });

let late = "";
for (let i = 0; i < 100; i++) late = (await page(late, 9999)).nextPageToken;
assert.equal((await page(late, 100)).items[0].id, 999_901);

const round = (token) => measure(() => loopFor(seconds, 1, () => page(token, 100)));
await interleave(["", late], 1, round);
const [first, last] = await interleave(["", late], rounds, round);
const work = "A page of 100 of a million rows";
report({
  targets: [atMost("The time for page 10,000", "page 1", rateOf(first) / rateOf(last), 2)],
  postgres: [rowOf(work, "page 1", first), rowOf(work, "page 10,000", last)],
});
await db.end();
