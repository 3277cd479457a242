// One relay draining a backlog into Redis.
import { atLeast } from "../report/targets.mjs";
import { note } from "../support/messages.mjs";
import { measure, rateOf, rowOf } from "../support/rates.mjs";
import { db, placed, relayed } from "./outbox-app.mjs";
import { report } from "./timing.mjs";

const { rounds, seconds } = JSON.parse(process.argv[2]);
const count = 1000 * Math.ceil(seconds * 12.5);
const thousand = Array.from({ length: 1000 }, (_, i) => ({ ...note, id: `order-${i}` }));

const drains = [];
for (let round = 0; round <= rounds; round++) {
  await db.transaction(async () => {
    for (let added = 0; added < count; added += 1000) await placed.publishMany(thousand);
  });
  drains.push(await measure(() => relayed(count * (round + 1)).then(() => count)));
}
drains.shift();

report({
  targets: [atLeast("One relay", "thousands of events a second", rateOf(drains) / 1000, 10, "")],
  postgres: [rowOf("Relaying a backlog", "Cortado", drains)],
});
process.exit();
