// Events on one broker: a subscription beside the broker's own client, a relay, and the time from a commit to its handler.
import { fork } from "node:child_process";
import { once } from "node:events";
import { createApp } from "cortado";
import { topic } from "cortado/events";
import { outboxKey, randomId, sleep } from "cortado/plugin";
import { postgres } from "cortado/postgres";
import { withTraceContext } from "cortado/telemetry";
import { NoteSchema } from "../gen/bench_pb.js";
import { atLeast, atMost } from "../report/targets.mjs";
import { note } from "../support/messages.mjs";
import { measure, rateOf, rowOf } from "../support/rates.mjs";
import { interleave, quantile } from "../support/stats.mjs";
import { eventsAppOptions } from "./events-options.mjs";
import { timeConsumer } from "./time-consumer.mjs";
import { report } from "./timing.mjs";

const { rounds, seconds, kind, port, eventsUrl, databaseUrl } = JSON.parse(process.argv[2]);
const broker = { redis: "Redis", nats: "NATS", kafka: "Kafka" }[kind];
const count = 1000 * Math.ceil(seconds * 15);
const options = eventsAppOptions(eventsUrl);
const [filled, relayed, quiet] = ["filled", "relayed", "quiet"].map((name) =>
  topic(NoteSchema, { name, key: ({ id }) => id }),
);
const thousand = (from) => Array.from({ length: 1000 }, (_, i) => ({ ...note, id: `order-${from + i}` }));

let onQuiet;
const db = postgres();
const app = createApp({ ...options, topics: [filled, relayed] }).register(db, { url: databaseUrl });
await app.worker(quiet.subscribe("quiet", { run: () => onQuiet(performance.now()) })).start();

const delaysMs = [];
for (let i = -20; i < 200; i++) {
  await sleep(Math.abs(i) % 40);
  const handled = new Promise((resolve) => (onQuiet = resolve));
  await db.transaction(() => quiet.publish({ ...note, id: `order-${i}` }));
  const committedMs = performance.now();
  const handledMs = await handled;
  if (i >= 0) delaysMs.push(handledMs - committedMs);
}

const drains = [];
for (let round = 0; round <= Math.min(rounds, 3); round++) {
  await db.transaction(async () => {
    for (let from = 0; from < count / 2; from += 1000) await relayed.publishMany(thousand(from));
  });
  const drained = async () => {
    while ((await app.get(outboxKey).pending()) > 0) await sleep(50);
    return 1000 * Math.ceil(count / 2000);
  };
  if (round === 0) await drained();
  else drains.push(await measure(drained));
}

for (let from = 0; from < count; from += 1000) {
  // Events that a handler publishes carry its trace ID.
  await withTraceContext({ "x-trace-id": randomId() }, () => filled.publishMany(thousand(from)));
}
await app.stop();

async function ours(group, run) {
  const subscription = filled.subscribe(group, { logLevel: "debug", run: ({ data }) => run(data) });
  const subscriber = createApp(options).worker(subscription);
  await subscriber.start();
  return () => subscriber.stop();
}

// The bare client has a process of its own, since an app's async context slows every promise in this one.
const peer = fork(new URL("bare-consumers.mjs", import.meta.url));
let groups = 0;
async function consume(side) {
  const group = `group${++groups}`;
  if (side === "ours") return timeConsumer(count, (run) => ours(group, run));
  peer.send({ kind, port, name: filled.name, group, count });
  return (await once(peer, "message"))[0];
}
await interleave(["ours", "bare"], 1, consume);
const [own, theirs] = await interleave(["ours", "bare"], rounds, consume);

report({
  targets: [
    atLeast(`Consuming from ${broker}`, "its bare client", rateOf(own) / rateOf(theirs), 0.6),
    atLeast(`One relay into ${broker}`, "thousands of events a second", rateOf(drains) / 1000, 10, ""),
    atMost(`From commit to handler on ${broker}`, "its 99th percentile", quantile(delaysMs, 0.99), 50, " ms"),
  ],
  events: [
    rowOf(`Consuming from ${broker}`, "Cortado", own),
    rowOf(`Consuming from ${broker}`, "bare client", theirs),
    rowOf(`Relaying into ${broker}`, "Cortado", drains),
  ],
});
process.exit();
