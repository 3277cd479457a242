// One replica of a service that numbers each account's entries in transactions, publishes them, and applies them.
import { createApp } from "cortado";
import { topic } from "cortado/events";
import { postgres } from "cortado/postgres";
import { NoteSchema } from "../gen/bench_pb.js";

const { accounts, each } = JSON.parse(process.argv[2]);
const entries = topic(NoteSchema, { name: "entries", key: ({ id }) => id });
const db = postgres();
const app = createApp().register(db);
const rollback = new Error("rolled back on purpose");

/** The account's row lock orders its transactions. A rollback's number is used again by the next. */
async function enter(text) {
  const { rows } = await db.query(
    `update accounts set count = count + 1
     where id = (select id from accounts where count < $1 order by id < $2, id limit 1 for update skip locked)
     returning id, count`,
    [each, Math.floor(Math.random() * accounts)],
  );
  if (rows[0]) await entries.publish({ id: String(rows[0].id), count: rows[0].count, text });
  if (rows[0] && text === "rollback") throw rollback;
  return rows.length > 0;
}

let transactions = 0;
async function write({ signal }) {
  while (!signal.aborted) {
    const text = ++transactions % 7 === 0 ? "rollback" : "commit";
    const went = await db
      .transaction(() => enter(text))
      .catch((error) => error === rollback && process.send("rollback") !== undefined);
    if (!went) await new Promise((resolve) => setTimeout(resolve, 200));
  }
}

for (const name of ["a", "b", "c"]) app.worker({ name: `writer ${name}`, run: write });
app.worker(
  entries.subscribe("ledger", {
    transactional: true,
    concurrency: 5,
    leaseMs: 6000,
    maxAttempts: 100,
    maxBackoffMs: 2000,
    logLevel: "debug",
    run: ({ data: { id, count, text } }) =>
      db.query("insert into applied (account, count, text, pid) values ($1, $2, $3, $4)", [
        id,
        count,
        text,
        process.pid,
      ]),
  }),
);
process.on("message", async () => {
  const left = await Promise.all([entries.lag("ledger"), entries.deadLetters("ledger")]).catch(() => []);
  process.send({ lag: left[0], deadLetters: left[1]?.length });
});
await app.run();
