// The memory of a subscription that works through a million events on Redis.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { createApp } from "cortado";
import { topic } from "cortado/events";
import { Redis } from "ioredis";
import { NoteSchema } from "../gen/bench_pb.js";
import { atMost } from "../report/targets.mjs";
import { note } from "../support/messages.mjs";
import { measure, rowOf } from "../support/rates.mjs";
import { eventsAppOptions } from "./events-options.mjs";
import { report } from "./timing.mjs";

const { eventsUrl } = JSON.parse(process.argv[2]);
const count = 1_000_000;
const options = eventsAppOptions(eventsUrl);
const orders = topic(NoteSchema, { name: "orders", key: ({ id }) => id });
setFlagsFromString("--expose-gc");
const collect = runInNewContext("gc");

// Redis copies the first thousand, which is quicker than publishing the rest.
const publisher = createApp({ ...options, topics: [orders] });
await publisher.start();
await orders.publishMany(Array.from({ length: 1000 }, (_, i) => ({ ...note, id: `order-${i}` })));
await publisher.stop();
const copy = `local entries = redis.call('xrange', KEYS[1], '-', '+')
for _ = 2, ARGV[1] do for _, entry in ipairs(entries) do redis.call('xadd', KEYS[1], '*', unpack(entry[2])) end end`;
const redis = new Redis(eventsUrl);
for (let partition = 0; partition < 8; partition++)
  await redis.eval(copy, 1, `events:v1:{orders}:${partition}`, count / 1000);

const samples = [];
let [seen, finish] = [0];
const finished = new Promise((resolve) => (finish = resolve));
function run() {
  if (++seen % (count / 20) !== 0) return;
  collect();
  const { heapUsed, arrayBuffers, rss } = process.memoryUsage();
  samples.push({ held: heapUsed + arrayBuffers, rss });
  if (seen === count) finish(count);
}
await createApp(options)
  .worker(orders.subscribe("billing", { logLevel: "debug", run }))
  .start();
const drain = await measure(() => finished);

const most = (field, from, to) => Math.max(...samples.slice(from, to).map((sample) => sample[field])) / 2 ** 20;
const work = "Memory with a backlog of a million";
report({
  targets: [
    atMost(work, "heap and buffers in the first quarter", most("held", 5) / most("held", 0, 5), 1.2),
    atMost(work, "resident, at its most", most("rss", 0), 256, " MB"),
  ],
  events: [rowOf("A backlog of a million", "Cortado", [drain])],
});
process.exit();
