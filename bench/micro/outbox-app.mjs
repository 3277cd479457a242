// The app of the rows `transaction` and `relay`.
import assert from "node:assert/strict";
import { createApp } from "cortado";
import { topic } from "cortado/events";
import { sleep } from "cortado/plugin";
import { postgres } from "cortado/postgres";
import { NoteSchema } from "../gen/bench_pb.js";

const { eventsUrl, databaseUrl } = JSON.parse(process.argv[2]);

export const db = postgres();
export const placed = topic(NoteSchema, { key: ({ id }) => id });
const options = { eventsUrl, redisTimeoutMs: 5000, listenHost: "127.0.0.1", grpcPort: 0, httpPort: 0 };
// The relay takes a connection beside the ten that write.
const app = createApp({ ...options, topics: [placed] }).register(db, { url: databaseUrl, poolSize: 11 });
await app.start();

/** Waits until the broker has taken this many events since the start. */
export async function relayed(count) {
  const sent = async () => (await app.metrics.getSingleMetric("outbox_sent_total").get()).values[0].value;
  for (const endMs = Date.now() + 30_000; (await sent()) < count && Date.now() < endMs; ) await sleep(5);
  assert.equal(await sent(), count);
}
