import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Queue } from "bullmq";
import { z } from "zod";
import { EnqueueError, jobQueue } from "../../src/features/workers/index.js";
import { Code } from "../../src/index.js";
import { eventually, startApp } from "../support/app.js";
import { needs } from "../support/programs.js";
import { connect, servers, startRedis } from "../support/redis.js";
import { supervise } from "./support.js";

const timeoutMs = 10_000;

describe("jobs", { concurrency: 2, ...needs("redis-server") }, () => {
  function open(t, url, options) {
    const queue = jobQueue("mail", { redisUrl: url, timeoutMs, ...options });
    t.after(() => queue.close());
    return queue;
  }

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
