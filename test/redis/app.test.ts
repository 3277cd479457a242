import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { connectRedis } from "../../src/features/redis/index.js";
import { jobQueue } from "../../src/features/workers/index.js";
import { certificateMaker } from "../protocols/certificates.js";
import { eventually, startApp } from "../support/app.js";
import { needs } from "../support/programs.js";
import { servers, startRedis } from "../support/redis.js";

/** Starts an app, and waits until a job, a singleton and a client made from its settings have each used Redis. */
async function works(t, env, options = {}) {
  const queue = jobQueue("mail");
  const ran = new Set();
  const { app } = await startApp(t, {
    env: { REDIS_TIMEOUT_MS: "10000", ...env },
    ...options,
    setup(app) {
      app.worker(queue.worker({ run: ({ data }) => ran.add(data) }));
      app.worker({ name: "tick", everyMs: 100, singleton: true, run: () => queue.enqueue("from a singleton") });
    },
  });
  await eventually(() => ran.has("from a singleton"));
  const redis = await connectRedis(app.settings, { credentials: options.redisCredentials });
  t.after(() => redis.disconnect());
  assert.equal(await redis.exists("worker-lock:tick:v1:last"), 1);
  await app.stop();
}

describe("an app's Redis settings", { concurrency: true, ...needs("redis-server") }, () => {
  test("reach a primary through a Sentinel, each with its own password", async (t) => {
    const { port } = await startRedis(t, "requirepass da%ta");
    const config = [`sentinel monitor main 127.0.0.1 ${port} 1`, "sentinel auth-pass main da%ta", "requirepass watch"];
    const sentinel = await servers(t).node(() => config, ["--sentinel"]);
    const env = { REDIS_URL: `redis://:da%25ta@127.0.0.1:${sentinel.port}/2`, REDIS_SENTINEL_NAME: "main" };
    await assert.rejects(startApp(t, { env }), /Sentinel: Redis refused the user name or password/);
    await works(t, { ...env, REDIS_SENTINEL_PASSWORD: "watch", REDIS_KEY_PREFIX: "shop:" });
  });

  test("take TLS files, and credentials from a function", needs("openssl"), async (t) => {
    const { make } = certificateMaker(t);
    const ca = make("ca");
    const [own, client] = [make("redis", ca), make("client", ca)];
    const { port } = await servers(t).node((port) => [
      ...["port 0", `tls-port ${port}`, `tls-ca-cert-file ${ca.certFile}`, "requirepass token"],
      ...[`tls-cert-file ${own.certFile}`, `tls-key-file ${own.keyFile}`],
    ]);
    const env = {
      REDIS_URL: `rediss://127.0.0.1:${port}`,
      REDIS_TLS_CA_FILE: ca.certFile,
      REDIS_TLS_CERT_FILE: client.certFile,
      REDIS_TLS_KEY_FILE: client.keyFile,
      REDIS_TLS_SERVER_NAME: "localhost",
    };
    await works(t, env, { redisCredentials: async () => ({ password: "token" }) });
    for (const [change, message] of [
      [{ REDIS_TLS_CA_FILE: `${ca.certFile}.gone` }, /REDIS_TLS_CA_FILE .* cannot be read/],
      [{ REDIS_TLS_CA_FILE: ca.keyFile }, /REDIS_TLS_CA_FILE .* holds no certificate/],
      [{ REDIS_TLS_KEY_FILE: own.keyFile }, /REDIS_TLS_KEY_FILE .* does not match the certificate/],
      [{ REDIS_TLS_KEY_FILE: "" }, /REDIS_TLS_CERT_FILE .* needs its private key too/],
    ]) {
      await assert.rejects(startApp(t, { env: { ...env, ...change } }), message);
    }
  });

  test("that cannot work stop start-up", async (t) => {
    const [{ url }, node] = [await startRedis(t), await startRedis(t, "cluster-enabled yes")];
    for (const [env, message] of [
      [{ REDIS_URL: `${url}/99` }, /no database 99/],
      [{ REDIS_URL: node.url }, /set REDIS_CLUSTER=true/],
      [{ REDIS_URL: url, REDIS_CLUSTER: "true" }, /unset REDIS_CLUSTER/],
      [{ REDIS_URL: url.replace("//", "//:100%@") }, /write % as %25/],
      [{ REDIS_URL: url, REDIS_SENTINEL_PASSWORD: "watch" }, /needs REDIS_SENTINEL_NAME/],
      [{ REDIS_SENTINEL_NAME: "main" }, /needs REDIS_URL/],
    ]) {
      await assert.rejects(startApp(t, { env }), message);
    }
  });

  test("give a queue's depth and age as metrics, which an outage leaves out", async (t) => {
    const server = await startRedis(t);
    const queue = jobQueue("mail");
    const { url } = await startApp(t, { env: { REDIS_URL: server.url, REDIS_TIMEOUT_MS: "10000" }, queues: [queue] });
    const scrape = async () => (await fetch(`${url}/metrics`)).text();
    const age = async () => Number(/^job_queue_oldest_age_seconds\{queue="mail"\} (\S+)/m.exec(await scrape())[1]);
    assert.equal(await age(), 0);
    await queue.enqueueMany([{ data: 1, id: "first" }, { data: 2 }, { data: 3, delayMs: 60_000 }]);
    await server.call("hset", "jobs:v1:mail:id-first", "timestamp", Date.now() - 3_600_000);
    assert.equal(Math.floor((await age()) / 3600), 1);
    assert.match(await scrape(), /^job_queue_jobs\{queue="mail",state="waiting"\} 2\n.*state="delayed"\} 1$/m);
    await server.kill();
    assert.doesNotMatch(await scrape(), /^job_queue/m);
    assert.match(await scrape(), /^process_cpu/m);
  });
});
