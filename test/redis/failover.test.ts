import assert from "node:assert/strict";
import { describe, test } from "node:test";
import {
  redisKeyStore,
  redisLimiter,
  redisLocker,
  redisRoomBus,
  redisSessionStore,
} from "../../src/features/redis/index.js";
import { jobQueue } from "../../src/features/workers/index.js";
import { eventually } from "../support/app.js";
import { needs } from "../support/programs.js";
import { connect, servers } from "../support/redis.js";
import { supervise } from "../workers/support.js";

/** Uses Redis in every way. Gives a function that resolves once each of them has worked anew. */
async function everyUse(t, url, given = {}) {
  const options = { keyPrefix: "shop:", timeoutMs: 500, ...given };
  const [redis, other] = [await connect(t, url, options), await connect(t, url, options)];
  const queue = jobQueue("mail", { redisUrl: url, ...options });
  const seen = new Set();
  const { supervisor } = supervise(t, [queue.worker({ leaseMs: 1000, run: ({ data }) => seen.add(`job ${data}`) })]);
  // The publisher only publishes, so no refused write tells it of a demotion.
  const [here, there] = [redisRoomBus(other), redisRoomBus(redis)];
  await there.subscribe("room", (packet) => seen.add(`message ${packet}`)).catch(() => {});
  t.after(() => there.unsubscribe("room"));
  t.after(() => queue.close());
  const [locker, sessions, keys] = [redisLocker(redis), redisSessionStore(redis), redisKeyStore(redis)];
  const limiter = redisLimiter(redis, { limit: 1000, windowMs: 1000 });
  const works = (use) => eventually(() => use().catch(() => false));

  async function check(round) {
    await works(() => queue.enqueueMany([{ data: `${round} 1` }, { data: `${round} 2`, delayMs: 1 }]));
    await eventually(() => seen.has(`job ${round} 1`) && seen.has(`job ${round} 2`));
    await works(() => here.publish("room", Buffer.from(round)).then(() => seen.has(`message ${round}`)));
    const lease = await works(() => locker.acquire(`}${round}`, 60_000, { startMs: 1, endMs: 2 }));
    await works(() => locker.release(lease).then(() => true));
    await works(() => sessions.create(round, "ada", 60_000).then(() => sessions.get(round)));
    await works(() => keys.set({ id: round }).then(() => keys.get(round)));
    await works(async () => (await limiter.take(round)).allowed);
  }
  return { check, queue, supervisor };
}

describe("jobs, rooms, locks, sessions, keys and limits", { concurrency: true, ...needs("redis-server") }, () => {
  test("follow an address to its new primary, while the old one lives on as a replica", async (t) => {
    const [first, second] = await servers(t).replicated(1);
    const link = await servers(t).proxy(first.port);
    const { check } = await everyUse(t, link.url);
    await check("before");
    await second.call("replicaof", "no", "one");
    await first.call("replicaof", "127.0.0.1", second.port);
    link.port = second.port;
    await check("after");
    assert.equal(await second.call("get", "shop:session:v1:after"), "ada");
  });

  test("recover from connections that go silent", async (t) => {
    const link = await servers(t).proxy((await servers(t).node()).port);
    const { check } = await everyUse(t, link.url);
    await check("before");
    link.silence();
    await check("after");
  });

  test("follow Sentinel through a failover, with one Sentinel down", async (t) => {
    const { nodes, url } = await servers(t).sentinel({ replicas: 1, sentinels: 1, downAfterMs: 1500 });
    const dead = await servers(t).node();
    await dead.kill();
    const { check } = await everyUse(t, `${dead.url},${url.slice(8)}/0`, { sentinel: { name: "main" } });
    await check("before");
    await nodes[0].kill();
    await check("after");
    assert.equal(await nodes[1].call("get", "shop:session:v1:after"), "ada");
  });

  test("work in a Cluster, also after their slots have moved", async (t) => {
    const { url, moveSlotOf, ownerOf } = await servers(t).cluster({ replicas: 0 });
    const { check, queue } = await everyUse(t, url, { cluster: true });
    await check("before");
    const { owner } = await ownerOf("{mail}");
    for (const key of ["{mail}", "shop:api-keys:v1"]) await moveSlotOf(key);
    await check("after");
    await eventually(async () => (await queue.counts()).completed >= 4);
    await assert.rejects(owner.call("exists", "shop:jobs:v1:{mail}:meta"), /MOVED/);
  });
});
