import { test } from "node:test";
import { seeded } from "../../support/seeded.js";
import { nodePeer } from "./node-peer.js";
import { compare, makeRounds } from "./rounds.js";

for (const round of makeRounds(seeded(0).seed, 3, 16)) {
  test(`our HTTP/2 completes what Node's does: ${round.name}, ending in ${round.ending}`, { timeout: 120_000 }, (t) =>
    compare(t, round, nodePeer),
  );
}
