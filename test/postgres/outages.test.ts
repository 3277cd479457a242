import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Code } from "cortado";
import { certificateMaker } from "../protocols/certificates.js";
import { eventually } from "../support/app.js";
import { gate } from "../support/gate.js";
import { needsPostgres, startPostgres } from "../support/postgres.js";
import { freePort, needs } from "../support/programs.js";
import { newDatabase, sql, startProxy, startWithDatabase } from "./support.js";

const sleepers = async (url) => (await sql(url, "select from pg_stat_activity where wait_event = 'PgSleep'")).length;

describe("a server that fails", needsPostgres(), () => {
  test("a restart under idle and busy connections is UNAVAILABLE, and then all is well", async (t) => {
    const server = await startPostgres(t);
    const { db, add, ids, call, url } = await startWithDatabase(t, server.url);
    const readiness = async () => (await fetch(`${url}/readycheck`)).status;
    const fillPool = () => Promise.all(Array.from({ length: 10 }, () => call(() => db.query("select pg_sleep(0.02)"))));
    for (const signal of ["SIGINT", "SIGQUIT"]) {
      await fillPool();
      const [inside, stopped] = [gate(), gate()];
      const calls = [
        () => db.query("select pg_sleep(600)"),
        () => db.transaction(() => add(1).then(() => db.query("select pg_sleep(600)"))),
        () =>
          db.transaction(() =>
            add(2)
              .then(inside.open)
              .then(() => stopped.opened),
          ),
      ].map((work) => assert.rejects(call(work), { code: Code.Unavailable }));
      await Promise.all([inside.opened, eventually(async () => (await sleepers(server.url)) === 2)]);
      await server.stop(signal);
      await eventually(async () => (await readiness()) === 503);
      stopped.open();
      await Promise.all(calls);
      await assert.rejects(
        call(ids),
        (error) => error.code === Code.Unavailable && !error.message.includes("127.0.0.1"),
      );

      await server.start();
      await fillPool();
      await eventually(async () => (await readiness()) === 200);
      assert.deepEqual(await ids(), []);
    }

    await server.stop();
    const waiting = gate();
    const setup = (app) => app.log.tap(({ msg }) => msg === "waiting for PostgreSQL" && waiting.open());
    const [late] = await Promise.all([startWithDatabase(t, server.url, { setup }), waiting.opened.then(server.start)]);
    assert.deepEqual(await late.ids(), []);
  });

  test("a connection that is lost during commit has an unknown outcome, and is not retried", async (t) => {
    const proxy = await startProxy(t, await newDatabase());
    const { db, add, ids, call } = await startWithDatabase(t, proxy.url);
    proxy.cutAfter = /commit\0/;
    let tries = 0;
    const work = () => db.transaction(() => add(++tries), { retries: 5 });
    await assert.rejects(call(work), { code: Code.Unknown, message: /outcome is unknown/ });
    await eventually(async () => (await ids()).length > 0);
    assert.deepEqual([tries, await ids()], [1, [1]]);
  });

  test("a pool that stays full is UNAVAILABLE, and the replica stays ready", async (t) => {
    const env = { DATABASE_POOL_SIZE: "1", DATABASE_CONNECT_TIMEOUT_MS: "700" };
    const { db, ids, url, metrics } = await startWithDatabase(t, await newDatabase(), { env });
    const client = await db.pool.connect();
    await assert.rejects(ids(), { code: Code.Unavailable, message: /connections stayed in use/ });
    assert.equal((await fetch(`${url}/readycheck`)).status, 200);
    assert.match(await metrics(), /^postgres_pool_connections\{state="used"\} 1$/m);
    await client.query("begin; insert into notes values (1)");
    client.release();
    assert.deepEqual(await ids(), []);
  });

  test("start-up gives up after its wait, and at once on a wrong database", async (t) => {
    const absent = `postgres://shop:hunter2@127.0.0.1:${await freePort()}/shop`;
    const error = await startWithDatabase(t, absent, { env: { DATABASE_WAIT_SECONDS: "0.2" } }).catch((error) => error);
    assert.match(error.message, /cannot connect to PostgreSQL at 127.0.0.1:\d+ .*ECONNREFUSED/);
    assert.doesNotMatch(error.message, /hunter2/);
    const wrong = startWithDatabase(t, `${await newDatabase()}x`, { env: { DATABASE_WAIT_SECONDS: "9999" } });
    await assert.rejects(wrong, /does not exist/);
  });
});

test("URLs as hosts write them, on a server that needs TLS", { ...needsPostgres(), ...needs("openssl") }, async (t) => {
  const { make } = certificateMaker(t);
  const [ca, other] = [make("ca"), make("other")];
  const { cert, key } = make("server", ca);
  const rules = [
    "hostssl all app 127.0.0.1/32 scram-sha-256",
    "hostssl all weak 127.0.0.1/32 password",
    "host all shop 127.0.0.1/32 trust",
  ];
  const files = { "server.crt": cert, "server.key": key, "pg_hba.conf": rules.join("\n") };
  const server = await startPostgres(t, { config: ["ssl = on"], files });
  const password = "p@ss/w:rd#?%☕";
  await sql(server.url, `create role app superuser login password '${password}'; create role weak login password 'x'`);
  const url = `postgresql://app:${encodeURIComponent(password)}@127.0.0.1:${server.port}/postgres`;

  for (const query of [
    "",
    "?sslmode=require&channel_binding=require",
    `?sslmode=verify-full&sslrootcert=${ca.certFile}`,
  ]) {
    const { db, call, app } = await startWithDatabase(t, url + query);
    assert.deepEqual((await db.query("select ssl from pg_stat_ssl where pid = pg_backend_pid()")).rows, [
      { ssl: true },
    ]);
    const controller = new AbortController();
    const slow = assert.rejects(call(() => db.query("select pg_sleep(600)"), { signal: controller.signal }));
    await eventually(() => sleepers(server.url));
    controller.abort();
    await Promise.all([slow, eventually(async () => (await sleepers(server.url)) === 0)]);
    await app.stop();
  }
  const withoutPassword = url.replace(/app:[^@]*/, "app");
  await (await startWithDatabase(t, withoutPassword, { database: { password: async () => password } })).app.stop();

  for (const [refused, reason] of [
    [`${url}?sslmode=verify-full`, /certificate/],
    [`${url}?sslmode=require&sslrootcert=${other.certFile}`, /certificate/],
    [`${url}?sslmode=disable`, /pg_hba/],
    [url.replace(/app:[^@]*/, "app:wrong"), /password authentication failed/],
    [`${url.replace(/app:[^@]*/, "weak:x")}?channel_binding=require`, /channel_binding=require needs/],
    [`${server.url}?channel_binding=require`, /channel_binding=require needs/],
    [`${await newDatabase()}?sslmode=require`, /does not support SSL/],
  ]) {
    await assert.rejects(startWithDatabase(t, refused, { env: { DATABASE_WAIT_SECONDS: "9999" } }), reason);
  }
});
