// What the rows on PostgreSQL share.
import { figure, percent } from "./format.mjs";
import { median, spread } from "./stats.mjs";

function ownCpuSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

/** Times `work`, which gives how many things it did. */
export async function measure(work, cpuSeconds = ownCpuSeconds) {
  const [startMs, startCpu] = [performance.now(), cpuSeconds()];
  const count = await work();
  return { rate: (1000 * count) / (performance.now() - startMs), cpuUs: (1e6 * (cpuSeconds() - startCpu)) / count };
}

/** Runs `once` in `width` loops for a time, and gives how often it ran. */
export async function loopFor(seconds, width, once) {
  const endMs = performance.now() + seconds * 1000;
  let count = 0;
  const loop = async () => {
    while (performance.now() < endMs) await once(count++);
  };
  await Promise.all(Array.from({ length: width }, loop));
  return count;
}

export const rateOf = (rounds) => median(rounds.map(({ rate }) => rate));

export const rowOf = (work, side, rounds) => [
  work,
  side,
  figure(rateOf(rounds)),
  `±${percent(spread(rounds.map(({ rate }) => rate)))}`,
  `${figure(median(rounds.map(({ cpuUs }) => cpuUs)))} µs`,
];
