import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { describe, test } from "node:test";
import { anyUnpack } from "@bufbuild/protobuf/wkt";
import { Queue } from "bullmq";
import { Code, createApp, StatusError } from "cortado";
import { BadRequestSchema } from "cortado/errors/details";
import { longRunning, Operations, waitForOperation } from "cortado/operations";
import { postgres } from "cortado/postgres";
import { startTestApp } from "cortado/testing";
import { eventually } from "../support/app.js";
import { gate } from "../support/gate.js";
import { needs } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { ExportProgressSchema, ExportResultSchema, Exports } from "./gen/exports_pb.js";
import { aborted } from "./support.js";

const types = { response: ExportResultSchema, metadata: ExportProgressSchema };
const jwtSecret = randomUUID() + randomUUID();

async function start(t, run, { around = (work) => work(), plugins = [], options, ...settings } = {}) {
  const exporting = longRunning(Exports.method.export, {
    ...types,
    initialBackoffMs: 1,
    concurrency: 4,
    run,
    ...options,
  });
  const handlers = { export: (request) => around(() => exporting.start(request, { metadata: { percent: 0 } })) };
  const build = (given) =>
    [...plugins, exporting]
      .reduce((app, plugin) => app.register(plugin), createApp(given))
      .service(Exports, handlers, { partial: true });
  const app = await startTestApp(build, {
    jwtSecret,
    tenants: { required: false },
    redisTimeoutMs: 10_000,
    ...settings,
  });
  t.after(app.stop);
  const as = async (claims) => {
    const metadata = { authorization: `Bearer ${await app.token(claims)}` };
    const bound = (client) => new Proxy({}, { get: (_, name) => (request) => client[name](request, { metadata }) });
    const rest = async (method, path, body) => (await app.fetch(path, { method, headers: metadata, body })).json();
    return { exports: bound(app.client(Exports)), operations: bound(app.client(Operations)), rest, metadata };
  };
  return { app, as, ...(await as({ sub: "ada", tenant_id: "acme" })) };
}

const stores = {
  "in memory": [{}, async () => ({})],
  "on Redis": [needs("redis-server"), async (t) => ({ redisUrl: (await startRedis(t)).url })],
};

for (const [where, [skip, storeOf]] of Object.entries(stores)) {
  describe(`operations ${where}`, { concurrency: 2, ...skip }, () => {
    test("show progress and then the response, over gRPC and REST, until they are deleted", async (t) => {
      const finish = gate();
      const run = async ({ request, subject, progress }, call) => {
        await progress({ percent: 50 });
        await finish.opened;
        return { url: `${call.tenant}/${subject}/${request.what}` };
      };
      const { exports, operations, rest } = await start(t, run, await storeOf(t));
      const started = await exports.export({ what: "orders" });
      const { name } = started;
      assert.deepEqual([started.done, anyUnpack(started.metadata, ExportProgressSchema).percent], [false, 0]);
      await eventually(async () => (await rest("GET", `/v1/${name}`)).metadata.percent === 50);
      await assert.rejects(operations.deleteOperation({ name }), { code: Code.FailedPrecondition });
      assert.equal((await operations.waitOperation({ name, timeout: { nanos: 1e6 } })).done, false);

      const onProgress = () => finish.open();
      assert.equal(
        (await waitForOperation(operations, started, ExportResultSchema, { onProgress })).url,
        "acme/ada/orders",
      );
      const { response } = await rest("POST", `/v1/${name}:wait`, "{}");
      assert.deepEqual(response, { "@type": "type.googleapis.com/exports.v1.ExportResult", url: "acme/ada/orders" });
      await assert.rejects(
        waitForOperation(operations, started, ExportProgressSchema),
        /not exports.v1.ExportProgress/,
      );
      assert.deepEqual(await rest("DELETE", `/v1/${name}`), {});
      await assert.rejects(operations.getOperation({ name }), { code: Code.NotFound });
    });

    test("are their owner's alone, and list newest first in pages", async (t) => {
      const { exports, operations, as } = await start(
        t,
        ({ request }, call) => (request.what ? aborted(call).then(() => ({})) : {}),
        await storeOf(t),
      );
      const names = [];
      for (const what of ["", "", "", "", "slow"]) names.push((await exports.export({ what })).name);
      for (const claims of [
        { sub: "bob", tenant_id: "acme" },
        { sub: "ada", tenant_id: "other" },
      ]) {
        const other = (await as(claims)).operations;
        for (const method of ["get", "cancel", "delete", "wait"]) {
          await assert.rejects(other[`${method}Operation`]({ name: names[4] }), { code: Code.NotFound });
        }
        assert.deepEqual((await other.listOperations({})).operations, []);
      }
      const listed = [];
      for (let pageToken = ""; listed.length === 0 || pageToken; ) {
        const page = await operations.listOperations({ name: "operations", pageSize: 2, pageToken });
        listed.push(...page.operations.map(({ name }) => name));
        pageToken = page.nextPageToken;
      }
      assert.deepEqual(listed, names.toSorted().reverse());
      await eventually(
        async () => (await operations.listOperations({ filter: "done = true" })).operations.length === 4,
      );
      for (const bad of [
        { filter: "name = x" },
        { pageToken: "v1.x" },
        { pageToken: "v1." },
        { pageSize: -1 },
        { name: "x" },
      ]) {
        await assert.rejects(operations.listOperations(bad), { code: Code.InvalidArgument });
      }
      await assert.rejects(operations.getOperation({ name: "operations/x".repeat(1000) }), { code: Code.NotFound });
      await operations.cancelOperation({ name: names[4] });
    });

    test("can be cancelled while they run or wait, which is no failure", async (t) => {
      const ran = [];
      const run = ({ request }, call) =>
        ran.push(request.what) && aborted(call).then(() => call.signal.throwIfAborted());
      const { app, exports, operations } = await start(t, run, { ...(await storeOf(t)), options: { concurrency: 1 } });
      const [running, waiting] = [await exports.export({ what: "runs" }), await exports.export({ what: "waits" })];
      await eventually(() => ran.length > 0);
      for (const operation of [waiting, running]) {
        await operations.cancelOperation(operation);
        await assert.rejects(waitForOperation(operations, operation, ExportResultSchema), { code: Code.Canceled });
      }
      assert.deepEqual([ran, app.logs.filter(({ level }) => level === "error")], [["runs"], []]);
    });

    test("end with a status that is not retried, and hide an unexpected error, which is", async (t) => {
      const tries = { bad: 0, broken: 0 };
      const details = [{ desc: BadRequestSchema, value: { fieldViolations: [{ field: "what" }] } }];
      const run = ({ request: { what } }) => {
        tries[what]++;
        throw what === "bad"
          ? new StatusError(Code.InvalidArgument, "no such table", { details })
          : new Error("hunter2");
      };
      const { exports, operations } = await start(t, run, { ...(await storeOf(t)), options: { maxAttempts: 2 } });
      const errorOf = async (what) =>
        waitForOperation(operations, await exports.export({ what }), ExportResultSchema).catch((error) => error);
      const [bad, broken] = [await errorOf("bad"), await errorOf("broken")];
      assert.deepEqual(
        [bad.code, bad.message, bad.details[0].value.fieldViolations[0].field],
        [3, "no such table", "what"],
      );
      assert.match(broken.message, /^internal error \(trace ID \w+\)$/);
      assert.deepEqual(tries, { bad: 1, broken: 2 });
    });
  });
}

test("an operation outlives its worker, and any replica shows it", needs("redis-server"), async (t) => {
  const { url: redisUrl } = await startRedis(t);
  const stuck = async ({ progress }) => progress({ percent: 10 }).then(() => new Promise(() => {}));
  const first = await start(t, stuck, { redisUrl, options: { stopTimeoutMs: 0 } });
  const front = await start(t, assert.fail, { redisUrl, disableWorkers: true });
  const operation = await front.exports.export({});
  await eventually(async () => (await front.rest("GET", `/v1/${operation.name}`)).metadata.percent === 10);
  await first.app.stop();
  await start(t, () => ({ url: "second" }), { redisUrl });
  assert.equal((await waitForOperation(front.operations, operation, ExportResultSchema)).url, "second");
});

test("an operation stored in version 1 runs, and is shown", needs("redis-server"), async (t) => {
  const { url: redisUrl, port } = await startRedis(t);
  const id = "019400000000aaaaaaaaaaaaaaaaaaaaaaaaaaaa47f36841";
  const name = "operations.exports.v1.Exports.Export";
  const plain = new Queue(name, { connection: { host: "127.0.0.1", port }, prefix: "jobs:v1" });
  await plain.add(name, { v: 1, request: "CgZvcmRlcnM=", subject: "ada", tenant: "acme" }, { jobId: `id-${id}` });
  const { operations } = await start(t, ({ request }) => ({ url: request.what }), { redisUrl });
  assert.equal((await waitForOperation(operations, { name: `operations/${id}` }, ExportResultSchema)).url, "orders");
  assert.deepEqual((await plain.getJob(`id-${id}`)).returnvalue, { v: 1, value: "CgZvcmRlcnM=" });
  await plain.close();
});

test("an operation that is started in a transaction can be read at once, and is gone with a rollback", async (t) => {
  const db = postgres();
  let rolledBack = null;
  const around = (work) =>
    db.transaction(async () => {
      const operation = await work();
      if (rolledBack) return operation;
      rolledBack = operation;
      throw new StatusError(Code.Aborted, "rolled back");
    });
  const { exports, operations } = await start(t, () => ({ url: "done" }), { around, plugins: [db] });
  await assert.rejects(exports.export({}), { code: Code.Aborted });
  const { name } = await exports.export({});
  assert.equal((await operations.getOperation({ name })).name, name);
  await assert.rejects(operations.getOperation(rolledBack), { code: Code.NotFound });
});

test("google-gax pages through operations, and awaits one", async (t) => {
  const { default: gax } = await import("google-gax");
  const { app, exports, metadata } = await start(t, () => ({ url: "done" }));
  const started = [await exports.export({}), await exports.export({}), await exports.export({})];
  const [servicePath, port] = app.target.split(":");
  const client = gax
    .lro({ auth: new gax.GoogleAuth({ apiKey: "unused" }), grpc: gax.grpc })
    .operationsClient({ servicePath, port: Number(port), sslCreds: gax.grpc.credentials.createInsecure() });
  t.after(() => client.operationsStub.then((stub) => stub.close()));
  const options = { otherArgs: { headers: metadata } };
  const names = [];
  for await (const { name } of client.listOperationsAsync({ name: "operations", pageSize: 2 }, options))
    names.push(name);
  assert.deepEqual(names.sort(), started.map(({ name }) => name).sort());
  const decode = (bytes) => bytes.subarray(2).toString();
  const descriptor = new gax.LongrunningDescriptor(client, decode, decode);
  const [url] = await gax
    .operation(
      { name: names[0] },
      descriptor,
      gax.createBackoffSettings(10, 1.3, 100, null, null, null, 20_000),
      options,
    )
    .promise();
  assert.equal(url, "done");
});

test("the types must be those of the method's operation_info", () => {
  const declare = (method, options) => () => longRunning(method, { ...types, run() {}, ...options });
  assert.throws(
    declare(Exports.method.export, { response: ExportProgressSchema }),
    /response_type is ExportResult, and response is exports.v1.ExportProgress/,
  );
  assert.throws(
    declare(Exports.method.export, { metadata: ExportResultSchema }),
    /metadata_type is exports.v1.ExportProgress/,
  );
  assert.throws(declare(Exports.method.undescribed), /Undescribed: it needs the option/);
  assert.throws(declare(Operations.method.listOperations), /must be unary, and return google.longrunning.Operation/);
});
