import { Admission } from "../../src/features/limits/shedding/admission.js";
import { checkThresholds } from "../../src/features/limits/shedding/priority.js";

const defaults = {
  minConcurrency: 4,
  maxConcurrency: 1000,
  windowMs: 200,
  maxQueue: 1000,
  maxWaitMs: 200,
  loopDelayMs: 50,
};

/** What a call costs the event loop, whether it is served or refused. */
const overheadMs = 0.03;

/**
 * Runs the real admission control on a simulated event loop, with seeded Poisson arrivals. `perSecond`, `cpuMs` and `waitMs` are
 * functions of the time. A call burns `cpuMs`, or holds one of `pool` connections for `waitMs`, and is useless to its
 * caller after `deadlineMs`. Returns one record for each call.
 */
export function simulate(scenario) {
  const { seconds, perSecond, cpuMs = () => 0, waitMs, pool = Infinity, mix = { normal: 1 }, hogMs = 0 } = scenario;
  const { deadlineMs = 2000, shedding = true } = scenario;
  let seed = 1;
  const random = () => {
    seed = (seed * 48271) % 2147483647;
    return seed / 2147483647;
  };
  let now = 0;
  let immediates = [];
  const timers = [];
  const loop = {
    nowMs: () => now,
    afterInput: (work) => immediates.push(work),
    later(delayMs, work) {
      const at = now + delayMs;
      timers.splice(timers.findLastIndex((timer) => timer.at <= at) + 1, 0, { at, work });
    },
  };
  const admission = new Admission(
    { ...defaults, ...scenario.options, thresholds: checkThresholds(scenario.options?.latencyThresholds) },
    loop,
  );

  const waiting = [];
  let connections = 0;
  const lend = () => {
    for (; connections < pool && waiting.length > 0; connections++) {
      const finish = waiting.shift();
      loop.later(waitMs(now, random), () => {
        connections--;
        finish();
        lend();
      });
    }
  };
  const run = (call) => {
    const startedMs = now;
    const { running, latency } = admission.concurrency;
    const finish = () => {
      call.latencyMs = now - call.at;
      call.ok = call.latencyMs <= deadlineMs;
      if (!shedding) return;
      admission.leave(call.priority);
      latency.record("method", now - startedMs, running, true);
    };
    now += cpuMs(now);
    if (!waitMs) return finish();
    waiting.push(finish);
    lend();
  };
  const arrive = (call) => {
    now += overheadMs;
    const decision = shedding ? admission.enter(call.priority) : "admit";
    call.decision = decision;
    if (decision === "admit") run(call);
    if (decision === "wait")
      admission.enqueue({ priority: call.priority, settle: (admitted) => admitted && run(call) });
  };

  const calls = [];
  for (let at = 0; at < seconds * 1000; at += (-Math.log(random()) * 1000) / perSecond(at)) {
    let share = random();
    const priority = Object.keys(mix).find((name) => {
      share -= mix[name];
      return share <= 0;
    });
    calls.push({ at, priority, ok: false, latencyMs: undefined });
  }
  for (let read = 0; now < seconds * 1000 + deadlineMs; ) {
    for (const turnMs = now; timers[0]?.at <= turnMs; ) timers.shift().work();
    now += hogMs;
    if (immediates.length === 0) now = Math.max(now, Math.min(calls[read]?.at ?? Infinity, timers[0]?.at ?? Infinity));
    for (const readyMs = now; calls[read]?.at <= readyMs; ) arrive(calls[read++]);
    const due = immediates;
    immediates = [];
    for (const work of due) work();
    now += 0.005;
  }
  return calls;
}

/** Figures for the calls of one priority, or of all, that arrived between two times. */
export function summary(calls, { priority = undefined, fromS = 0, toS = calls.at(-1).at / 1000 } = {}) {
  const inTime = calls.filter(({ at }) => at >= fromS * 1000 && at <= toS * 1000);
  const chosen = inTime.filter((call) => !priority || call.priority === priority);
  const latencies = chosen.flatMap((call) => (call.ok ? call.latencyMs : [])).sort((a, b) => a - b);
  return {
    share: latencies.length / chosen.length,
    perSecond: latencies.length / (toS - fromS),
    p99Ms: latencies[Math.floor(latencies.length * 0.99)],
  };
}
