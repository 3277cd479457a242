// A transaction with one insert and one event, beside pg alone with two inserts. The event is relayed within the round.
import assert from "node:assert/strict";
import { createApp } from "cortado";
import { outboxKey, pollUntil } from "cortado/plugin";
import { postgres } from "cortado/postgres";
import pg from "pg";
import { atLeast } from "../report/targets.mjs";
import { loopFor, measure, rateOf, rowOf } from "../support/rates.mjs";
import { interleave } from "../support/stats.mjs";
import { report } from "./timing.mjs";

const { rounds, seconds, databaseUrl } = JSON.parse(process.argv[2]);
const payload = Buffer.alloc(250, "event");
const insert = "insert into orders (customer) values ($1)";

const db = postgres();
const app = createApp({ listenHost: "127.0.0.1", grpcPort: 0, httpPort: 0 }).register(db, { url: databaseUrl });
const outbox = app.get(outboxKey);
let unsent = 0;
outbox.relay("bench", async (messages) => {
  unsent -= messages.length;
});
await app.start();
await db.query(`create table orders (id bigserial primary key, customer text);
  create table events (id bigserial primary key, key text, payload bytea)`);

const ours = (i) =>
  db.transaction(async () => {
    await db.query(insert, ["ada"]);
    await outbox.add([{ destination: "bench", key: `order-${i}`, payload }]);
    unsent++;
  });

const pool = new pg.Pool({ connectionString: databaseUrl, max: 10 });
async function bare(i) {
  const client = await pool.connect();
  await client.query("begin");
  await client.query(insert, ["ada"]);
  await client.query("insert into events (key, payload) values ($1, $2)", [`order-${i}`, payload]);
  await client.query("commit");
  client.release();
}

const round = (side) =>
  measure(async () => {
    const count = await loopFor(seconds, 10, side);
    assert(await pollUntil(() => unsent === 0, Date.now() + 30_000), `${unsent} events were not relayed`);
    return count;
  });
await interleave([ours, bare], 1, round);
const [own, other] = await interleave([ours, bare], rounds, round);
const work = "One insert and one event";
report({
  targets: [atLeast(work, "bare pg, two inserts", rateOf(own) / rateOf(other), 0.8)],
  postgres: [rowOf(work, "Cortado", own), rowOf(work, "bare pg", other)],
});
process.exit();
