// One relay draining a backlog, and the time from a commit to its send when all is quiet.
import assert from "node:assert/strict";
import { createApp } from "cortado";
import { outboxKey, pollUntil, sleep } from "cortado/plugin";
import { postgres } from "cortado/postgres";
import { atLeast, atMost } from "../report/targets.mjs";
import { measure, rateOf, rowOf } from "../support/rates.mjs";
import { quantile } from "../support/stats.mjs";
import { report } from "./timing.mjs";

const { rounds, seconds, databaseUrl } = JSON.parse(process.argv[2]);
const count = 1000 * Math.ceil(seconds * 12.5);
const payload = Buffer.alloc(250, "event");

const db = postgres();
const app = createApp({ listenHost: "127.0.0.1", grpcPort: 0, httpPort: 0 }).register(db, { url: databaseUrl });
const outbox = app.get(outboxKey);
let onSend;
outbox.relay("bench", async (messages) => onSend(messages.length));
await app.start();
const publish = (length) =>
  outbox.add(Array.from({ length }, (_, i) => ({ destination: "bench", key: `order-${i}`, payload })));

const drains = [];
for (let round = 0; round <= rounds; round++) {
  let sent = 0;
  onSend = (length) => (sent += length);
  await db.transaction(async () => {
    for (let added = 0; added < count; added += 1000) await publish(1000);
  });
  drains.push(await measure(() => pollUntil(() => sent >= count, Date.now() + 60_000).then(() => sent)));
  assert.equal(sent, count);
}
drains.shift();

const delaysMs = [];
for (let i = 0; i < 200; i++) {
  await sleep(i % 50);
  const arrived = new Promise((resolve) => (onSend = resolve));
  await db.transaction(() => publish(1));
  const committedMs = performance.now();
  await arrived;
  delaysMs.push(performance.now() - committedMs);
}

report({
  targets: [
    atLeast("One relay", "thousands of events a second", rateOf(drains) / 1000, 10, ""),
    atMost("From commit to send", "its 99th percentile", quantile(delaysMs, 0.99), 50, " ms"),
  ],
  postgres: [rowOf("Relaying a backlog", "Cortado", drains)],
});
process.exit();
