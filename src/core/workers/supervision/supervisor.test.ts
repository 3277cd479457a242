import assert from "node:assert/strict";
import { EventEmitter, on } from "node:events";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { Registry } from "prom-client";
import { eventually } from "../../../../test/support/app.js";
import { gate } from "../../../../test/support/gate.js";
import { aborted, supervise } from "../../../../test/workers/support.js";
import {
  consume,
  consumeBatches,
  createSupervisor,
  cycleLogs,
  isWorkerCall,
  onDuration,
  recovery,
} from "../../../features/workers/index.js";
import { Code, currentCall } from "../../../index.js";
import { cronIntervals, fixedIntervals } from "../schedule.js";
import { restartPolicy } from "./restart.js";

const quick = { backoffMs: 1, maxBackoffMs: 5 };
const fail = () => {
  throw new Error("boom");
};

describe("schedules", { concurrency: true }, () => {
  test("a cycle is the current call, with the worker's name, and its lines carry its trace ID", async (t) => {
    const seen = [];
    const run = (call) => {
      seen.push({ kind: call.kind, name: call.name, attempt: call.attempt, current: currentCall() === call });
      call.log.info("inside");
    };
    const { logs, lines } = supervise(t, [{ name: "sweep", everyMs: 5, run }]);
    await eventually(() => lines("cycle end").length >= 2);
    assert.deepEqual(seen[1], { kind: "worker", name: "sweep", attempt: 1, current: true });
    assert.deepEqual(
      logs.slice(0, 3).map((line) => line.msg),
      ["cycle start", "inside", "cycle end"],
    );
    assert.match(logs[0].trace_id, /^[0-9a-f]{32}$/);
    assert.deepEqual([logs[1].trace_id, logs[1].worker, logs[1].attempt], [logs[0].trace_id, "sweep", 1]);
    assert.notEqual(logs[3].trace_id, logs[0].trace_id);
  });

  test("cycles never overlap, even when one ignores its deadline", async (t) => {
    const release = gate();
    const calls = [];
    const run = (call) => calls.push(call) === 1 && release.opened;
    const { lines } = supervise(t, [{ name: "slow", everyMs: 1, timeoutMs: 20, restart: quick, run }]);
    await eventually(() => lines("cycle error").length > 0);
    assert.equal(calls[0].signal.reason.code, Code.DeadlineExceeded);
    await sleep(50);
    assert.equal(calls.length, 1);
    release.open();
    await eventually(() => calls.length > 1);
    assert.equal(calls[1].attempt, 2);
  });

  test("the initial delay comes first, and waits longer than a timer's limit do not fire early", async (t) => {
    const runs = { delayed: [], rare: [], never: [] };
    const run = (call) => runs[call.name].push(performance.now());
    const began = performance.now();
    supervise(t, [
      { name: "delayed", everyMs: 60_000, initialDelayMs: 100, run },
      { name: "rare", everyMs: 2 ** 40, run },
      { name: "never", initialDelayMs: 2 ** 40, run },
    ]);
    await eventually(() => runs.delayed.length > 0);
    assert.ok(runs.delayed[0] - began >= 95);
    assert.deepEqual([runs.rare.length, runs.never.length], [1, 0]);
  });

  test("jitter spreads workers that start together", async (t) => {
    let runs = 0;
    const day = 86_400_000;
    const workers = ["a", "b", "c"].map((name) => ({ name, everyMs: day, jitterMs: day, run: () => runs++ }));
    const { status } = supervise(t, [...workers, { name: "plain", everyMs: day, run() {} }]);
    await eventually(() => status("plain").runs === 1);
    assert.equal(runs, 0);
  });

  test("a cron worker runs each tick once, and a failure does not repeat it", async (t) => {
    const ticks = [];
    const run = (call) => ticks.push([call.interval.startMs, Date.now()]) && fail();
    supervise(t, [{ name: "cron", cron: "* * * * * *", restart: quick, run }]);
    await eventually(() => ticks.length === 2);
    assert.ok(ticks.every(([startMs, atMs]) => startMs % 1000 === 0 && atMs >= startMs));
    assert.ok(ticks[1][0] > ticks[0][0]);
  });

  test("cron follows its time zone through both changes of the clocks", () => {
    const starts = (pattern, from, count) => {
      const intervals = cronIntervals(pattern, "Europe/Berlin");
      let interval = { startMs: Date.parse(from), endMs: 0 };
      return Array.from({ length: count }, () => {
        interval = intervals(interval.startMs, interval.endMs);
        return new Date(interval.startMs).toISOString().slice(5, 16);
      });
    };
    assert.deepEqual(starts("30 2 * * *", "2030-03-30T00:00Z", 3), ["03-30T01:30", "03-31T01:00", "04-01T00:30"]);
    assert.deepEqual(starts("30 2 * * *", "2030-10-26T00:00Z", 3), ["10-26T00:30", "10-27T00:30", "10-28T01:30"]);
  });

  test("an interval is never taken twice, however the clock moves", () => {
    const times = fc.array(fc.integer({ min: 1.9e12, max: 1.9e12 + 100_000 }), { maxLength: 10 });
    const check = (everyMs, nows) => {
      for (const intervals of [fixedIntervals(everyMs), cronIntervals("*/7 * * * * *", "UTC")]) {
        let takenUntilMs = 0;
        for (const nowMs of nows) {
          const { startMs, endMs } = intervals(nowMs, takenUntilMs);
          assert.ok(startMs >= takenUntilMs && endMs > nowMs && endMs > startMs);
          takenUntilMs = endMs;
        }
      }
    };
    fc.assert(fc.property(fc.integer({ min: 1, max: 50_000 }), times, check), { seed: 7, numRuns: 25 });
  });

  test("a bad definition is refused by name", () => {
    const run = () => {};
    for (const [options, message] of [
      [{ everyMs: 0 }, /everyMs must be a number, 1 or more, not 0/],
      [{ everyMs: "5" }, /everyMs .* not "5"/],
      [{ everyMs: Number.NaN }, /everyMs/],
      [{ every: 5 }, /"every" is not an option/],
      [{ everyMs: 5, cron: "* * * * *" }, /exclude each other/],
      [{ everyMs: 5, jitterMs: 6 }, /jitterMs/],
      [{ cron: "61 * * * *" }, /minute/],
      [{ cron: "0 0 30 2 *" }, /matches no time/],
      [{ cron: "2040-01-01T00:00:00" }, /not a cron pattern/],
      [{ cron: "* * * * *", timeZone: "Mars/Olympus" }, /Mars\/Olympus/],
      [{ timeZone: "UTC" }, /timeZone needs cron/],
      [{ restart: { backoffMs: -1 } }, /restart.backoffMs/],
      [{ singleton: { ttlMs: 0 } }, /ttlMs/],
      [{ singleton: true, everyProcess: true }, /exclude each other/],
      [{ run: undefined }, /run must be a function/],
    ]) {
      const add = () => createSupervisor().add({ name: "w", run, ...options });
      assert.throws(add, message);
      assert.throws(add, /the worker "w": /);
    }
    assert.throws(() => createSupervisor().add({ run }), /needs a name/);
    assert.throws(() => createSupervisor().add({ name: "w", run }).add({ name: "w", run }), /already a worker/);
    assert.throws(() => consumeBatches({ name: "w", source: [], delayMs: 1, run }), /size must be/);
    assert.throws(() => consume({ name: "w", source: 5, run }), /source must be/);
  });
});

describe("supervision", { concurrency: true }, () => {
  test("a failure restarts that worker alone, and the metrics count it", async (t) => {
    const metrics = new Registry();
    const attempts = [];
    let steadyStarts = 0;
    const flaky = (call) => (attempts.push(call.attempt) < 3 ? fail() : undefined);
    const { status, lines } = supervise(
      t,
      [
        { name: "flaky", restart: quick, run: flaky },
        { name: "steady", run: (call) => ++steadyStarts && aborted(call) },
      ],
      { metrics },
    );
    await eventually(() => status("flaky").state === "stopped");
    assert.deepEqual([attempts, steadyStarts, status("steady").state], [[1, 2, 3], 1, "running"]);
    assert.deepEqual([status("flaky").failures, status("flaky").lastError], [2, "boom"]);
    assert.deepEqual([lines("cycle error").length, lines("worker failed").length], [2, 0]);
    const text = await metrics.metrics();
    const values = { started_total: 1, failed_total: 2, restarted_total: 2, stopped_total: 1, active: 0 };
    for (const [name, value] of Object.entries({ ...values, cycle_duration_seconds_count: 3 })) {
      assert.ok(text.includes(`worker_${name}{worker="flaky"} ${value}\n`), name);
    }
  });

  test("back-off doubles, is capped past the threshold, decays with time, and has jitter", () => {
    const onFailure = restartPolicy({ jitter: 0 });
    const waits = [0, 0, 0, 0, 0, 0].map((nowMs) => onFailure(nowMs).backoffMs);
    assert.deepEqual(waits, [100, 200, 400, 800, 1600, 15_000]);
    assert.deepEqual(onFailure(30_000), { overThreshold: false, backoffMs: 800 });
    assert.equal(onFailure(3_000_000).backoffMs, 100);
    const firsts = Array.from({ length: 50 }, () => restartPolicy()(0).backoffMs);
    assert.ok(firsts.every((ms) => ms >= 80 && ms <= 120) && new Set(firsts).size > 1);
  });

  test("a worker can give up at its threshold, or at its first failure", async (t) => {
    const { status } = supervise(t, [
      { name: "thrice", restart: { ...quick, failureThreshold: 2, giveUp: true }, run: fail },
      { name: "once", everyMs: 1, restart: false, run: fail },
    ]);
    await eventually(() => status("thrice").state === "failed" && status("once").state === "failed");
    assert.deepEqual([status("thrice").failures, status("once").failures], [3, 1]);
  });

  test("a worker skips a tick, then stops for good, and cleans up once", async (t) => {
    let ticks = 0;
    let cleanups = 0;
    const run = (call) => (++ticks === 1 ? call.skip() : call.worker.stop());
    const { supervisor, status, lines } = supervise(t, [{ name: "w", everyMs: 1, run, cleanup: () => cleanups++ }]);
    await eventually(() => status().state === "stopped");
    await Promise.all([supervisor.stop(), supervisor.stop()]);
    assert.deepEqual([ticks, cleanups, status().runs, status().failures], [2, 1, 1, 0]);
    assert.deepEqual([lines("cycle start").length, lines("cycle end").length], [1, 1]);
  });

  test("children are added and removed at run time, outlive a restart, and stop before their parent", async (t) => {
    const events = [];
    const child = (name) => ({ name, run: aborted, cleanup: () => events.push(name) });
    const added = [];
    let controls = null;
    const run = (call) => {
      controls = call.worker;
      added.push(call.worker.add(child("a")), call.worker.add(child("b")));
      return call.attempt === 1 ? fail() : aborted(call);
    };
    const { supervisor, status } = supervise(t, [{ ...child("parent"), restart: quick, run }]);
    await eventually(() => added.length === 4 && status().children.every(({ state }) => state === "running"));
    assert.deepEqual(added, [true, true, false, false]);
    assert.deepEqual([await controls.remove("a"), await controls.remove("a"), controls.children], [true, false, ["b"]]);
    await supervisor.stop();
    assert.deepEqual(events, ["a", "b", "parent"]);
    assert.equal(controls.add(child("late")), false);
  });

  test("children that are named after data do not make endless series", async (t) => {
    const metrics = new Registry();
    const run = (call) => {
      for (let i = 0; i < 300; i++) call.worker.add({ name: `tenant-${i}`, run() {} });
    };
    const { status } = supervise(t, [{ name: "parent", run }], { metrics, interceptors: [] });
    await eventually(() => status().state === "stopped");
    const { values } = await metrics.getSingleMetric("worker_started_total").get();
    assert.equal(values.length, 201);
    assert.equal(values.find(({ labels }) => labels.worker === "other").value, 101);
  });

  test("stopping waits for a worker that winds down, and names one that overruns", async (t) => {
    const events = [];
    const { supervisor, lines } = supervise(t, [
      { name: "tidy", run: (call) => aborted(call).then(() => sleep(30).then(() => events.push("tidied"))) },
      { name: "heeds", run: (call) => sleep(60_000, undefined, { signal: call.signal }), cleanup: fail },
      { name: "deaf", stopTimeoutMs: 20, run: () => new Promise(() => {}), cleanup: () => events.push("cleaned") },
      { name: "stuck", stopTimeoutMs: 20, run: aborted, cleanup: () => new Promise(() => {}) },
    ]);
    await eventually(() => lines("cycle start").length === 4);
    await supervisor.stop();
    assert.deepEqual(events.sort(), ["cleaned", "tidied"]);
    const named = (msg) => lines(msg).map(({ worker }) => worker);
    assert.deepEqual(named("worker overran its time to stop"), ["deaf"]);
    assert.deepEqual(named("worker clean-up overran its time"), ["stuck"]);
    assert.deepEqual(named("worker clean-up failed"), ["heeds"]);
    assert.deepEqual(named("cycle error"), []);
  });

  test("interceptors run for all workers, then for one; callbacks that throw change nothing", async (t) => {
    const order = [];
    const note = (name) => (call, next) => order.push(`${name} ${isWorkerCall(call) && call.attempt}`) && next();
    const tell = (name) => (value) => order.push(`${name} ${typeof value}`) && fail();
    const interceptors = [note("all"), cycleLogs(), onDuration(tell("duration")), recovery(tell("recovery"))];
    const worker = { name: "w", restart: false, interceptors: [note("one")], run: () => Promise.reject("text") };
    const { status, lines } = supervise(t, [worker], { interceptors });
    await eventually(() => status().state === "failed");
    assert.deepEqual(order, ["all 1", "one 1", "recovery string", "duration number"]);
    assert.equal(lines("cycle error")[0].err.message, "text");
    assert.equal(lines("a recovery callback failed").length + lines("a duration callback failed").length, 2);
  });

  test("a failure is logged even with no interceptors", async (t) => {
    const { lines } = supervise(t, [{ name: "w", restart: false, run: fail }], { interceptors: [] });
    assert.equal((await eventually(() => lines("worker failed")[0])).err.message, "boom");
  });
});

describe("consumers", { concurrency: true }, () => {
  test("each item is a cycle; one that keeps failing is dropped, and the rest go on", async (t) => {
    const tries = [];
    const dropped = [];
    const run = (item, call) => tries.push(`${item}:${call.attempt}`) && item === 2 && fail();
    const onDrop = (item, error) => dropped.push([item, error.message]);
    const { status, lines } = supervise(t, [consume({ name: "c", source: [1, 2, 3], restart: quick, run, onDrop })]);
    await eventually(() => status().state === "stopped");
    assert.deepEqual(tries, ["1:1", "2:1", "2:2", "2:3", "3:1"]);
    assert.deepEqual([dropped, lines("cycle start").length], [[[2, "boom"]], 5]);
  });

  test("an item continues the trace in its headers", async (t) => {
    const id = "0af7651916cd43dd8448eb211c80319c";
    const source = [{ traceparent: Buffer.from(`00-${id}-b7ad6b7169203331-01`) }, { traceparent: "bad\n" }];
    const ids = [];
    supervise(t, [
      consume({ name: "c", source, traceHeaders: (item) => item, run: (_, call) => ids.push(call.traceId) }),
    ]);
    await eventually(() => ids.length === 2);
    assert.equal(ids[0], id);
    assert.match(ids[1], /^[0-9a-f]{32}$/);
  });

  test("batches go by size and by delay, and no item is lost between them", async (t) => {
    const emitter = new EventEmitter();
    const batches = [];
    const run = (batch) => batches.push(batch.flat());
    supervise(t, [consumeBatches({ name: "b", source: on(emitter, "item"), size: 3, delayMs: 300, run })]);
    for (const item of [1, 2, 3, 4]) emitter.emit("item", item);
    await eventually(() => batches.length === 2);
    emitter.emit("item", 5);
    await eventually(() => batches.length === 3);
    assert.deepEqual(batches, [[1, 2, 3], [4], [5]]);
  });

  test("the last batch is flushed at shutdown, with a live signal, and the source is closed", async (t) => {
    const emitter = new EventEmitter();
    const flushed = [];
    const run = (batch, call) => flushed.push(batch.flat(), call.signal.aborted);
    const worker = consumeBatches({ name: "b", source: () => on(emitter, "item"), size: 10, delayMs: 60_000, run });
    const { supervisor } = supervise(t, [worker]);
    await eventually(() => emitter.emit("item", 1));
    // The reader may give up a turn before each read, and the second read must be pending.
    for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
    const stopped = supervisor.stop();
    emitter.emit("item", 2);
    await stopped;
    assert.deepEqual([flushed, emitter.listenerCount("item")], [[[1, 2], false], 0]);
  });

  test("a source that fails has its batch flushed, and is opened again", async (t) => {
    const batches = [];
    async function* source(call) {
      yield call.attempt;
      if (call.attempt === 1) fail();
    }
    const run = (batch) => batches.push(batch);
    const { status, lines } = supervise(t, [consumeBatches({ name: "b", source, size: 5, delayMs: 60_000, run })]);
    await eventually(() => status().state === "stopped");
    assert.deepEqual([batches, lines("cycle error").length, status().failures], [[[1], [2]], 1, 1]);
  });

  test("an endless source does not starve the event loop, and every item that was taken is handled", async (t) => {
    let taken = 0;
    let handled = 0;
    async function* source() {
      for (;;) yield ++taken;
    }
    const run = (batch) => {
      handled += batch.length;
    };
    const worker = consumeBatches({ name: "b", source, size: 7, delayMs: 1000, run });
    const { supervisor } = supervise(t, [worker], { interceptors: [] });
    await eventually(() => handled > 100);
    await supervisor.stop();
    assert.equal(handled, taken);
  });
});
