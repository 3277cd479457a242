import { randomUUID } from "node:crypto";
import { createApp } from "cortado";
import { outboxKey, sleep } from "cortado/plugin";
import { postgres } from "cortado/postgres";
import { Ledger } from "../gen/ledger_pb.js";

const db = postgres({ migrations: new URL("../schema/migrations", import.meta.url) });
const app = createApp().register(db);
const outbox = app.get(outboxKey);

async function insert({ id }) {
  const { rows } = await db.query("insert into entries (id) values ($1) returning number", [id]);
  return { id, count: rows[0].number };
}

async function announce(note) {
  const entry = await insert(note);
  await outbox.add([{ destination: "effects", key: note.id, payload: Buffer.from(randomUUID()) }]);
  await sleep(note.count);
  return entry;
}

outbox.relay("effects", async (messages) => {
  for (const { key, payload } of messages) {
    await outbox.once("effects", payload.toString(), () => db.query("insert into effects values ($1)", [key]));
  }
});

await app.service(Ledger, { insert, insertOnce: insert, announce }).run();
