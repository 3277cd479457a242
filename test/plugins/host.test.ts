import assert from "node:assert/strict";
import { test } from "node:test";
import { createApp } from "cortado";
import { dashboardKey } from "cortado/dashboard";
import { memoryLimiter, rateLimit } from "cortado/interceptors";
import { mcp } from "cortado/mcp";
import { Code, createKey, limitersKey, lockerKey, StatusError } from "cortado/plugin";
import { redisKey } from "cortado/redis";
import { startTestApp } from "cortado/testing";
import { memoryLocker } from "cortado/workers";
import { Echo } from "../gen/echo_pb.js";
import { withOptions } from "../policy/support.js";
import { echoHandlers, eventually } from "../support/app.js";
import { needs } from "../support/programs.js";
import { startRedis } from "../support/redis.js";

async function start(t, setup, options = {}, more = (app) => app) {
  const app = await startTestApp((given) => more(createApp(given)).register({ name: "company", setup }), options);
  t.after(app.stop);
  return app;
}

const fromGateway = Object.assign(
  ({ metadata }) => (metadata.has("x-role") ? { subject: "ada", roles: [metadata.get("x-role")] } : undefined),
  { headers: ["x-role"] },
);

test("policy, REST, MCP, OpenAPI and health see a plugin's service and authenticator as they see the app's", async (t) => {
  const service = withOptions(Echo, { Say: { roles: ["admin"], tool: true }, Repeat: { public: true } });
  const setup = (host) => {
    host.authenticator(fromGateway);
    host.service(service, echoHandlers);
  };
  const app = await start(t, setup, {}, (built) => built.register(mcp()));
  const statusOf = async (path, headers) => (await app.fetch(path, { headers })).status;
  assert.equal(await statusOf("/v1/say/a"), 401);
  assert.equal(await statusOf("/v1/say/a", { "x-role": "guest" }), 403);
  assert.equal(await statusOf("/v1/say/a", { "x-role": "admin" }), 200);
  assert.equal(await statusOf("/v1/repeat/a"), 200);

  const toolsFor = async (role) => {
    const headers = {
      "content-type": "application/json",
      accept: "application/json, text/event-stream",
      "x-role": role,
    };
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/list" });
    return /Echo_Say/.test(await (await app.fetch("/mcp", { method: "POST", headers, body })).text());
  };
  assert.deepEqual([await toolsFor("admin"), await toolsFor("guest")], [true, false]);

  const { paths } = await (await app.fetch("/swagger/openapi.json")).json();
  assert.deepEqual(paths["/v1/say"].post.security, [{ "x-role": ["admin"] }]);
  const check = await fetch(`http://${app.target}/grpc.health.v1.Health/Check`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ service: Echo.typeName }),
  });
  assert.deepEqual(await check.json(), { status: "SERVING" });
});

test("a plugin reads the app's settings, and one policy from the proto and from every option", async (t) => {
  const seen = {};
  const options = {
    appName: "till",
    timeoutsMs: { "echo.v1.Echo/Say": 250, "/ops/*": 30_000 },
    auth: { public: [Echo.typeName] },
  };
  const app = await start(
    t,
    (host) => {
      seen.name = host.settings.appName;
      assert.throws(() => host.policyOf(Echo.method.say), /"company" called host.policyOf\(\) too early/);
      const service = withOptions(Echo, { Say: { priority: 4 } });
      host.service(service, echoHandlers);
      host.afterSetup(() => Object.assign(seen, { say: host.policyOf(service.method.say) }));
      host.route("GET /ops/policy", (_, call) => Response.json(host.policyOf(call)));
    },
    options,
  );
  assert.deepEqual(seen, { name: "till", say: { priority: "critical", public: true, timeoutMs: 250 } });
  assert.deepEqual(await (await app.fetch("/ops/policy")).json(), { timeoutMs: 30_000 });
});

test("routes and pages take the patterns that guards take, and the more specific wins", async (t) => {
  const app = await start(t, (host) => {
    host.route("/ops/*", () => new Response("any"));
    host.route("GET /ops/:id", (_, call, params) => Response.json({ params, route: call.http.route }));
    host.route("GET /ops/all", () => new Response("all"));
    host.page("GET /status/:part", ({ params }) => ({ json: params }));
  });
  const textOf = async (path, init) => (await app.fetch(path, init)).text();
  assert.deepEqual(JSON.parse(await textOf("/ops/caf%C3%A9%2F1")), { params: { id: "café/1" }, route: "/ops/:id" });
  assert.deepEqual(
    [await textOf("/ops/all"), await textOf("/ops/1/2"), await textOf("/ops/1", { method: "PUT" })],
    ["all", "any", "any"],
  );
  assert.equal(await textOf("/status/db"), '{"part":"db"}');
  for (const path of ["/ops/%zz", "/status/%zz"]) assert.equal((await app.fetch(path)).status, 400);
  const twice = (host) => ["GET /a/:x", "GET /a/:y"].map((pattern) => host.route(pattern, () => new Response()));
  await assert.rejects(start(t, twice), /both add the route "GET \/a\/:y"/);
});

test("a page passes no guard, streams until its client leaves, and shows no unexpected error", async (t) => {
  let ended = false;
  const setup = (host) => {
    host.page("/refused", () => Promise.reject(new StatusError(Code.NotFound, "no such report")));
    host.page("/broken", () => Promise.reject(new Error("the password is hunter2")));
    host.page("/endless", () => ({
      body: (async function* () {
        try {
          for (;;) yield "x".repeat(65_536);
        } finally {
          ended = true;
        }
      })(),
    }));
  };
  const app = await start(t, setup, { tokens: true });
  assert.deepEqual(await (await app.fetch("/refused")).json(), { code: 5, message: "no such report", details: [] });
  assert.deepEqual(await (await app.fetch("/broken")).json(), { code: 13, message: "internal error", details: [] });
  await (await app.fetch("/endless")).body.cancel();
  await eventually(() => ended);
});

test("a plugin's worker runs, with the plugin's locker, and a shared limit counts in its store", async (t) => {
  const [locks, quotas] = [[], []];
  const locker = memoryLocker();
  const setup = (host) => {
    host.provide(lockerKey, { ...locker, acquire: (key, ...rest) => locks.push(key) && locker.acquire(key, ...rest) });
    host.provide(limitersKey, ({ name, ...quota }) => quotas.push(name) && memoryLimiter(quota));
    host.worker({ name: "flush", everyMs: 20, singleton: true, run() {} });
    host.use(rateLimit({ name: "all", limit: 1, windowMs: 60_000, shared: true }));
    host.route("/ping", () => new Response());
  };
  const app = await start(t, setup);
  assert.deepEqual([(await app.fetch("/ping")).status, (await app.fetch("/ping")).status, quotas], [200, 429, ["all"]]);
  await eventually(() => locks.includes("worker-lock:flush"));
});

test("a plugin uses the app's Redis, and its own store wins over Redis's", needs("redis-server"), async (t) => {
  const { url } = await startRedis(t);
  const locker = memoryLocker();
  const setup = (host) => {
    host.provide(lockerKey, locker);
    host.route("/count", async () => Response.json(await host.require(redisKey).incr("count")));
  };
  const app = await start(t, setup, { redisUrl: url });
  assert.equal(await (await app.fetch("/count")).json(), 1);
  assert.equal(app.app.get(lockerKey), locker);
});

test("a panel shows its sections, runs its actions, and says when it cannot be read", async (t) => {
  let hits = 3;
  const app = await start(t, (host) => {
    const { addPanel } = host.require(dashboardKey);
    const actions = [{ label: "Clear all", run: () => (hits = 0) }];
    addPanel({ title: "Cache", read: () => [{ title: "Hits", stats: { hits }, actions }] });
    addPanel({ title: "Broken", read: () => Promise.reject(new Error("the store is down")) });
    assert.throws(() => addPanel({ title: "mail", read: () => [] }), /already has a view "mail"/);
  });
  const api = async (path, method) => (await app.fetch(`/_cortado/api/panels/${path}`, { method })).json();
  assert.deepEqual(await api("Cache"), [{ title: "Hits", stats: { hits: 3 }, actions: [{ label: "Clear all" }] }]);
  await api("Cache/Hits/Clear%20all", "POST");
  assert.equal(hits, 0);
  assert.deepEqual(await api("Broken"), [{ title: "Broken", error: "the store is down" }]);
});

test("init provides before the app starts, and onError hears of a failed start", async () => {
  const [key, errors] = [createKey("early"), []];
  const init = (host) => {
    host.provide(key, host.settings.appName);
    host.onError((error, { uncaught }) => errors.push([error.message, uncaught]));
  };
  const build = (options) => {
    const app = createApp({ ...options, appName: "till" }).register({
      name: "early",
      init,
      setup: () => assert.fail("no"),
    });
    assert.equal(app.get(key), "till");
    return app;
  };
  await assert.rejects(startTestApp(build), /no/);
  assert.deepEqual(errors, [["no", true]]);
});
