import assert from "node:assert/strict";
import { test } from "node:test";
import { startApp } from "../../../test/support/app.js";
import { createKey, definePlugin, setting } from "../../index.js";

const plugin = (name, more = {}) => definePlugin({ name, setup() {}, ...more });
const start = (t, plugins, options = {}) =>
  startApp(t, { ...options, setup: (app) => plugins.map((added) => app.register(added)) });
const say = (grpcUrl, headers = {}) =>
  fetch(`${grpcUrl}/echo.v1.Echo/Say`, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: "{}",
  });

test("plugins are set up as registered, each after those that it needs", async (t) => {
  const order = [];
  const noting = (name, needs) => plugin(name, { needs, setup: async () => order.push(name) });
  await start(t, [noting("a", ["c"]), noting("b"), noting("c")]);
  assert.deepEqual(order, ["c", "a", "b"]);
});

test("what cannot work stops start-up, with both names", async (t) => {
  const reading = (name, variable) => plugin(name, { settings: { value: setting.string(variable) } });
  const key = createKey("pool");
  const providing = (name) => plugin(name, { setup: (host) => host.provide(key, name) });
  const routing = (name, pattern) => plugin(name, { setup: (host) => host.route(pattern, () => new Response()) });
  const cases = [
    [[plugin("a", { needs: ["b"] })], /"a" needs the plugin "b", which is not registered/],
    [[plugin("a", { needs: ["b"] }), plugin("b", { needs: ["a"] })], /circle: "a" needs "b" needs "a"/],
    [[plugin("a"), plugin("a")], /"a" was registered twice/],
    [[reading("a", "TOPIC"), reading("b", "TOPIC")], /"a" and the plugin "b" both declare TOPIC/],
    [[reading("a", "LOG_LEVEL")], /Cortado and the plugin "a" both declare LOG_LEVEL/],
    [[providing("a"), providing("b")], /"a".*"b".*pool/],
    [[plugin("a", { setup: (host) => host.require(key) })], /"a" requires "pool"/],
    [[routing("a", "GET /x"), routing("b", "GET /x")], /"a" and "b" both add the route/],
    [[routing("a", "/x*")], /"a" adds the route "\/x\*"/],
    [[routing("a", "/metrics")], /"a" adds the route \/metrics, which is one of Cortado's own pages/],
    [[plugin("a", { setup: (host) => host.use((_, next) => next(), "first") })], /"a".*first/],
    [[plugin("a", { setup: () => Promise.reject(new Error("no broker")) })], /no broker/],
  ];
  for (const [plugins, message] of cases) await assert.rejects(start(t, plugins), message);
  assert.throws(() => definePlugin({ name: "a", setup() {}, need: [] }), /need/);
  assert.throws(() => definePlugin(() => {}), /call it/);
});

test("settings come from register, the environment or the default, and all bad values are listed", async (t) => {
  const size = setting.integer("SIZE", { default: 1 });
  const settings = { size, speed: setting.integer("SPEED"), depth: setting.integer("DEPTH", { default: 3 }) };
  const seen = [];
  const reader = plugin("reader", { settings, setup: (_, values) => seen.push(values) });
  const sharer = plugin("sharer", { settings: { size }, setup: (_, values) => seen.push(values) });
  await startApp(t, {
    env: { SIZE: "7", SPEED: "2" },
    setup: (app) => app.register(reader, { size: 9 }).register(sharer),
  });
  assert.deepEqual(seen, [{ size: 9, speed: 2, depth: 3 }, { size: 7 }]);
  await assert.rejects(start(t, [reader], { env: { SIZE: "big", SPEED: "fast" } }), /SIZE.*SPEED/s);
  await assert.rejects(startApp(t, { setup: (app) => app.register(reader, { sise: 1 }) }), /sise/);
});

test("an interceptor runs at its stage, and a plugin's route passes the same guards", async (t) => {
  const seen = [];
  const noting = (name) => (call, next) => {
    seen.push(`${name} ${call.principal?.scheme}`);
    return next();
  };
  const audit = plugin("audit", {
    setup(host) {
      host.use(noting("user"));
      host.use(noting("clientIp"), "clientIp");
      host.useEach(({ kind }) => (kind === "web" ? noting("web") : undefined));
      host.route("/audit/*", (request) => new Response(new URL(request.url).pathname), "admin");
    },
  });
  const secret = "s".repeat(32);
  const { app, url, grpcUrl } = await start(t, [audit], { internalServiceSecret: secret, adminPort: 0 });
  const headers = { [app.settings.internalSecretHeader]: secret };
  assert.equal((await say(grpcUrl, headers)).status, 200);
  assert.deepEqual(seen.splice(0), ["clientIp undefined", "user internal"]);

  const admin = `http://127.0.0.1:${app.ports.admin}`;
  assert.equal((await fetch(`${admin}/audit/7`)).status, 401);
  assert.equal(await (await fetch(`${admin}/audit/7`, { headers })).text(), "/audit/7");
  assert.equal(seen.at(-1), "web internal");
  assert.equal((await fetch(`${url}/audit/7`, { headers })).status, 404);
});

test("components, background work and health checks join the app's lifecycle", async (t) => {
  const events = [];
  const part = (name) => ({ start: () => events.push(`start ${name}`), stop: () => events.push(`stop ${name}`) });
  let isUp = true;
  const broker = plugin("broker", {
    setup(host) {
      host.manage(part("pool"));
      host.background(part("poller"));
      host.healthCheck("broker", () => isUp);
    },
  });
  const { app, url } = await startApp(t, { setup: (made) => made.manage(part("own")).register(broker) });
  isUp = false;
  assert.equal((await fetch(`${url}/readycheck`)).status, 503);
  await app.stop();
  assert.deepEqual(events, ["start pool", "start own", "start poller", "stop poller", "stop own", "stop pool"]);
});

test("a guard that is added too late is an error, not a hole", async (t) => {
  const kept = [];
  await start(t, [plugin("late", { setup: (host) => kept.push(host) })]);
  assert.throws(() => kept[0].use((_, next) => next()), /"late" called host\.use\(\) too late/);
  assert.throws(() => kept[0].route("/x", () => new Response()), /too late/);
});
