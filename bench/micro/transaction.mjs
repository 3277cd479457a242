// A transaction with one insert and one event, beside pg alone with two inserts.
import pg from "pg";
import { atLeast } from "../report/targets.mjs";
import { note } from "../support/messages.mjs";
import { loopFor, measure, rateOf, rowOf } from "../support/rates.mjs";
import { interleave } from "../support/stats.mjs";
import { db, placed, relayed } from "./outbox-app.mjs";
import { report } from "./timing.mjs";

const { rounds, seconds, databaseUrl } = JSON.parse(process.argv[2]);
const insert = "insert into orders (customer) values ($1)";
await db.query(`create table orders (id bigserial primary key, customer text);
  create table events (id bigserial primary key, key text, payload bytea)`);

let published = 0;
const ours = (i) =>
  db.transaction(async () => {
    await db.query(insert, ["ada"]);
    await placed.publish({ ...note, id: `order-${i}` });
    published++;
  });

// About the size of an event with its attributes.
const payload = Buffer.alloc(250, "event");
const pool = new pg.Pool({ connectionString: databaseUrl, max: 10 });
async function bare(i) {
  const client = await pool.connect();
  await client.query("begin");
  await client.query(insert, ["ada"]);
  await client.query("insert into events (key, payload) values ($1, $2)", [`order-${i}`, payload]);
  await client.query("commit");
  client.release();
}

const loop = (side) => loopFor(seconds, 10, side);
const locker = new pg.Client(databaseUrl);
await locker.connect();

/** The relay waits for its own lock meanwhile, and catches up after the round. */
async function alone() {
  const before = published;
  await locker.query("select pg_advisory_lock(hashtextextended($1, 0))", [`"cortado".outbox:topic:${placed.name}`]);
  const round = await measure(() => loop(ours));
  await relayed(before);
  await locker.query("select pg_advisory_unlock_all()");
  await relayed(published);
  return round;
}
const withRelay = () => measure(() => loop(ours).finally(() => relayed(published)));
const sides = [alone, withRelay, () => measure(() => loop(bare))];

await interleave(sides, 1, (side) => side());
const [own, relaying, other] = await interleave(sides, rounds, (side) => side());
const work = "One insert and one event";
report({
  targets: [
    atLeast(work, "bare pg, two inserts", rateOf(own) / rateOf(other), 0.8),
    atLeast(`${work}, and relaying it`, "bare pg, two inserts", rateOf(relaying) / rateOf(other), 0.8),
  ],
  postgres: [rowOf(work, "Cortado", own), rowOf(work, "Cortado, relaying", relaying), rowOf(work, "bare pg", other)],
});
process.exit();
