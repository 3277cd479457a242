import { atLeast } from "../report/targets.mjs";
import { servers } from "../servers/index.mjs";
import { interleave, median } from "../support/stats.mjs";
import { enter } from "./contestant.mjs";
import { works } from "./works.mjs";

const loads = [
  ["Unary gRPC, 60 bytes", servers.cortado, works.unary, {}, 1],
  ["A handler of 1 ms", servers.notShedding, works.busy, { WORK_MS: "1" }, 1.5],
];

/** Two processes beside one. Both may use the load's core as well as their own. */
export async function cluster(options) {
  const targets = [];
  for (const [title, spec, work, env, goal] of loads) {
    const contestants = [];
    for (const PROCESSES of ["2", "1"]) {
      contestants.push(
        await enter({ ...spec, env: { ...spec.env, ...env, PROCESSES } }, work, {
          ...options,
          core: `0,${options.core}`,
        }),
      );
    }
    const [two, one] = await interleave(contestants, options.rounds, (contestant) => contestant.round());
    for (const contestant of contestants) await contestant.leave();
    const ratio = median(two.map(({ rate }, round) => rate / one[round].rate));
    targets.push(atLeast(`${title}, in two processes`, "one process", ratio, goal));
  }
  return { targets };
}
