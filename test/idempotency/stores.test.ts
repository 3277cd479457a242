import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Code, StatusError } from "cortado";
import { idempotencyStoreKey, outboxKey } from "cortado/plugin";
import { engines, newDatabase, sql, startProxy } from "../postgres/support.js";
import { eventually } from "../support/app.js";
import { gate } from "../support/gate.js";
import { needsPostgres } from "../support/postgres.js";
import { runNode, script } from "../support/process.js";
import { needs } from "../support/programs.js";
import { servers, startRedis } from "../support/redis.js";
import { refusalOf, startTill } from "./support.js";

const onRedis = (url) => ({ redisUrl: url, redisTimeoutMs: 5000 });
const onPostgres = (url) => ({ withDatabase: true, env: { DATABASE_URL: url } });
const stores = [
  { name: "memory", options: {}, start: async () => ({}) },
  { name: "Redis", options: needs("redis-server"), start: async (t) => onRedis((await startRedis(t)).url) },
  ...engines.map(({ name, options, newUrl }) => ({ name, options, start: async () => onPostgres(await newUrl()) })),
];

/** Holds the next run of the handler until `finish.open()`. */
function holdNext(till) {
  const [started, finish] = [gate(), gate()];
  till.before = async () => {
    till.before = async () => {};
    started.open();
    await finish.opened;
  };
  return { started, finish };
}

for (const { name, options, start } of stores) {
  test(`idempotency in ${name}`, options, async (t) => {
    const appOptions = await start(t);
    const till = await startTill(t, appOptions);
    const { charge, post } = till;
    const isShared = name !== "memory" && name !== "PGlite";

    await t.test("a repeat gets the first answer, with its status and headers, and says so", async () => {
      till.before = async (call) => {
        call.http.status = 201;
        call.http.responseHeaders.set("location", `/v1/charges/${till.runs}`);
        call.responseHeaders.append("x-tag", "a");
        call.responseHeaders.append("x-tag", "b");
      };
      const ask = async (traceId) => {
        const response = await post("/v1/charges", { cents: 5 }, { "idempotency-key": "one", "x-trace-id": traceId });
        const names = ["location", "grpc-metadata-x-tag", "idempotent-replayed"];
        assert.ok([...response.headers.values()].includes(traceId));
        return [response.status, await response.json(), ...names.map((name) => response.headers.get(name))];
      };
      assert.deepEqual(await ask("first"), [201, { number: 1 }, "/v1/charges/1", "a, b", null]);
      assert.deepEqual(await ask("second"), [201, { number: 1 }, "/v1/charges/1", "a, b", "true"]);
      till.before = async () => {};
    });

    await t.test("a key belongs to its user, issuer, tenant and method", async () => {
      const callers = [{}, { sub: "eve" }, { iss: "other" }, { tenant: "a" }, { tenant: "b" }];
      const ask = () => Promise.all(callers.map((claims) => charge({ requestId: "shared" }, { claims })));
      const numbers = await ask();
      assert.equal(new Set(numbers).size, callers.length);
      assert.deepEqual(await ask(), numbers);
      const refund = await (await post("/v1/refunds", {}, { "idempotency-key": "shared" })).json();
      assert.equal(refund.number, Math.max(...numbers) + 1);
      await assert.rejects(charge({ requestId: "shared" }, { claims: { roles: [] } }), { code: Code.PermissionDenied });
    });

    await t.test("the key with another request is refused", async () => {
      await charge({ requestId: "two", cents: 1n });
      await assert.rejects(charge({ requestId: "two", cents: 2n }), { code: Code.InvalidArgument });
      assert.deepEqual(await refusalOf(await post("/v1/charges", { requestId: "two" })), [
        422,
        "IDEMPOTENCY_KEY_REUSED",
      ]);
    });

    // On PGlite's one connection, the repeat waits for the first.
    if (name !== "PGlite") {
      await t.test("a repeat while the first runs is refused, on any replica", async (t) => {
        const other = isShared ? await startTill(t, appOptions) : till;
        const { started, finish } = holdNext(till);
        const first = charge({ requestId: "three" });
        await started.opened;
        await assert.rejects(other.charge({ requestId: "three" }), { code: Code.Aborted });
        const refused = await other.post("/v1/charges", { requestId: "three" });
        assert.deepEqual(await refusalOf(refused), [409, "IDEMPOTENCY_KEY_IN_USE"]);
        finish.open();
        const number = await first;
        const repeats = await Promise.all(Array.from({ length: 20 }, () => other.charge({ requestId: "three" })));
        assert.deepEqual([...new Set(repeats)], [number]);
      });
    }

    await t.test("after a failure the retry runs", async () => {
      const runs = till.runs;
      till.before = () => Promise.reject(new StatusError(Code.Unavailable, "try again"));
      await assert.rejects(charge({ requestId: "four" }), /try again/);
      till.before = async () => {};
      assert.deepEqual(
        [await charge({ requestId: "four" }), await charge({ requestId: "four" })],
        [runs + 2, runs + 2],
      );
    });

    await t.test("when the caller leaves, a database rolls back, and another store keeps the late answer", async () => {
      const [{ started, finish }, controller] = [holdNext(till), new AbortController()];
      const first = assert.rejects(charge({ requestId: "five" }, { signal: controller.signal }));
      await started.opened;
      const runs = till.runs;
      till.app.logs.length = 0;
      controller.abort();
      await Promise.all([first, eventually(() => till.app.logs.length > 0)]);
      finish.open();
      const number = await eventually(() => charge({ requestId: "five" }).catch(() => 0));
      assert.equal(number, appOptions.withDatabase ? runs + 1 : runs);
    });

    await t.test("a record expires", async (t) => {
      const brief = await startTill(t, { ...appOptions, idempotencyTtlSeconds: 0.05 });
      await brief.charge({ requestId: "six" });
      await eventually(async () => (await brief.charge({ requestId: "six" })) === 3);
    });
  });
}

/** Runs a process that takes a key and is killed while it has it. */
async function dieWith(t, key, env) {
  const dying = `import { createApp } from "./src/index.ts";
    import { idempotencyStoreKey } from "./src/core/plugin/index.ts";
    import { postgres } from "./src/features/postgres/index.ts";
    const [app, db] = [createApp({ redisTimeoutMs: 5000 }), postgres()];
    if (process.env.DATABASE_URL) app.register(db);
    await app.start();
    await app.get(idempotencyStoreKey).run("${key}", 60000, async () => {
      if (process.env.DATABASE_URL) await db.query("insert into charges values (0)");
      process.kill(process.pid, "SIGKILL");
    });`;
  assert.equal(await runNode(t, script(dying), { env }).exited, "SIGKILL");
}

// The answer {number: 7}, with the status 201, to a Charge of 5 cents; and the key "sample" of the user "ada".
const sampleKey = "ZYPeG0s3BexlF9t3ftLcnYWjm2_u5KAovQDp0Duif9Q";
const sampleRecord = "Ab5lVNlTtgOR5EVQrxcdU3IlqAcpYvl/F4+t4yUvqHdPAAAADnsic3RhdHVzIjoyMDF9CAc=";

async function replaysSample({ post, authorization }) {
  const headers = { "idempotency-key": "sample", authorization: await authorization({ sub: "ada" }) };
  const response = await post("/v1/charges", { cents: 5 }, headers);
  assert.deepEqual([response.status, await response.json()], [201, { number: 7 }]);
  return headers;
}

describe("in PostgreSQL", needsPostgres(), () => {
  test("the record commits with the handler's writes and events, or nothing does", async (t) => {
    const url = await newDatabase();
    const proxy = await startProxy(t, url);
    const till = await startTill(t, onPostgres(proxy.url));
    await sql(url, "create table charges (number int)");
    const counts = async () => {
      const tables = ["charges", "cortado.outbox", "cortado.idempotency"];
      return Promise.all(tables.map(async (table) => (await sql(url, `select from ${table}`)).length)).then(String);
    };
    const write = async ({ app }) => {
      await till.db.transaction(() => till.db.query("insert into charges values ($1)", [till.runs]));
      await app.get(outboxKey).add([{ destination: "a", key: undefined, payload: new Uint8Array(1) }]);
    };
    till.before = (call) => write(call).then(() => Promise.reject(new Error("late failure")));
    await assert.rejects(till.charge({ requestId: "a" }), { code: Code.Internal });
    await dieWith(t, "b", { DATABASE_URL: url });
    assert.equal(await counts(), "0,0,0");
    const store = till.app.app.get(idempotencyStoreKey);
    await eventually(() => store.run("b", 60_000, async () => Uint8Array.of(1)));

    till.before = write;
    proxy.cutAfter = /commit\0/;
    await assert.rejects(till.charge({ requestId: "a" }), { code: Code.Unknown });
    proxy.cutAfter = undefined;
    await eventually(async () => (await counts()) === "1,1,2");
    assert.deepEqual([await till.charge({ requestId: "a" }), await counts()], [2, "1,1,2"]);

    proxy.cutAfter = /./;
    await assert.rejects(till.charge({ requestId: "c" }), { code: Code.Unavailable });
    assert.equal(till.runs, 2);
  });

  test("a record of version 1 is read, and one of a later version runs nothing", async (t) => {
    const url = await newDatabase();
    const till = await startTill(t, onPostgres(url));
    await sql(url, "insert into cortado.idempotency values ($1, decode($2, 'base64'), 'infinity')", [
      sampleKey,
      sampleRecord,
    ]);
    const headers = await replaysSample(till);
    await sql(url, "update cortado.idempotency set record = set_byte(record, 0, 2)");
    assert.deepEqual([(await till.post("/v1/charges", { cents: 5 }, headers)).status, till.runs], [500, 0]);
  });
});

describe("in Redis", needs("redis-server"), () => {
  test("a record of version 1 is read, and a dead process's claim runs out", async (t) => {
    const redis = await startRedis(t);
    const till = await startTill(t, onRedis(redis.url));
    await redis.call("set", `idempotency:v1:${sampleKey}`, `done:${sampleRecord}`);
    await replaysSample(till);

    await dieWith(t, "b", { REDIS_URL: redis.url });
    const run = () => till.app.app.get(idempotencyStoreKey).run("b", 60_000, async () => Uint8Array.of(1));
    assert.equal(await run(), undefined);
    const leftMs = await redis.call("pttl", "idempotency:v1:b");
    assert.ok(leftMs > 0 && leftMs <= 10_000);
    await redis.call("pexpire", "idempotency:v1:b", 1);
    await eventually(run);
  });

  test("an outage refuses a call with a key, and loses no answer that was on its way", async (t) => {
    const link = await servers(t).proxy((await startRedis(t)).port);
    const till = await startTill(t, { redisUrl: link.url, redisTimeoutMs: 1000 });
    const { started, finish } = holdNext(till);
    const first = till.charge({ requestId: "a" });
    await started.opened;
    link.cut();
    finish.open();
    await assert.rejects(till.charge({ requestId: "b" }), { code: Code.Unavailable });
    link.mend();
    assert.deepEqual([await first, await till.charge({ requestId: "a" }), till.runs], [1, 1, 1]);
  });
});
