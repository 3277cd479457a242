import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Hono } from "hono";
import { collect, untilAborted } from "../../../test/client/support.js";
import { Echo } from "../../../test/gen/echo_pb.js";
import { echoHandlers, eventually } from "../../../test/support/app.js";
import { gate } from "../../../test/support/gate.js";
import { runNode, script } from "../../../test/support/process.js";
import { withSpan } from "../../core/telemetry/tracing/spans.js";
import { Code, createApp, StatusError } from "../../index.js";
import { createClient, credentials } from "../../transport/client/index.js";
import { startTestApp } from "./index.js";

async function start(t, { handlers = {}, web = undefined, ...options }) {
  const service = await startTestApp((given) => {
    const app = createApp(given).service(Echo, { ...echoHandlers, ...handlers });
    app.log.info({ password: "p" }, "built");
    return web ? app.http(web) : app;
  }, options);
  t.after(service.stop);
  return service;
}

for (const inProcess of [false, true]) {
  describe(inProcess ? "in process" : "on free ports", { concurrency: true }, () => {
    test("the client makes calls of every shape", async (t) => {
      const peek = (_, call) => {
        call.responseTrailers.set("why", "because");
        throw new StatusError(Code.NotFound, "kein Café");
      };
      const echo = (await start(t, { inProcess, handlers: { peek } })).client(Echo);
      const data = new Uint8Array(3_000_000).fill(7);
      assert.equal(Buffer.compare((await echo.say({ data })).data, data), 0);
      assert.equal((await collect(echo.repeat({ count: 2000 }))).length, 2000);
      assert.equal((await echo.join([{ text: "a" }, { text: "b" }])).text, "a b");
      assert.equal((await collect(echo.chat([{}, {}]))).length, 2);
      const flood = Array.from({ length: 40 }, () => ({ data: data.subarray(0, 50_000) }));
      for (const notes of await Promise.all([1, 2, 3].map(() => collect(echo.chat(flood)))))
        assert.equal(notes.length, 40);
      await assert.rejects(echo.peek({}), (error) => {
        assert.deepEqual([error.code, error.message, error.trailers.get("why")], [5, "kein Café", "because"]);
        return true;
      });
      await assert.rejects(echo.say({ data: new Uint8Array(5_000_000) }), { code: Code.ResourceExhausted });
    });

    test("deadlines and cancellation reach the handler, from the client and from fetch", async (t) => {
      const reasons = [];
      const reading = gate();
      const handlers = {
        say: (_, call) => ({ count: Math.round(call.deadline - Date.now()) }),
        async *repeat(_, call) {
          yield {};
          await untilAborted(call).catch((reason) => reasons.push(reason.code));
        },
        async join(notes) {
          reading.open();
          await collect(notes).catch((reason) => reasons.push(reason.code));
          return {};
        },
      };
      const service = await start(t, { inProcess, handlers });
      const echo = service.client(Echo);
      assert.ok((await echo.say({}, { timeoutMs: 20_000 })).count <= 20_100);
      for await (const _ of echo.repeat({})) break;
      const controller = new AbortController();
      const response = await service.fetch("/v1/repeat/a", { signal: controller.signal });
      controller.abort();
      await assert.rejects(response.text(), { name: "AbortError" });
      await (await service.fetch("/v1/repeat/a")).body.cancel();
      async function* broken() {
        yield {};
        await reading.opened;
        throw new RangeError("cut off");
      }
      await assert.rejects(echo.join(broken()), RangeError);
      await eventually(() => reasons.length === 4);
      assert.deepEqual(new Set(reasons), new Set([Code.Canceled]));
    });

    test("fetch reaches REST, probes and web routes", async (t) => {
      const web = new Hono()
        .post("/form", async (c) => c.redirect(`/hello/${(await c.req.formData()).get("name")}`, 303))
        .get("/hello/:name", (c) => {
          for (const cookie of ["a=1", "b=2"]) c.header("set-cookie", cookie, { append: true });
          return c.text(c.req.param("name").repeat(2000));
        })
        .post("/size", async (c) => c.text(String((await c.req.arrayBuffer()).byteLength)))
        .delete("/thing", (c) => c.body(null, 204));
      const { fetch } = await start(t, { inProcess, web });
      assert.equal((await (await fetch("/v1/say", { method: "POST", body: '{"text":"hi"}' })).json()).text, "hi");
      assert.equal((await fetch("/readycheck", { method: "HEAD" })).status, 200);
      assert.equal((await fetch("/thing", { method: "DELETE" })).status, 204);
      const body = new FormData();
      body.set("name", "ada");
      const page = await fetch("/form", { method: "POST", body, headers: { "accept-encoding": "gzip" } });
      assert.deepEqual([page.redirected, page.headers.getSetCookie()], [true, ["a=1", "b=2"]]);
      assert.equal(await page.text(), "ada".repeat(2000));
      assert.equal((await fetch("/form", { method: "POST", body, redirect: "manual" })).status, 303);
      const stream = new Blob([new Uint8Array(300_000)]).stream();
      assert.equal(await (await fetch("/size", { method: "POST", body: stream, duplex: "half" })).text(), "300000");
      await assert.rejects(fetch("http://127.0.0.1:1/"), /takes a path of the app/);
    });

    test("each of several apps captures its own logs, reports and spans", async (t) => {
      const say = async ({ text }, call) => {
        await withSpan(`work ${text}`, () => sleep(5));
        call.log.info(`said ${text}`);
        throw new Error(`broke ${text}`);
      };
      const check = async (text) => {
        const service = await start(t, { inProcess, handlers: { say }, logRedact: ["password"] });
        await assert.rejects(service.client(Echo).say({ text }), { code: Code.Internal });
        assert.deepEqual(service.logs[0], { level: "info", password: "[Redacted]", msg: "built" });
        const messages = service.logs.map((line) => line.msg);
        assert.deepEqual(messages.slice(-2), [`said ${text}`, "finished unary call with code Internal"]);
        assert.deepEqual(
          (await service.reports()).map((report) => report.message),
          [`broke ${text}`],
        );
        const [work, call, ...others] = service.spans;
        assert.deepEqual([work.name, work.parentSpanId, others], [`work ${text}`, call.spanId, []]);
        assert.deepEqual([call.kind, call.status, call.traceId], ["server", "error", service.logs.at(-1).trace_id]);
      };
      await Promise.all(["a", "b", "c"].map(check));
    });

    test("test tokens are admitted", async (t) => {
      const say = (_, { principal }) => ({ text: `${principal.subject} ${principal.roles}` });
      const env = { JWT_ISSUER: "us", JWT_AUDIENCE: "shop", JWT_ALGORITHMS: "HS512" };
      const service = await start(t, { inProcess, handlers: { say }, tokens: true, env });
      const as = async (...claims) =>
        service.client(Echo, { interceptors: [credentials({ token: await service.token(...claims) })] });
      assert.equal((await (await as({ sub: "ada", roles: ["admin"] })).say({})).text, "ada admin");
      await assert.rejects((await as({}, { expiresInSeconds: -1 })).say({}), { code: Code.Unauthenticated });
      assert.equal((await service.fetch("/v1/say/a")).status, 401);
    });

    test("a process exits by itself, with streams left open and a hostile environment", async (t) => {
      const code = `
        import { Server } from "node:net";
        import { createApp } from "./src/index.ts";
        import { startTestApp } from "./src/tools/testing/index.ts";
        import { Echo } from "./test/gen/echo_pb.ts";
        if (${inProcess}) Server.prototype.listen = () => process.exit(2);
        async function* repeat() { yield {}; await new Promise(() => {}); }
        const service = await startTestApp((options) => createApp(options).service(Echo, { repeat }), { inProcess: ${inProcess} });
        await service.client(Echo).repeat({}).next();
        const { status } = await service.fetch("/v1/repeat/a");
        await service.fetch("/metrics");
        await service[Symbol.asyncDispose]();
        console.log(status);`;
      const env = { JWT_SECRET: "", GRPC_PORT: "nonsense", API_KEYS: "a", OTEL_SDK_DISABLED: "true" };
      const run = runNode(t, script(code), { env });
      assert.deepEqual([await run.exited, run.output], [0, "200\n"]);
    });
  });
}

test("a client's span joins a caller's trace to the next service's", async (t) => {
  const back = await start(t, {});
  const client = createClient(Echo, back.target);
  const front = await start(t, { inProcess: true, handlers: { say: (note) => client.say(note) } });
  await front.client(Echo).say({});
  await client[Symbol.asyncDispose]();
  const [outgoing, incoming] = front.spans;
  assert.deepEqual([outgoing.kind, outgoing.parentSpanId], ["client", incoming.spanId]);
  assert.deepEqual([back.spans[0].parentSpanId, back.spans[0].traceId], [outgoing.spanId, incoming.traceId]);
});

test("mistakes are named", async (t) => {
  await assert.rejects(startTestApp(createApp({ env: {} })), /takes a function/);
  await assert.rejects(
    startTestApp(() => createApp()),
    /must pass its options on/,
  );
  await assert.rejects(
    startTestApp((options) => void createApp(options)),
    /must return the app/,
  );
  const service = await start(t, { inProcess: true });
  await assert.rejects(service.token(), /tokens: true/);
  assert.throws(() => service.url, /has no address/);
  await service.stop();
  assert.throws(() => service.client(Echo), /has stopped/);
});
