import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { consume, distributedLock, LockError, memoryLocker, redisLocker } from "../../src/features/workers/index.js";
import { Code } from "../../src/index.js";
import { eventually } from "../support/app.js";
import { block } from "../support/block.js";
import { gate } from "../support/gate.js";
import { needs } from "../support/programs.js";
import { connect, servers, startRedis } from "../support/redis.js";
import { aborted, supervise } from "./support.js";

async function setUp(t, options) {
  const server = await startRedis(t);
  const redis = await connect(t, server.url, options);
  return { server, redis, locker: redisLocker(redis) };
}

for (const kind of ["memory", "Redis"]) {
  describe(`the ${kind} locker`, { concurrency: true, ...(kind === "Redis" && needs("redis-server")) }, () => {
    const lockerFor = async (t) => (kind === "memory" ? memoryLocker() : (await setUp(t)).locker);

    test("has one holder at a time, with rising tokens, and an old lease frees nothing", async (t) => {
      const locker = await lockerFor(t);
      const first = await locker.acquire("k", 60_000);
      assert.equal(await locker.acquire("k", 60_000), undefined);
      await locker.release(first);
      const second = await locker.acquire("k", 60_000);
      assert.ok(second.fencingToken > first.fencingToken);
      await locker.release(first);
      assert.equal(await locker.acquire("k", 60_000), undefined);
      await assert.rejects(locker.acquire("k", 0), /ttlMs/);
    });

    test("gives an interval once, and never an earlier one", async (t) => {
      const locker = await lockerFor(t);
      const interval = (n) => ({ startMs: 2e12 + n, endMs: 2e12 + n + 1 });
      await locker.release(await locker.acquire("k", 60_000, interval(5)));
      assert.equal(await locker.acquire("k", 60_000, interval(5)), undefined);
      assert.equal(await locker.acquire("k", 60_000, interval(4)), undefined);
      assert.ok(await locker.acquire("k", 60_000, interval(6)));
    });

    test("replicas that start apart run a short job once per interval", async (t) => {
      const locker = await lockerFor(t);
      const runs = [];
      const worker = { name: "w", everyMs: 100, singleton: true, run: (call) => runs.push(call.interval.startMs) };
      const a = supervise(t, [worker], { locker });
      await eventually(() => runs.length > 0);
      const b = supervise(t, [worker], { locker });
      await eventually(() => runs.length >= 5);
      await Promise.all([a.supervisor.stop(), b.supervisor.stop()]);
      assert.equal(new Set(runs).size, runs.length);
      assert.ok([...a.logs, ...b.logs].every(({ level }) => level === "info"));
      assert.ok(a.lines("cycle start").length + b.lines("cycle start").length <= runs.length + 2);
    });

    test("a long-running singleton has one leader, and the other takes over when it stops", async (t) => {
      const locker = await lockerFor(t);
      const leaders = [];
      const replica = (id) => {
        const run = (call) => leaders.push(id) && aborted(call);
        return supervise(t, [{ name: "w", singleton: true, holdReadiness: true, run }], { locker });
      };
      const a = replica("a");
      await eventually(() => leaders.length === 1);
      const b = replica("b");
      await eventually(() => b.supervisor.ready);
      assert.deepEqual([leaders, a.supervisor.ready, b.logs], [["a"], false, []]);
      await a.supervisor.stop();
      await eventually(() => leaders[1] === "b");
    });

    test("a lock that is held is skipped quietly, logged or called back", async (t) => {
      const locker = await lockerFor(t);
      await locker.acquire("taken", 60_000);
      let callbacks = 0;
      const worker = (name, onHeld) => {
        const interceptors = [distributedLock(locker, { key: "taken", onHeld })];
        return { name, everyMs: 60_000, interceptors, run: assert.fail };
      };
      const workers = [worker("quiet"), worker("logs", "log"), worker("calls", () => callbacks++)];
      const { logs, supervisor } = supervise(t, workers, { interceptors: [] });
      await eventually(() => callbacks === 1 && logs.length > 0);
      await supervisor.stop();
      assert.deepEqual(
        logs.map(({ worker, msg }) => [worker, msg]),
        [["logs", "the lock is held elsewhere"]],
      );
    });

    test("a cancelled cycle keeps its lock until it returns, and then frees it", async (t) => {
      const locker = await lockerFor(t);
      const release = gate();
      const worker = { name: "w", timeoutMs: 10, restart: false, singleton: true, run: () => release.opened };
      const { lines, status } = supervise(t, [worker], { locker });
      await eventually(() => lines("cycle error").length === 1);
      assert.equal(await locker.acquire("worker-lock:w", 1000), undefined);
      release.open();
      await eventually(() => status().state === "failed");
      assert.ok(await locker.acquire("worker-lock:w", 1000));
    });
  });
}

test("a lock in memory lapses, and an item waits for it and is not lost", async (t) => {
  const locker = memoryLocker();
  await locker.acquire("worker-lock:c", 150);
  const items = [];
  const interceptors = [distributedLock(locker)];
  supervise(t, [consume({ name: "c", source: [1, 2], interceptors, run: (item) => items.push(item) })]);
  await eventually(() => items.length === 2);
  assert.deepEqual(items, [1, 2]);
});

describe("leases in Redis", needs("redis-server"), () => {
  test("keys and values of version 1 are written and read, under the prefix", async (t) => {
    const { redis, locker } = await setUp(t, { keyPrefix: "shop:" });
    await redis.hset("k:v1:last", { token: "8000000000000000", interval: "1000" });
    assert.equal(await locker.acquire("k", 60_000, { startMs: 1000, endMs: 2000 }), undefined);
    const lease = await locker.acquire("k", 60_000, { startMs: 2000, endMs: 3000 });
    assert.equal(lease.fencingToken, 8000000000000001);
    assert.deepEqual((await redis.keys("*")).sort(), ["shop:k", "shop:k:v1:last"]);
    assert.match(await redis.get("k"), /^v1:[0-9a-f]{32}$/);
    assert.ok((await redis.pttl("k:v1:last")) > 60_000);
  });

  test("a lease is renewed past its TTL, and tokens rise after Redis has lost its data", async (t) => {
    const { redis, locker } = await setUp(t);
    const lease = await locker.acquire("k", 1500);
    await sleep(1800);
    assert.deepEqual([lease.signal.aborted, await locker.acquire("k", 1000)], [false, undefined]);
    await redis.flushall();
    assert.ok((await locker.acquire("k", 60_000)).fencingToken > lease.fencingToken);
    await aborted(lease);
  });

  test("a cycle that blocks past its lease is aborted, and does not free the next owner's lock", async (t) => {
    const { redis, locker } = await setUp(t);
    let reason = null;
    const run = async (call) => {
      call.worker.add({ name: "child", run: aborted });
      block(700);
      await Promise.all([redis.set("worker-lock:w", "v1:another"), aborted(call)]);
      reason = call.signal.reason;
    };
    const { status } = supervise(t, [{ name: "w", singleton: { ttlMs: 600 }, run }], { locker });
    await eventually(() => reason && status().children.length === 0);
    assert.ok(reason instanceof LockError);
    assert.deepEqual([reason.reason, reason.code, status().restarts], ["lost", Code.Aborted, 0]);
    assert.equal(await redis.get("worker-lock:w"), "v1:another");
  });

  test("a cycle that blocks past its lease to its very end fails too", async (t) => {
    const { locker } = await setUp(t);
    const worker = { name: "w", everyMs: 2 ** 40, singleton: { ttlMs: 300 }, run: () => block(400) };
    const { status } = supervise(t, [worker], { locker });
    assert.match(await eventually(() => status().lastError), /was lost/);
  });

  test("a store that is down is logged once, and the interval runs when it is back", async (t) => {
    const link = await servers(t).proxy((await startRedis(t)).port);
    link.cut();
    const redis = await connect(t, link.url);
    let runs = 0;
    const worker = { name: "w", everyMs: 2 ** 40, singleton: { ttlMs: 1000 }, run: () => runs++ };
    const { status, lines } = supervise(t, [worker], { locker: redisLocker(redis) });
    await eventually(() => status().failures >= 3);
    assert.deepEqual([runs, lines("worker failed").length], [0, 1]);
    assert.match(status().lastError, /unavailable/);
    link.mend();
    await eventually(() => runs === 1);
  });
});

describe("a request for a lock whose answer is lost", { concurrency: true, ...needs("redis-server") }, () => {
  const interval = { startMs: 2e12, endMs: 2e12 + 1 };

  test("is settled when Redis has only paused, and the interval runs once", async (t) => {
    const { server, locker } = await setUp(t, { timeoutMs: 500 });
    await locker.acquire("loads the script", 1000);
    server.process.kill("SIGSTOP");
    let runs = 0;
    const worker = { name: "w", everyMs: 2 ** 40, singleton: true, run: () => runs++ };
    const { lines } = supervise(t, [worker], { locker });
    await eventually(() => lines("worker failed").length > 0);
    server.process.kill("SIGCONT");
    await eventually(() => runs > 0);
    const { supervisor } = supervise(t, [{ ...worker, holdReadiness: true }], { locker });
    await eventually(() => supervisor.ready);
    assert.equal(runs, 1);
  });

  test("is settled after a reconnection, for its owner alone, even when the lock has lapsed", async (t) => {
    const { server, locker: rival } = await setUp(t);
    await rival.acquire("loads the script", 1000);
    const link = await servers(t).proxy(server.port);
    const locker = redisLocker(await connect(t, link.url, { timeoutMs: 200 }));
    link.silence({ requests: false });
    link.isCut = true;
    await assert.rejects(locker.acquire("k", 100, interval));
    await eventually(async () => (await server.call("exists", "k", "k:v1:last")) === 1);
    assert.equal(await rival.acquire("k", 60_000, interval), undefined);
    link.mend();
    const { lease } = await eventually(() =>
      locker.acquire("k", 60_000, interval).then(
        (lease) => ({ lease }),
        () => false,
      ),
    );
    assert.equal(lease.signal.aborted, false);
    await eventually(() =>
      locker.release(lease).then(
        () => true,
        () => false,
      ),
    );
    assert.equal(await locker.acquire("k", 60_000, interval), undefined);
  });
});

test(
  "time that our event loop was blocked does not count against Redis, or cost an interval",
  needs("redis-server"),
  async (t) => {
    const { redis, locker } = await setUp(t, { timeoutMs: 300 });
    await locker.acquire("loads the script", 1000);
    const [pong, asked] = [redis.ping(), locker.acquire("k", 600, { startMs: 1, endMs: 2 })];
    block(700);
    assert.deepEqual([await pong, (await asked).signal.aborted], ["PONG", false]);
  },
);
