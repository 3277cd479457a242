import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Code, currentCall } from "cortado";
import { outboxKey } from "cortado/plugin";
import { postgres } from "cortado/postgres";
import { jobQueue } from "cortado/workers";
import { eventually, startApp } from "../support/app.js";
import { gate } from "../support/gate.js";
import { needs } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { aborted, supervise } from "./support.js";

const stores = {
  "in memory": [{}, async () => ({})],
  "on Redis": [needs("redis-server"), async (t) => ({ redisUrl: (await startRedis(t)).url, redisTimeoutMs: 10_000 })],
};

for (const [where, [skip, storeOf]] of Object.entries(stores)) {
  describe(`jobs ${where}`, { concurrency: 2, ...skip }, () => {
    async function queueFor(t, options, appOptions) {
      const queue = jobQueue("mail", options);
      await startApp(t, { environment: "test", queues: [queue], ...(await storeOf(t)), ...appOptions });
      return queue;
    }

    test("a job is retried, lands in the failed set, and can be retried from there", async (t) => {
      const queue = await queueFor(t, { maxAttempts: 3, initialBackoffMs: 1 });
      const attempts = [];
      const run = ({ data }, call) =>
        data === "hopeless"
          ? Promise.reject(null)
          : attempts.push(call.attempt) <= 3 && Promise.reject(new Error("no"));
      const retryIf = (error) => error.message === "no";
      const { status } = supervise(t, [queue.worker({ run, retryIf })]);
      await queue.enqueue("flaky", { id: "order:7" });
      await eventually(async () => (await queue.counts()).failed === 1);
      assert.deepEqual(await queue.failed(), [{ id: "order:7", data: "flaky", attempts: 3, error: "no" }]);
      await queue.retryFailed();
      await eventually(async () => (await queue.counts()).completed === 1);
      assert.deepEqual([attempts, status().restarts], [[1, 2, 3, 4], 0]);
      await queue.enqueue("hopeless");
      assert.equal((await eventually(async () => (await queue.failed())[0])).attempts, 1);
    });

    test("the released names of the retry options still work", async (t) => {
      const queue = await queueFor(t, { attempts: 2, backoffMs: 1 });
      supervise(t, [queue.worker({ run: () => Promise.reject(new Error("no")) })]);
      await queue.enqueue({});
      assert.equal((await eventually(async () => (await queue.failed())[0])).attempts, 2);
      assert.throws(() => queue.worker({ run() {}, concurency: 2 }), /did you mean "concurrency"/);
    });

    test("IDs keep out duplicates, jobs can be delayed and purged, and bad ones are refused", async (t) => {
      const queue = await queueFor(t, { maxBytes: 100 });
      for (const id of ["wait", "wait", "meta", "7"]) assert.equal(await queue.enqueue({}, { id }), id);
      await queue.enqueue({}, { delayMs: 60_000 });
      assert.deepEqual(await queue.counts(), { waiting: 3, delayed: 1, active: 0, completed: 0, failed: 0 });
      await queue.purge();
      await assert.rejects(queue.enqueue("x".repeat(100)), /102 bytes, and maxBytes is 100/);
      await assert.rejects(queue.enqueue({ n: 1n }), /a job for "mail": .*BigInt/);
      await assert.rejects(queue.enqueue(undefined), /must be JSON/);
      await assert.rejects(queue.enqueue({}, { delay: 5 }), /"delay" is not an option/);
      assert.deepEqual(Object.values(await queue.counts()), [0, 0, 0, 0, 0]);
      await assert.rejects(jobQueue("alone").enqueue({}), /has no Redis/);
      assert.throws(() => jobQueue("a:b"), /a queue's name/);
    });

    test("enqueueMany adds jobs in order, or none if one is refused", async (t) => {
      const queue = await queueFor(t);
      await assert.rejects(queue.enqueueMany([{ data: 1 }, { data: new Set() }]), /job 1 for "mail": .* is a Set/);
      await assert.rejects(queue.enqueueMany([{ to: "a" }]), /takes a list of \{ data/);
      assert.deepEqual(await queue.enqueueMany([]), []);
      const ids = await queue.enqueueMany(Array.from({ length: 1002 }, (_, data) => ({ data })));
      assert.equal((await queue.counts()).waiting, 1002);
      const seen = [];
      supervise(t, [queue.worker({ run: ({ id, data }) => seen.push([id, data]) })]);
      await eventually(() => seen.length >= 20);
      assert.deepEqual(
        seen.slice(0, 20),
        ids.slice(0, 20).map((id, data) => [id, data]),
      );
    });

    test("5,000 calls of enqueue at once succeed within the default timeout", async (t) => {
      const queue = await queueFor(t, { timeoutMs: undefined });
      await Promise.all(Array.from({ length: 5000 }, (_, i) => queue.enqueue(i)));
      assert.equal((await queue.counts()).waiting, 5000);
    });

    test("a stop lets jobs finish, takes no more, and puts back one that overruns", async (t) => {
      const queue = await queueFor(t);
      for (const data of ["finishes", "overruns", "waits"]) await queue.enqueue(data);
      const calls = {};
      const release = gate();
      const run = ({ data }, call) => {
        calls[data] = call;
        return data === "finishes" ? release.opened : aborted(call);
      };
      const { supervisor, lines } = supervise(t, [queue.worker({ concurrency: 2, stopTimeoutMs: 1000, run })]);
      await eventually(() => calls.overruns);
      const stopped = supervisor.stop();
      await eventually(() => supervisor.snapshot()[0].state === "stopping");
      release.open();
      await stopped;
      await eventually(async () => (await queue.counts()).active === 0);
      assert.deepEqual(
        [calls.finishes.signal.aborted, calls.overruns.signal.aborted, calls.waits],
        [false, true, undefined],
      );
      assert.deepEqual(await queue.counts(), { waiting: 2, delayed: 0, active: 0, completed: 1, failed: 0 });
      assert.equal(lines("worker overran its time to stop").length, 1);
    });

    test("a job shows its progress and its result, and can be removed once it has run", async (t) => {
      const queue = await queueFor(t, { maxBytes: 100 });
      const finish = gate();
      const run = async (job) => {
        if (job.data === "large") return "x".repeat(200);
        await job.progress({ percent: 50 });
        await finish.opened;
        return { pages: 3 };
      };
      supervise(t, [queue.worker({ run, saveResult: true })]);
      const [id, large] = await queue.enqueueMany([{ data: "report" }, { data: "large" }]);
      await eventually(async () => (await queue.get(id)).progress?.percent === 50);
      assert.deepEqual(
        [(await queue.get(id)).state, (await queue.get(large)).state, await queue.remove(id)],
        ["active", "waiting", false],
      );
      finish.open();
      await eventually(async () => (await queue.get(large)).state === "failed");
      const done = {
        id,
        data: "report",
        state: "completed",
        attempts: 1,
        progress: { percent: 50 },
        result: { pages: 3 },
        error: undefined,
      };
      assert.deepEqual(await queue.get(id), done);
      assert.match((await queue.get(large)).error, /the result has 202 bytes, and maxBytes is 100/);
      assert.deepEqual([await queue.cancel(id), await queue.remove(id), await queue.get(id)], [false, true, undefined]);
    });

    test("a job is cancelled while it runs, waits or is delayed, and a later one with its ID is not", async (t) => {
      const queue = await queueFor(t);
      const ran = [];
      const { lines } = supervise(t, [queue.worker({ run: ({ data }, call) => ran.push(data) && aborted(call) })]);
      const ids = await queue.enqueueMany([
        { data: "runs" },
        { data: "waits" },
        { data: "delayed", delayMs: 3_600_000 },
      ]);
      await eventually(() => ran.length === 1);
      for (const id of ids.toReversed()) assert.equal(await queue.cancel(id), true);
      await eventually(async () => (await queue.counts()).completed === 3);
      for (const id of ids) assert.equal((await queue.get(id)).state, "cancelled");
      assert.deepEqual([ran, lines("cycle error")], [["runs"], []]);

      await queue.remove(ids[0]);
      supervise(t, [queue.worker({ run: ({ data }, call) => ran.push(data) && aborted(call) })]);
      const [again, other] = await queue.enqueueMany([{ data: "again", id: ids[0] }, { data: "other" }]);
      await eventually(() => ran.length === 3);
      await queue.cancel(other);
      await eventually(async () => (await queue.get(other)).state === "cancelled");
      assert.equal((await queue.get(again)).state, "active");
    });

    test("the hook for the last failure gets the job and its own error, once", async (t) => {
      const queue = await queueFor(t, { maxAttempts: 2, initialBackoffMs: 1 });
      const [error, seen] = [new RangeError("no"), []];
      supervise(t, [queue.worker({ run: () => Promise.reject(error), onLastFailure: (...given) => seen.push(given) })]);
      const id = await queue.enqueue("doomed");
      await eventually(() => seen.length > 0);
      assert.deepEqual(
        [seen, seen[0][1] === error, (await queue.get(id)).attempts],
        [[[{ id, data: "doomed" }, error]], true, 2],
      );
    });

    test("a job that is added in a transaction runs only if that commits, with its caller's tenant and trace ID", async (t) => {
      const [db, queue, seen] = [postgres(), jobQueue("mail"), []];
      const say = ({ text }, call) =>
        db.transaction(async () => {
          call.tenant = "acme";
          await queue.enqueue(text);
          assert.equal((await queue.counts()).waiting, 0);
          if (text === "undone") throw new Error("rolled back");
          return {};
        });
      const run = ({ data }) => seen.push([data, currentCall().tenant, currentCall().traceId]);
      const setup = (app) => app.register(db).worker(queue.worker({ run }));
      const { app, url } = await startApp(t, { environment: "test", handlers: { say }, setup, ...(await storeOf(t)) });
      for (const text of ["undone", "done"]) await fetch(`${url}/v1/say/${text}`, { headers: { "x-trace-id": text } });
      await eventually(() => seen.length > 0);
      const stored = '{"v":1,"job":{"id":"a","payload":{"json":"stored"},"context":{"x-trace-id":"old","tenant":"t"}}}';
      await app.get(outboxKey).add([{ destination: "queue:mail", key: undefined, payload: Buffer.from(stored) }]);
      await eventually(() => seen.length > 1);
      assert.deepEqual(seen, [
        ["done", "acme", "done"],
        ["stored", "t", "old"],
      ]);
    });
  });
}

test("each app in a test has its own jobs, and tx needs a database", async (t) => {
  const queue = jobQueue("mail");
  const say = async ({ text }) => {
    await queue.enqueue({}, text === "tx" ? { tx: { query: assert.fail } } : {});
    return { count: (await queue.counts()).waiting };
  };
  const start = () => startApp(t, { environment: "test", queues: [queue], handlers: { say } });
  const [a, b] = [await start(), await start()];
  const ask = async ({ url }, text = "x") => (await fetch(`${url}/v1/say/${text}`)).json();
  assert.deepEqual([(await ask(a)).count, (await ask(a)).count, (await ask(b)).count], [1, 2, 1]);
  assert.equal((await ask(a, "tx")).code, Code.Internal);
  assert.match(JSON.stringify(a.logs), /takes tx only in an app that registers postgres/);
});
