import assert from "node:assert/strict";
import { once } from "node:events";
import { request } from "node:http";
import { test } from "node:test";
import { Code, chain, createApp, currentCall } from "cortado";
import { apiKeys, createKeyManager, internalSecret, jwt, requireRole, signTestToken } from "cortado/auth";
import { faults, rateLimit, timeout } from "cortado/interceptors";
import { guard } from "cortado/web";
import fc from "fast-check";
import { Hono } from "hono";
import { PathRules } from "../../src/core/plugin/path-rules.js";
import { Health } from "../../src/gen/grpc/health/v1/health_pb.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { callWith, codeFrom } from "./calls.js";

const jwtSecret = "0123456789abcdef0123456789abcdef";
const whoIsIt = { say: (_, call) => ({ text: `${call.principal?.subject} ${call.tenant}` }) };
const anyPath = { fetch: () => new Response(currentCall().principal?.scheme ?? "nobody") };

/** Sends the path exactly as given, which `fetch` would not. */
async function send(url, path, headers = {}, method = "GET") {
  const [response] = await once(request(url, { path, headers, method, agent: false }).end(), "response");
  const body = Buffer.concat(await response.toArray()).toString();
  return { status: response.statusCode, headers: response.headers, body };
}

test("a secret that is set but empty, or a setting that cannot work, stops start-up", async (t) => {
  for (const name of ["JWT_SECRET", "JWT_PUBLIC_KEY", "JWT_JWKS_URL", "API_KEYS", "INTERNAL_SERVICE_SECRET"]) {
    for (const value of ["", " ", '""', "''"]) {
      assert.throws(() => createApp({ env: { [name]: value } }), { name: "SettingsError", message: new RegExp(name) });
    }
  }
  assert.throws(() => createApp({ env: { API_KEYS: " , " } }), /API_KEYS is set but empty/);
  assert.throws(() => createApp({ env: { TRUSTED_PROXIES: "10.0.0.0/40" } }), /TRUSTED_PROXIES must be IP addresses/);
  for (const [options, message] of [
    [{ env: { JWT_PUBLIC_KEY: "abc" } }, /JWT_PUBLIC_KEY: .* must be a PEM key/],
    [{ jwtSecret, jwtAlgorithms: ["RS256"] }, /JWT_ALGORITHMS: .*"RS256" fits none/],
    [{ auth: { overrides: { "echo.v1.Echo/Shout": apiKeys(["k"]) } } }, /"echo.v1.Echo\/Shout", which is no service/],
    [{ auth: { overrides: { "/echo.v1.Echo/say": apiKeys(["k"]) } } }, /which is no service/],
    [{ auth: { overrides: { "echo.v1.Echo": [] } } }, /one or more authenticators/],
    [{ auth: { public: ["/a"], overrides: { "/a": apiKeys(["k"]) } } }, /names "\/a" twice/],
    [{ auth: { authenticator: apiKeys(["k"]) } }, /"authenticator" is not an option/],
    [{ auth: apiKeys(["k"]) }, /give an authenticator as auth: { authenticators/],
    [{ tenants: { headers: "x-tenant" } }, /"headers" is not an option/],
    [{ auth: { public: ["/assets*"] } }, /no web path/],
    [{ timeoutsMs: { "echo.v1.Echo": -1 } }, /timeoutsMs must give/],
    [{ shedding: { priorities: { "echo.v1.Echo": "high" } } }, /must be one of analytics/],
    [{ shedding: { minConcurrency: 9, maxConcurrency: 8 } }, /minConcurrency must be/],
  ]) {
    await assert.rejects(startApp(t, options), message);
  }
});

test("a misspelt option does not loosen a guard", async () => {
  assert.throws(() => jwt({ secret: jwtSecret, audiance: "shop" }), /"audiance" is not an option/);
  assert.throws(() => rateLimit({ limit: 1, windowMs: 1, keyBy: "user" }), /"keyBy" is not an option/);
  await assert.rejects(createKeyManager().create({ subject: "a", expiresIn: 1 }), /"expiresIn" is not an option/);
});

test("a call whose interceptor hangs is logged and counted at its deadline, and gives up its place", async (t) => {
  const { url, target, app, logs } = await startApp(t, {
    shedding: { maxConcurrency: 1, maxQueue: 0 },
    timeoutsMs: { "echo.v1.Echo": 30, "/*": 30 },
    setup: (app) => app.use(() => new Promise(() => {})).http({ fetch: () => new Response() }),
  });
  await assert.rejects(grpcJsClient(t, Echo, target).say({}).response, { code: Code.DeadlineExceeded });
  await eventually(() => logs.some((line) => line["grpc.code"] === "DeadlineExceeded"));
  assert.equal((await fetch(`${url}/page`)).status, 504);
  await eventually(() => logs.some((line) => line["http.status"] === 504));
  const metrics = await app.metrics.metrics();
  assert.match(metrics, /^grpc_server_handled_total{.*"DeadlineExceeded"} 1$/m);
  assert.match(metrics, /^load_shed_running_calls 0$/m);
});

test("with several schemes set any one admits, and a service or method can have its own", async (t) => {
  const env = { JWT_SECRET: jwtSecret, API_KEYS: "key", INTERNAL_SERVICE_SECRET: "inner" };
  const credentials = {
    nobody: {},
    jwt: { authorization: `Bearer ${await signTestToken(jwtSecret)}`, "x-api-key": "wrong" },
    key: { "x-api-key": "key", authorization: "Bearer wrong" },
    internal: { "x-internal-secret": "inner" },
    partner: { "x-partner": "p" },
  };
  const admitted = async (auth, method) => {
    const { target } = await startApp(t, { env, auth });
    const client = grpcJsClient(t, Echo, target);
    const tries = Object.entries(credentials).map(([who, headers]) =>
      client[method]({}, headers).response.then(
        () => who,
        () => [],
      ),
    );
    return (await Promise.all(tries)).flat();
  };
  const partner = apiKeys(["p"], { header: "x-partner" });
  const overridden = { overrides: { "echo.v1.Echo": partner }, public: ["/echo.v1.Echo/Peek"] };
  assert.deepEqual(await admitted(undefined, "say"), ["jwt", "key", "internal"]);
  assert.deepEqual(await admitted({ authenticators: [partner] }, "say"), ["jwt", "key", "internal", "partner"]);
  assert.deepEqual(await admitted(overridden, "say"), ["partner"]);
  assert.deepEqual(await admitted(overridden, "peek"), Object.keys(credentials));
});

test("probes and preflights pass and cost no quota, and a refusal carries CORS headers", async (t) => {
  const { url, target, app } = await startApp(t, {
    env: {
      API_KEYS: "key",
      RATE_LIMIT_PER_SECOND: "0.001",
      RATE_LIMIT_BURST: "2",
      CORS_ORIGINS: "https://app.example.com",
    },
    setup: (app) => app.use(rateLimit({ limit: 2, windowMs: 3_600_000 })),
  });
  const origin = "https://app.example.com";
  const preflight = { origin, "access-control-request-method": "GET", "access-control-request-headers": "x-api-key" };
  const health = grpcJsClient(t, Health, target);
  const refusals = [];
  for (const expected of [200, 200, 429]) {
    assert.equal((await health.check({}).response).status, 1);
    assert.equal((await send(url, "/readycheck")).status, 200);
    const { headers } = await send(url, "/v1/say/a", preflight, "OPTIONS");
    assert.match(headers["access-control-allow-headers"], /x-api-key/);
    const stranger = await send(url, "/v1/say/a", { origin });
    const known = await send(url, "/v1/say/a", { origin, "x-api-key": "key" });
    assert.deepEqual([stranger.status, known.status], [401, expected]);
    refusals.splice(0, 2, stranger, known);
  }
  for (const { headers } of refusals) assert.equal(headers["access-control-allow-origin"], origin);
  assert.match(refusals[1].headers["access-control-expose-headers"], /retry-after|\*/);
  assert.equal(JSON.parse(refusals[1].body).details[0]["@type"], "type.googleapis.com/google.rpc.RetryInfo");
  assert.match(await app.metrics.metrics(), /rate_limit_refusals_total\{name="process"\} 1\n/);
});

test("a burst without a rate is warned of", async (t) => {
  const warnings = async (env) => (await startApp(t, { env })).logs.filter(({ msg }) => /RATE_LIMIT_BURST/.test(msg));
  assert.equal((await warnings({ RATE_LIMIT_BURST: "2" })).length, 1);
  assert.deepEqual(await warnings({ RATE_LIMIT_BURST: "2", RATE_LIMIT_PER_SECOND: "1" }), []);
});

test("DISABLE_RATE_LIMIT lifts the process's limit, and a stranger's forwarding header counts for nothing", async (t) => {
  const { url } = await startApp(t, {
    env: { RATE_LIMIT_PER_SECOND: "0.001", DISABLE_RATE_LIMIT: "true", TRUSTED_PROXIES: "10.0.0.0/8" },
    handlers: { say: (_, call) => ({ text: call.clientIp }) },
  });
  for (let i = 0; i < 3; i++) {
    const { body } = await send(url, "/v1/say/a", { "x-forwarded-for": "192.0.2.1", "x-real-ip": "192.0.2.1" });
    assert.equal(JSON.parse(body).text, "127.0.0.1");
  }
});

test("a refusal is counted and logged at debug alone; an authenticator's bug is an error that the caller does not see", async (t) => {
  const buggy = (call) => (call.metadata.has("boom") ? assert.fail("private detail") : undefined);
  const { target, logs, app } = await startApp(t, { logLevel: "debug", auth: { authenticators: [buggy] } });
  const client = grpcJsClient(t, Echo, target);
  logs.length = 0;
  await assert.rejects(client.say({}).response, { code: Code.Unauthenticated });
  assert.deepEqual(
    logs.map(({ level, reason }) => [level, reason]),
    [["debug", "credentials are missing"]],
  );
  assert.match(await app.metrics.metrics(), /grpc_server_handled_total\{.*Unauthenticated.*\} 1\n/);

  await assert.rejects(client.say({}, { boom: "1" }).response, { code: Code.Internal, details: /^internal error/ });
  assert.equal(logs.find(({ level }) => level === "error").err.message, "private detail");
});

test("a key store that is down gets one warning, with its cause", async (t) => {
  const keys = createKeyManager({ store: { get: () => Promise.reject(new Error("no database")) } });
  const { url, logs } = await startApp(t, { auth: { authenticators: [apiKeys(keys)] } });
  const headers = { "x-api-key": `key_${"0".repeat(16)}_${"0".repeat(64)}` };
  for (let i = 0; i < 3; i++) assert.equal((await send(url, "/v1/say/a", headers)).status, 503);
  assert.deepEqual(
    logs.filter(({ level }) => level === "warn").map(({ err }) => err.cause.message),
    ["no database"],
  );
});

test("the tenant is on the call and its log lines, and a public method needs none", async (t) => {
  const { url, logs } = await startApp(t, {
    jwtSecret,
    auth: { public: ["/login"] },
    tenants: { host: "example.com" },
    handlers: whoIsIt,
    setup: (app) => app.http(anyPath),
  });
  const authorization = `Bearer ${await signTestToken(jwtSecret, { sub: "ada", tenant_id: ["acme", "globex"] })}`;
  const { body } = await send(url, "/v1/say/a", { authorization, host: "globex.example.com" });
  assert.equal(JSON.parse(body).text, "ada globex");
  assert.equal(logs.find(({ msg }) => msg.startsWith("finished")).tenant, "globex");
  assert.equal((await send(url, "/login")).body, "nobody");
  assert.equal((await send(url, "/login", { authorization })).body, "jwt");
});

test("a public path cannot be stretched over another", async (t) => {
  const auth = { public: ["/login", "GET /assets/*", "/users/:id/avatar", "/café"] };
  const { url } = await startApp(t, { apiKeys: ["key"], auth, setup: (app) => app.http(anyPath) });
  for (const path of ["/login", "/login?next=/../x", "/assets", "/assets/a/b.css", "/users/7/avatar", "/caf%C3%A9"]) {
    assert.equal((await send(url, path)).status, 200, path);
  }
  assert.equal((await send(url, "/assets/a", {}, "HEAD")).status, 200);
  assert.equal((await send(url, "/assets/a", {}, "POST")).status, 401);
  const tricks = ["..", "%2e%2E", ".%2e", "%252e%252e", "..;x", "..%2f", "..%5c", "x\\..\\..", "%2f.."];
  const paths = ["/loginx", "/login/x", "//login", "/x?/login", "/assetsx/a", "/users/7/8/avatar", "/users/../avatar"];
  for (const path of [...paths, ...tricks.map((trick) => `/assets/${trick}/admin`)]) {
    assert.equal((await send(url, path)).status, 401, path);
  }
});

test("no spelling of a path gets round its override", async (t) => {
  const auth = { public: ["/admin/login"], overrides: { "/admin/*": internalSecret("inner") } };
  const { url } = await startApp(t, { apiKeys: ["key"], auth, setup: (app) => app.http(anyPath) });
  const key = { "x-api-key": "key" };
  assert.equal((await send(url, "/admin/users", { "x-internal-secret": "inner" })).body, "internal");
  assert.equal((await send(url, "/admin/login")).body, "nobody");
  assert.equal((await send(url, "/Other//page/", key)).body, "api-key");
  assert.equal((await send(url, "/admin/users", key)).status, 401);
  for (const path of [
    "/Admin/users",
    "//admin/users",
    "/%61dmin/users",
    "/x/../admin/users",
    "/admin;x/users",
    "/admin%2fusers",
  ]) {
    assert.equal((await send(url, path, key)).status, 400, path);
  }
});

test("a path that a rule covers is under that rule for a URL parser too", () => {
  const rules = new PathRules();
  rules.add("/open/*", "open");
  const pieces = fc.constantFrom(
    "/",
    "/",
    "open",
    "x",
    ".",
    "..",
    "%2e",
    "%2f",
    "%5c",
    "\\",
    ";",
    "%25",
    "%",
    "?",
    "#",
  );
  const staysInside = (parts) => {
    const url = `/open${parts.join("")}`;
    return (
      rules.find(callWith({}, { url })) !== "open" || /^\/open(\/|$)/.test(new URL(`http://localhost${url}`).pathname)
    );
  };
  fc.assert(fc.property(fc.array(pieces, { maxLength: 8 }), staysInside), { seed: 1, numRuns: 3000 });
});

test("a guard can stand before one web route", async (t) => {
  const web = new Hono()
    .get("/admin", guard(requireRole("admin")), (c) => c.text("in"))
    .get("/reset", guard(rateLimit({ limit: 1, windowMs: 3_600_000, key: "user" })), (c) => c.text("in"))
    .get("/slow", guard(timeout(10)), () => new Promise(() => {}))
    .get("/other", (c) => c.text("in"));
  const { url } = await startApp(t, { apiKeys: ["key"], setup: (app) => app.http(web) });
  const statuses = [];
  for (const path of ["/admin", "/reset", "/reset", "/slow", "/other"]) {
    statuses.push((await send(url, path, { "x-api-key": "key" })).status);
  }
  assert.deepEqual(statuses, [403, 200, 429, 504, 200]);
});

test("a target's timeout replaces the default, and the caller's earlier deadline still wins", async (t) => {
  const left = (call) => ({ count: call.deadline ? Math.round((call.deadline - call.startTimeMs) / 60_000) : -1 });
  const { target, url } = await startApp(t, {
    timeoutsMs: { "echo.v1.Echo": 600_000, "echo.v1.Echo/Peek": 0, "/reports/*": 300_000, "/reports/all": 0 },
    handlers: { say: (_, call) => left(call), peek: (_, call) => left(call), join: (_, call) => left(call) },
    setup: (app) => app.http({ fetch: () => Response.json(left(currentCall()).count) }),
  });
  const client = grpcJsClient(t, Echo, target);
  const minutes = async ({ response }) => (await response).count;
  assert.equal(await minutes(client.say({})), 10);
  assert.equal(await minutes(client.say({}, {}, { deadline: Date.now() + 120_000 })), 2);
  assert.equal(await minutes(client.say({}, {}, { deadline: Date.now() + 3_600_000 })), 10);
  assert.equal(await minutes(client.peek({})), -1);
  assert.equal(await minutes(client.join()), -1, "a service's timeout spares its streams");
  for (const [path, expected] of [
    ["/reports/1", "5"],
    ["/reports/all", "-1"],
    ["/other", "1"],
  ]) {
    assert.equal((await send(url, path)).body, expected, path);
  }
});

test("no fault is injected in production, or where the mode is unknown", async (t) => {
  const always = { error: { chance: 1 } };
  for (const env of [{}, { ENVIRONMENT: "prod" }, { ENVIRONMENT: "eu-west" }]) {
    const { url, logs } = await startApp(t, { env, setup: (app) => app.use(faults(always)) });
    for (let i = 0; i < 2; i++) assert.equal((await send(url, "/v1/say/a")).status, 200);
    assert.equal(logs.filter(({ msg }) => msg.startsWith("fault injection is off")).length, 1);
  }
  assert.equal(await codeFrom(faults(always), callWith()), "OK");
});

test("faults come at their chances, and again with the same seed", async () => {
  const app = { mode: "development" };
  const run = (seed) => {
    const injecting = faults({
      seed,
      error: { chance: 0.2, code: Code.Aborted },
      timeout: { chance: 0.1, afterMs: 0 },
    });
    return Promise.all(Array.from({ length: 2000 }, () => codeFrom(injecting, callWith({}, { app }))));
  };
  const codes = await run(7);
  assert.deepEqual(await run(7), codes);
  assert.notDeepEqual(await run(8), codes);
  for (const [code, share] of [
    ["Aborted", 0.2],
    ["DeadlineExceeded", 0.1],
    ["OK", 0.7],
  ]) {
    assert.ok(Math.abs(codes.filter((each) => each === code).length / 2000 - share) < 0.03, code);
  }
  assert.throws(() => faults({ error: { chance: 20 } }), /error.chance must be a number from 0 to 1/);
  assert.throws(() => faults({ delay: { chance: 1, minMs: 9, maxMs: 1 } }), /delay.maxMs/);
  assert.throws(() => faults({ error: { chance: 0.6 }, reset: { chance: 0.6 } }), /add up to more than 1/);
});

test("an injected delay stays in its range, and ends with the call", async (t) => {
  const app = { mode: "development" };
  const endless = faults({ delay: { chance: 1, minMs: 2 ** 40, maxMs: 2 ** 40 } });
  assert.equal(await codeFrom(chain(timeout(5), endless), callWith({}, { app })), "DeadlineExceeded");

  t.mock.timers.enable({ apis: ["setTimeout"] });
  const delaying = faults({ seed: 1, delay: { chance: 1, minMs: 100, maxMs: 200 } });
  let passed = 0;
  for (let i = 0; i < 100; i++) void codeFrom(delaying, callWith({}, { app })).then(() => passed++);
  const after = async (ms) => {
    t.mock.timers.tick(ms);
    await new Promise(setImmediate);
    return passed;
  };
  assert.equal(await after(99), 0);
  assert.ok(Math.abs((await after(51)) - 50) < 20);
  assert.equal(await after(50), 100);
});

test("a rate limit by API key in code reads the app's header, so another header buys no quota", async (t) => {
  const { target, logs } = await startApp(t, {
    env: { API_KEYS: "k", API_KEY_HEADER: "x-token", CLIENT_IP_HEADER: "x-real-ip" },
    setup: (app) => app.use(rateLimit({ key: "api-key", limit: 1, windowMs: 60_000 })),
  });
  const say = (other) => grpcJsClient(t, Echo, target).say({}, { "x-token": "k", "x-api-key": other }).response;
  await say("a");
  await assert.rejects(say("b"), /rate limit exceeded/);
  assert.ok(logs.some(({ msg }) => msg === "CLIENT_IP_HEADER is not read without TRUSTED_PROXIES"));
});
