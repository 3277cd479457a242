import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Queue } from "bullmq";
import { z } from "zod";
import { EnqueueError, jobQueue } from "../../src/features/workers/index.js";
import { Code } from "../../src/index.js";
import { eventually, startApp } from "../support/app.js";
import { gate } from "../support/gate.js";
import { needs } from "../support/programs.js";
import { connect, servers, startRedis } from "../support/redis.js";
import { aborted, supervise } from "./support.js";

const timeoutMs = 10_000;

describe("jobs", { concurrency: 2, ...needs("redis-server") }, () => {
  function open(t, url, options) {
    const queue = jobQueue("mail", { redisUrl: url, timeoutMs, ...options });
    t.after(() => queue.close());
    return queue;
  }
  const queueFor = async (t, options) => open(t, (await startRedis(t)).url, options);

  test("a job is retried, lands in the failed set, and can be retried from there", async (t) => {
    const queue = await queueFor(t, { maxAttempts: 3, initialBackoffMs: 1 });
    const attempts = [];
    const run = ({ data }, call) =>
      data === "hopeless" ? Promise.reject(null) : attempts.push(call.attempt) <= 3 && Promise.reject(new Error("no"));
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

  test("an enqueue whose answer was lost can be retried, and adds one job", async (t) => {
    const server = await startRedis(t);
    const link = await servers(t).proxy(server.port);
    const queue = open(t, link.url, { timeoutMs: 200 });
    await eventually(() => queue.enqueue("first", { id: "first" }).catch(() => false));
    link.silence({ requests: false });
    const error = await queue.enqueue("second").catch((error) => error);
    assert.ok(error instanceof EnqueueError);
    await eventually(() => server.call("exists", `jobs:v1:mail:id-${error.ids[0]}`));
    assert.deepEqual(await eventually(() => error.retry().catch(() => false)), error.ids);
    assert.equal(await server.call("llen", "jobs:v1:mail:wait"), 2);
  });

  test("a delay is not rounded up to whole seconds", async (t) => {
    const server = await startRedis(t);
    const monitor = await (await connect(t, server.url)).monitor();
    t.after(() => monitor.disconnect());
    const blocks = [];
    monitor.on("error", () => {}).on("monitor", (_, [name, , seconds]) => name === "bzpopmin" && blocks.push(seconds));
    const queue = open(t, server.url);
    supervise(t, [queue.worker({ run() {} })]);
    await eventually(() => queue.enqueue({}, { delayMs: 200 }).then(() => blocks.some((seconds) => seconds <= 0.2)));
  });

  test("a schema carries data whole, and a job that does not fit it fails at once", async (t) => {
    const { url } = await startRedis(t);
    const queue = open(t, url, { schema: z.object({ tags: z.set(z.string()), size: z.bigint() }) });
    const data = { tags: new Set(["a"]), size: 1n };
    await open(t, url).enqueue({ tags: ["a"] });
    await queue.enqueue(data);
    const seen = [];
    supervise(t, [queue.worker({ run: (job) => seen.push(job.data) })]);
    assert.deepEqual(await eventually(() => seen[0]), data);
    const [failed] = await queue.failed();
    assert.deepEqual([failed.data, failed.attempts], [{ tags: ["a"] }, 1]);
    assert.match(failed.error, /^data\.tags: /);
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

  test("while Redis is down a producer is refused at once; both sides recover, and can stop in an outage", async (t) => {
    const link = await servers(t).proxy((await startRedis(t)).port);
    link.cut();
    const queue = open(t, link.url);
    const done = [];
    const { supervisor, lines } = supervise(t, [queue.worker({ run: ({ data }) => done.push(data) })]);
    const idle = supervise(t, [queue.worker({ run: assert.fail })]);
    await assert.rejects(queue.enqueue("refused"), { code: Code.Unavailable });
    await eventually(() => idle.lines("the job queue has trouble with Redis").length === 1);
    await idle.supervisor.stop();
    for (const data of ["first", "second"]) {
      link.mend();
      await eventually(() => queue.enqueue(data).catch(() => false));
      await eventually(async () => done.includes(data) && (await queue.counts()).active === 0);
      link.cut();
    }
    await supervisor.stop();
    assert.deepEqual(done, ["first", "second"]);
    assert.deepEqual(
      [...lines("worker overran its time to stop"), ...idle.lines("worker overran its time to stop")],
      [],
    );
  });

  test("in an app, a job stored in version 1 runs with its trace, and passes it on to the jobs it adds", async (t) => {
    const { url, port } = await startRedis(t);
    const plain = new Queue("mail", { connection: { host: "127.0.0.1", port }, prefix: "shop:jobs:v1" });
    await plain.add("mail", { to: "a" }, { jobId: "id-a%3A1", telemetry: { metadata: '{"x-trace-id":"trace-1"}' } });
    await plain.add("mail", { to: "c" }, { telemetry: { metadata: "not JSON" } });
    await plain.close();
    const queue = jobQueue("mail");
    const seen = {};
    const run = async ({ id, data }, call) => {
      seen[data.to] = [id, call.traceId];
      if (data.to === "a") await queue.enqueue({ to: "b" }, { id: "b" });
    };
    const env = { REDIS_URL: url, REDIS_KEY_PREFIX: "shop:", REDIS_TIMEOUT_MS: `${timeoutMs}` };
    const { app } = await startApp(t, { env, setup: (app) => app.worker(queue.worker({ run })) });
    await eventually(() => seen.b && seen.c);
    assert.deepEqual(
      [seen.a, seen.b],
      [
        ["a:1", "trace-1"],
        ["b", "trace-1"],
      ],
    );
    await app.stop();
    await assert.rejects(queue.enqueue({}), /has no Redis/);
  });
});
