import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { describe, test } from "node:test";
import { createServer as createTlsServer } from "node:tls";
import { connectRedis, redisKeyStore, redisLocker, redisRoomBus } from "../../src/features/redis/index.js";
import { jobQueue } from "../../src/features/workers/index.js";
import { certificateMaker } from "../protocols/certificates.js";
import { eventually } from "../support/app.js";
import { needs } from "../support/programs.js";
import { connect, servers, startRedis } from "../support/redis.js";
import { recordingLog } from "../workers/support.js";

describe("connecting", { concurrency: true, ...needs("redis-server") }, () => {
  test("a setting that cannot work is refused, with what to set", async (t) => {
    const { url, port } = await startRedis(t);
    const node = await startRedis(t, "cluster-enabled yes");
    const sentinel = await servers(t).node(() => [`sentinel monitor main 127.0.0.1 ${port} 1`], ["--sentinel"]);
    const web = createServer().listen(0, "127.0.0.1");
    t.after(() => web.close());
    await once(web, "listening");
    for (const [address, options, message] of [
      [`${url}/99`, {}, /no database 99/],
      [node.url, {}, /node of a Cluster: set REDIS_CLUSTER=true/],
      [url, { cluster: true }, /no Cluster: unset REDIS_CLUSTER/],
      [`${node.url}/1`, { cluster: true }, /database 0/],
      [sentinel.url, {}, /names a Sentinel: set REDIS_SENTINEL_NAME/],
      [sentinel.url, { sentinel: { name: "mian" } }, /no primary is named "mian"/],
      [url, { sentinel: { name: "main" } }, /not a Sentinel/],
      [`${url},127.0.0.1:1`, {}, /several hosts/],
      [url, { tls: { ca: "" } }, /rediss:/],
      [url, { credentials: () => "token" }, /must give \{ password/],
      [`redis://127.0.0.1:${web.address().port}`, {}, /does not speak Redis/],
    ]) {
      await assert.rejects(connect(t, address, options), message);
    }
  });

  test("a URL's database, options and needless password are taken as ioredis takes them", async (t) => {
    const server = await startRedis(t);
    const redis = await connect(t, `redis://:unused@127.0.0.1:${server.port}/3?connectionName=shop&family=4`);
    assert.match(await redis.client("LIST"), /name=shop .* db=3 /);
  });

  test("a policy that evicts, a replica, and rooms that other databases share each get a warning", async (t) => {
    const [primary, replica] = await servers(t).replicated(1);
    await primary.call("config", "set", "maxmemory-policy", "allkeys-lru");
    const { log, logs } = recordingLog();
    const redis = await connect(t, `${primary.url}/2`, { log });
    redisRoomBus(redis, { prefix: "shop-room:" });
    assert.equal(logs.length, 1);
    redisRoomBus(redis);
    assert.equal(await (await connect(t, replica.url, { log })).get("k"), null);
    assert.match(
      logs.map(({ msg }) => msg).join("\n"),
      /^.*allkeys-lru.*noeviction\n.*share their rooms.*\n.*replica.*$/,
    );
  });

  test("a user who may not run INFO is served, and warned that nothing was checked", async (t) => {
    const { port } = await startRedis(t, "user app on >one ~* &* +@all -info");
    const { log, logs } = recordingLog();
    assert.equal(await (await connect(t, `redis://app:one@127.0.0.1:${port}`, { log })).ping(), "PONG");
    assert.match(logs[0].msg, /allow \+info/);
  });

  test("a server that is loading counts as down, and is used once it has loaded", async (t) => {
    const server = await startRedis(t, "rdbcompression no");
    const often = ["loading-process-events-interval-bytes", "1024"];
    const canAnswerOften = await server.call("config", "set", ...often).catch(() => false);
    if (!canAnswerOften) return t.skip("this Redis cannot be made to answer often while it loads");
    await server.call("eval", "for i = 1, 2000 do redis.call('SET', i, string.rep('x', 1024)) end", 0);
    await server.call("save");
    await server.kill();
    const started = server.start("--key-load-delay", "10000", `--${often[0]}`, often[1]);
    await eventually(() => server.call("ping").catch(({ message }) => message.startsWith("LOADING")));
    const { log, lines } = recordingLog();
    const redis = await connect(t, server.url, { log });
    assert.match((await eventually(() => lines("Redis is unreachable; retrying")[0])).reason, /LOADING/);
    await assert.rejects(redis.get("1"));
    started.catch(() => {});
    await server.kill();
    await server.start();
    await eventually(() => redis.exists("2000").catch(() => 0));
  });

  test("a demotion that Redis 6 reports from inside a script leads to a new connection", async (t) => {
    const redis = await connect(t, (await startRedis(t)).url);
    const reconnected = once(redis, "ready");
    const message =
      "ERR Error running script (call to f_0): @user_script:1: @user_script: 1: -READONLY You can't write against a read only replica.";
    await assert.rejects(redis.eval("return redis.error_reply(ARGV[1])", 0, message), /READONLY/);
    await reconnected;
  });

  test("TLS takes a private CA and a client certificate, and says which is missing", needs("openssl"), async (t) => {
    const { make } = certificateMaker(t);
    const ca = make("ca");
    const [own, { cert, key }] = [make("redis", ca), make("client", ca)];
    const { port } = await servers(t).node((port) => [
      ...["port 0", `tls-port ${port}`, `tls-ca-cert-file ${ca.certFile}`],
      ...[`tls-cert-file ${own.certFile}`, `tls-key-file ${own.keyFile}`],
    ]);
    const url = `rediss://127.0.0.1:${port}`;
    const tls = { ca: ca.cert, cert, key };
    await assert.rejects(connect(t, url), /REDIS_TLS_CA_FILE/);
    await assert.rejects(connect(t, url, { tls: { ...tls, servername: "other.test" } }), /REDIS_TLS_SERVER_NAME/);
    await assert.rejects(connect(t, url, { tls: { ...tls, serverName: "other.test" } }), /REDIS_TLS_SERVER_NAME/);
    await assert.rejects(connect(t, url, { tls: { ca: ca.cert.slice(0, 200) } }), /tls.ca holds a cut-off/);
    assert.equal(await (await connect(t, url, { tls })).ping(), "PONG");

    // This one stands for a proxy that picks its server by name.
    const names = [];
    const front = createTlsServer(own, (socket) => {
      names.push(socket.servername);
      socket.on("data", () => socket.end("-LOADING\r\n")).on("error", () => {});
    });
    t.after(() => front.close());
    await once(front.listen(0, "127.0.0.1"), "listening");
    (await connect(t, `rediss://localhost:${front.address().port}?family=4`, { tls })).disconnect();
    assert.equal(names[0], "localhost");
  });

  test(
    "TLS files are read again for each connection, and a half-done rotation is survived",
    needs("openssl"),
    async (t) => {
      const { make } = certificateMaker(t);
      const [first, second] = [make("first"), make("second")];
      const [own, client, next] = [make("redis", first), make("client", first), make("next", second)];
      const { port } = await servers(t).node((port) => [
        ...["port 0", `tls-port ${port}`, `tls-ca-cert-file ${first.certFile}`],
        ...[`tls-cert-file ${own.certFile}`, `tls-key-file ${own.keyFile}`],
      ]);
      const { log, logs } = recordingLog();
      const files = {
        redisTlsCaFile: first.certFile,
        redisTlsCertFile: client.certFile,
        redisTlsKeyFile: client.keyFile,
      };
      const redis = await connectRedis(
        { redisUrl: `rediss://127.0.0.1:${port}`, redisTimeoutMs: 10_000, ...files },
        { log },
      );
      t.after(() => redis.disconnect());
      const reconnect = async () => {
        const id = await redis.client("ID");
        redis.disconnect(true);
        await eventually(async () => redis.status === "ready" && (await redis.client("ID").catch(() => id)) !== id);
      };
      writeFileSync(client.certFile, readFileSync(next.certFile));
      await reconnect();
      assert.ok(logs.some(({ msg }) => /earlier TLS files stay in use: REDIS_TLS_KEY_FILE/.test(msg)));
      writeFileSync(client.keyFile, readFileSync(next.keyFile));
      await redis.config("SET", "tls-ca-cert-file", second.certFile);
      await reconnect();
    },
  );

  test("credentials come from a function, for each connection and again before they expire", async (t) => {
    const server = await startRedis(t, "user app on >one ~* &* +@all", "user next on >two ~* &* +@all");
    let current = { username: "app", password: "one" };
    const redis = await connect(t, server.url, {
      credentials: async () => ({ ...current, expiresAtMs: Date.now() + 300 }),
    });
    const id = await redis.client("ID");
    assert.equal(await redis.acl("WHOAMI"), "app");
    current = { username: "next", password: "two" };
    await eventually(async () => (await redis.acl("WHOAMI")) === "next");
    assert.equal(await redis.client("ID"), id);

    await server.call("acl", "setuser", "next", "resetpass", ">three");
    current = { username: "next", password: "three" };
    await server.call("client", "kill", "user", "next");
    await eventually(async () => redis.status === "ready" && (await redis.client("ID").catch(() => id)) !== id);
  });

  test("with waitForReplicas, a job, lock or API key counts only once a replica has it", async (t) => {
    const [primary, replica] = await servers(t).replicated(1);
    const options = { waitForReplicas: 1, timeoutMs: 400 };
    const redis = await connect(t, primary.url, options);
    const queue = jobQueue("mail", { redisUrl: primary.url, ...options });
    t.after(() => queue.close());
    await eventually(() => queue.enqueue({}, { id: "a" }).catch(() => false));
    assert.equal(await replica.call("exists", "jobs:v1:mail:id-a"), 1);
    await replica.kill();
    const locker = redisLocker(redis);
    const unconfirmed = /0 of 1 Redis replicas/;
    const failure = await queue.enqueue({}, { id: "b" }).catch((error) => error);
    assert.match(failure.cause.message, unconfirmed);
    await assert.rejects(locker.acquire("k", 60_000), unconfirmed);
    await assert.rejects(redisKeyStore(redis).set({ id: "key" }), unconfirmed);
    await replica.start();
    await eventually(() => failure.retry().catch(() => false));
    assert.ok(await eventually(() => locker.acquire("k", 60_000).catch(() => false)));
    assert.equal(await replica.call("llen", "jobs:v1:mail:wait"), 2);
  });
});
