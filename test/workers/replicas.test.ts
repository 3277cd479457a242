import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { jobQueue } from "../../src/features/workers/index.js";
import { eventually } from "../support/app.js";
import { program, runNode } from "../support/process.js";
import { needs } from "../support/programs.js";
import { connect, servers, startRedis } from "../support/redis.js";

function cluster(t, env) {
  const folder = mkdtempSync(join(tmpdir(), "cortado-replicas-"));
  const JOURNAL = join(folder, "journal");
  writeFileSync(JOURNAL, "");
  const replicas = new Map();
  const events = (name) =>
    readFileSync(JOURNAL, "utf8")
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter(({ event }) => event === name);
  t.after(async () => {
    await Promise.all([...replicas.values()].map(({ child, exited }) => child.kill("SIGKILL") && exited));
    rmSync(folder, { recursive: true });
  });
  return {
    events,
    async start() {
      const replica = runNode(t, program("test/workers/replica.ts"), { env: { ...env, JOURNAL } });
      replicas.set(replica.child.pid, replica);
      await replica.ready;
      return replica;
    },
    /** Resolves when some replica is in the middle of a cycle that it will not finish. */
    async stall() {
      const before = events("stall").length;
      writeFileSync(`${JOURNAL}.stall`, "");
      const event = await eventually(() => events("stall")[before], 60_000);
      return { ...event, child: replicas.get(event.pid).child };
    },
  };
}

describe("real processes", { concurrency: true, ...needs("redis-server") }, () => {
  test("three replicas run a singleton once per interval, through kills, pauses and an outage", async (t) => {
    const everyMs = 100;
    const ttlMs = 1500;
    const server = await startRedis(t);
    const link = await servers(t).proxy(server.port);
    const redis = await connect(t, server.url);
    const env = { ROLE: "singleton", REDIS_URL: link.url, EVERY_MS: `${everyMs}`, TTL_MS: `${ttlMs}` };
    const { start, stall, events } = cluster(t, env);
    await Promise.all([start(), start(), start()]);
    const beganMs = Date.now();

    async function resumes(fault) {
      const sinceMs = Date.now();
      // The lock lapses soon enough for an interval to start within the TTL.
      assert.ok((await redis.pttl("worker-lock:tick")) < ttlMs - everyMs);
      const run = await eventually(() => events("run").find(({ atMs }) => atMs > sinceMs));
      t.diagnostic(`resumed ${run.atMs - sinceMs} ms after ${fault}, with a TTL of ${ttlMs} ms`);
      // The extra second is for a busy machine.
      assert.ok(run.atMs - sinceMs <= ttlMs + 1000, `${run.atMs - sinceMs} ms after ${fault}`);
    }
    const aborts = (pid) => events("abort").filter((event) => event.pid === pid && event.reason === "lost").length;

    for (let round = 0; round < 2; round++) {
      const killed = await stall();
      killed.child.kill("SIGKILL");
      await resumes("a kill");
      await start();

      const paused = await stall();
      const before = aborts(paused.pid);
      paused.child.kill("SIGSTOP");
      await resumes("a pause");
      paused.child.kill("SIGCONT");
      await eventually(() => aborts(paused.pid) > before);
    }

    const cutOff = await stall();
    const before = aborts(cutOff.pid);
    link.cut();
    const runsAtCut = events("run").length;
    await eventually(() => aborts(cutOff.pid) > before);
    await sleep(500);
    assert.equal(events("run").length, runsAtCut, "nothing runs without Redis");
    link.mend();
    await resumes("an outage");

    const runsAtResume = events("run").length;
    await eventually(() => events("run").length >= runsAtResume + 2);
    const runs = events("run");
    t.diagnostic(`${runs.length} runs in ${Math.floor((Date.now() - beganMs) / everyMs)} intervals`);
    for (const [i, run] of runs.slice(1).entries()) {
      assert.ok(run.interval > runs[i].interval, `the interval ${run.interval} ran twice, or out of turn`);
      assert.ok(run.token > runs[i].token);
    }
    assert.ok(new Set(runs.map(({ pid }) => pid)).size >= 3);
  });

  test("a consumer that is killed in the middle of jobs loses none of 1,000", async (t) => {
    const server = await startRedis(t);
    const queue = jobQueue("work", { redisUrl: server.url, timeoutMs: 20_000 });
    t.after(() => queue.close());
    const all = Array.from({ length: 1000 }, (_, i) => i);
    await queue.enqueueMany(all.map((data) => ({ data })));
    const { start, stall, events } = cluster(t, { ROLE: "jobs", REDIS_URL: server.url });

    const [, victim] = await Promise.all([start(), stall()]);
    await eventually(() => events("done").length >= 200);
    victim.child.kill("SIGKILL");
    assert.ok(!events("done").some(({ job }) => job === victim.job));
    const heir = await start();

    await eventually(async () => (await queue.counts()).completed === 1000, 60_000);
    assert.deepEqual(new Set(events("done").map(({ job }) => job)), new Set(all));
    assert.deepEqual(await queue.counts(), { waiting: 0, delayed: 0, active: 0, completed: 1000, failed: 0 });
    heir.child.kill("SIGTERM");
    assert.equal(await heir.exited, 0);
  });
});
