import assert from "node:assert/strict";
import { test } from "node:test";
import { Validator } from "@seriousme/openapi-schema-validator";
import { Code, createApp } from "cortado";
import { apiKeys } from "cortado/auth";
import { startTestApp } from "cortado/testing";
import { Health } from "../../src/gen/grpc/health/v1/health_pb.js";
import { Echo } from "../gen/echo_pb.js";
import { echoHandlers, eventually } from "../support/app.js";
import { Bank } from "./gen/bank_pb.js";
import { withOptions } from "./support.js";

const slip = (_, { deadline }) => ({ seconds: deadline ? Math.round((deadline - Date.now()) / 1000) : 0 });
const handlers = {
  ...Object.fromEntries(Bank.methods.map(({ localName }) => [localName, slip])),
  watch: (request, call) => [slip(request, call)],
};

async function start(t, options = {}, service = Bank, own = handlers) {
  const build = (given) => createApp(given).service(service, own, { partial: true });
  const app = await startTestApp(build, { inProcess: true, tokens: true, ...options });
  t.after(app.stop);
  /** Gives the response, or the code of the failure. */
  const call = async (method, claims, metadata = {}) => {
    if (claims) metadata.authorization = `Bearer ${await app.token(claims)}`;
    const result = app.client(service)[method]({}, { metadata });
    const pending =
      method === "watch"
        ? result[Symbol.asyncIterator]()
            .next()
            .then(({ value }) => value)
        : result;
    return pending.catch(({ code }) => code);
  };
  const code = async (...args) => {
    const result = await call(...args);
    return typeof result === "number" ? result : Code.OK;
  };
  return { app, call, code };
}

const customer = { scope: "bank" };
const manager = { scope: "bank", roles: ["manager"] };

test("a method inherits its service's option, field by field", async (t) => {
  const { code, app } = await start(t);
  const cases = [
    ["rates", undefined, Code.OK],
    ["balance", undefined, Code.Unauthenticated],
    ["balance", {}, Code.PermissionDenied],
    ["balance", customer, Code.OK],
    ["watch", {}, Code.PermissionDenied],
    ["refund", customer, Code.PermissionDenied],
    ["refund", { roles: ["manager"] }, Code.PermissionDenied],
    ["refund", manager, Code.OK],
    ["audit", { ...manager, permissions: ["read"] }, Code.PermissionDenied],
    ["audit", { scope: "audit", roles: ["auditor"] }, Code.PermissionDenied],
    ["audit", { scope: "audit", roles: ["auditor"], permissions: ["read"] }, Code.OK],
    ["whoami", undefined, Code.Unauthenticated],
    ["whoami", {}, Code.OK],
  ];
  for (const [method, claims, expected] of cases) {
    assert.equal(await code(method, claims), expected, `${method} ${JSON.stringify(claims)}`);
  }
  assert.equal(app.logs.filter((line) => line["grpc.code"] === "PermissionDenied").length, 6);
});

test("timeouts: the method's, the service's but not on a stream, and none at zero", async (t) => {
  const { call } = await start(t);
  const seconds = [];
  for (const method of ["refund", "balance", "watch", "whoami"]) seconds.push((await call(method, manager)).seconds);
  assert.deepEqual(seconds, [5, 20, 0, 0]);
});

test("each method counts its own calls, a denied call uses no quota, and zero lifts a limit", async (t) => {
  const rateLimit = { limit: 1, window: { seconds: 3600n }, key: 2 };
  const service = withOptions(Bank, { service: { scopes: ["bank"], rateLimit }, Whoami: { rateLimit: { limit: 0 } } });
  const { code, app } = await start(t, {}, service);
  const codes = [];
  for (const claims of [{}, customer, customer, { ...customer, sub: "other" }])
    codes.push(await code("balance", claims));
  assert.deepEqual(codes, [Code.PermissionDenied, Code.OK, Code.ResourceExhausted, Code.OK]);
  for (const method of ["watch", "whoami", "whoami"]) assert.equal(await code(method, customer), Code.OK);
  assert.equal((await app.fetch("/v1/rates")).headers.get("ratelimit-policy"), '"bank.v1.Bank.Rates";q=2;w=3600');
});

test("a priority decides who is shed", async (t) => {
  const service = withOptions(Bank, { Rates: { public: true, priority: 1 } });
  const waiting = [];
  const balance = () => new Promise((resolve) => waiting.push(resolve));
  const shedding = { maxConcurrency: 1, maxWaitMs: 1 };
  const { code, app } = await start(t, { shedding }, service, { ...handlers, balance });
  const held = code("balance", customer);
  const release = await eventually(() => waiting[0]);
  assert.equal(await code("rates"), Code.Unavailable);
  release({});
  await held;
  assert.match(await app.app.metrics.metrics(), /load_shed_calls_total\{priority="analytics"\} 1/);
});

test("code overrides the proto, and a method its service", async (t) => {
  const { code, call } = await start(t, {
    auth: { public: ["bank.v1.Bank/Audit"], overrides: { "bank.v1.Bank/Rates": apiKeys(["key"]) } },
    timeoutsMs: { "bank.v1.Bank/Balance": 9000 },
    methodPolicy: {
      "bank.v1.Bank": { timeoutMs: 7000 },
      "bank.v1.Bank/Refund": { anyRole: ["owner", "clerk"] },
      "bank.v1.Bank/Rates": { rateLimit: false },
    },
  });
  assert.equal(await code("audit"), Code.OK);
  assert.equal(await code("rates", manager), Code.Unauthenticated);
  for (let i = 0; i < 3; i++) assert.equal(await code("rates", undefined, { "x-api-key": "key" }), Code.OK);
  assert.equal(await code("refund", manager), Code.PermissionDenied);
  assert.equal((await call("refund", { scope: "bank", roles: ["clerk"] })).seconds, 7);
  assert.equal((await call("balance", customer)).seconds, 9);
});

test("a method's policy guards it within a service that code makes public", async (t) => {
  const methodPolicy = { "echo.v1.Echo/Say": { authenticated: true } };
  const { code } = await start(t, { auth: { public: ["echo.v1.Echo"] }, methodPolicy }, Echo, echoHandlers);
  assert.deepEqual([await code("peek"), await code("say"), await code("say", {})], [0, Code.Unauthenticated, 0]);
});

test("strict mode names each method with no stated access", async (t) => {
  const strict = { env: { REQUIRE_ACCESS_POLICY: "true" }, auth: { public: ["echo.v1.Echo/Peek"] } };
  const service = withOptions(Echo, { Say: { public: false }, Repeat: { timeout: { seconds: 1n } } });
  await assert.rejects(
    start(t, strict, service, {}),
    /REQUIRE_ACCESS_POLICY.*: echo.v1.Echo\/Repeat, echo.v1.Echo\/Join, echo.v1.Echo\/Chat\. /,
  );
  await assert.rejects(start(t, { requireAccessPolicy: true }, Echo, {}), /Echo\/Say, /);
  await start(t, { requireAccessPolicy: true });
});

test("a policy that needs authentication stops an app that has none", async (t) => {
  const error = /no authentication.*: bank.v1.Bank\/Balance, bank.v1.Bank\/Refund.*JWT_SECRET.*tokens: true/;
  await assert.rejects(start(t, { tokens: false }), error);
  await assert.rejects(
    start(t, { tokens: false, auth: { overrides: { "bank.v1.Bank/Watch": apiKeys(["k"]) } } }),
    error,
  );
  const { code } = await start(t, { tokens: false }, withOptions(Echo, { service: { public: true } }), echoHandlers);
  assert.equal(await code("say"), Code.OK);
});

test("a malformed or contradictory option names its place and the cause", async (t) => {
  const window = { seconds: 1n };
  const options = [
    [{ public: true, roles: ["a"] }, /public contradicts roles/],
    [{ public: true, authenticated: true }, /public contradicts authenticated/],
    [{ authenticated: false }, /write public: true/],
    [{ roles: [""] }, /roles must be a list/],
    [{ anyRole: ["a", " "] }, /anyRole must be a list/],
    [{ scopes: ["a b"] }, /no spaces/],
    [{ timeout: { seconds: -1n } }, /timeout must not be negative/],
    [{ rateLimit: {} }, /needs a limit and a window/],
    [{ rateLimit: { limit: 5 } }, /needs a limit and a window/],
    [{ rateLimit: { limit: 0, burst: 5 } }, /needs a limit and a window/],
    [{ rateLimit: { limit: 0, window } }, /needs a limit and a window/],
    [{ rateLimit: { limit: 5, window, burst: 2, slidingWindow: true } }, /only a token bucket has a burst/],
    [{ rateLimit: { limit: 5, window, key: 9 } }, /key is 9.*upgrade/],
    [{ priority: 7 }, /priority is 7/],
    [{ $unknown: [{ no: 99, wireType: 0, data: Uint8Array.of(1) }] }, /field 99 of cortado.Policy.*upgrade/],
  ];
  for (const [policy, cause] of options) {
    const at = (place) => new RegExp(`${place}: .*${cause.source}`);
    await assert.rejects(start(t, {}, withOptions(Echo, { Say: policy }), {}), at("method\\) of echo.v1.Echo/Say"));
    await assert.rejects(start(t, {}, withOptions(Echo, { service: policy }), {}), at("service\\) of echo.v1.Echo"));
  }
  const say = (policy) => ({ methodPolicy: { "echo.v1.Echo/Say": policy } });
  const inCode = [
    [say({ role: ["a"] }), /Echo\/Say.*role/],
    [say({ roles: "admin" }), /Echo\/Say.*roles must be a list/],
    [say({ roles: [] }), /roles must be a list/],
    [say({ public: "no" }), /public must be true or false/],
    [say({ rateLimit: 5 }), /rateLimit must be an object/],
    [say(null), /a policy is an object/],
    [{ methodPolicy: { "echo.v1.Echo/Sya": {} } }, /Sya.*no service or method/],
    [{ methodPolicy: { "/admin/*": { roles: ["a"] } } }, /admin.*no service or method/],
    [
      { ...say({ roles: ["a"] }), auth: { public: ["echo.v1.Echo/Say"] } },
      /auth.public disagree about "echo.v1.Echo\/Say"/,
    ],
    [{ ...say({ timeoutMs: 1 }), timeoutsMs: { "echo.v1.Echo/Say": 2 } }, /timeoutsMs disagree/],
    [{ methodPolicy: { [Health.typeName]: { roles: ["a"] } } }, /no policy can guard grpc.health.v1.Health\/Check/],
  ];
  for (const [given, cause] of inCode) await assert.rejects(start(t, given, Echo, {}), cause);
});

test("what cannot take effect gets a warning", async (t) => {
  const warnings = async (options) => {
    const { app } = await start(t, options);
    return app.logs.filter(({ level }) => level === "warn").map(({ msg }) => msg);
  };
  assert.deepEqual(await warnings({ methodPolicy: { "bank.v1.Bank/Rates": { tool: true } } }), [
    "no tool is served without app.register(mcp()): bank.v1.Bank/Rates",
    "a priority does nothing without LOAD_SHEDDING: bank.v1.Bank/Refund",
  ]);
  assert.deepEqual(await warnings({ loadShedding: false }), []);
});

test("OpenAPI and the dashboard show the effective policy", async (t) => {
  const { app } = await start(t, { environment: "development", inProcess: false });
  const document = await (await app.fetch("/swagger/openapi.json")).json();
  const { paths } = document;
  assert.deepEqual(paths["/v1/rates"].get.security, []);
  assert.deepEqual(paths["/v1/refund"].get.security, [{ bearer: ["bank", "manager"] }]);
  assert.deepEqual(paths["/v1/audit"].get.security, [
    { bearer: ["audit", "read", "auditor"] },
    { bearer: ["audit", "read", "manager"] },
  ]);
  assert.equal(paths["/v1/refund"].get.responses[403].description, "The caller needs: role manager; scope bank.");
  assert.deepEqual(await new Validator().validate(document), { valid: true });

  const { services } = await (await app.fetch("/_cortado/api/routes")).json();
  assert.deepEqual(Object.fromEntries(services[0].methods.map(({ name, policy }) => [name, policy.join(", ")])), {
    Rates: "public, timeout 20s, 2 per 3600s by ip",
    Balance: "scope bank, timeout 20s",
    Refund: "role manager, scope bank, timeout 5s, priority critical",
    Audit: "role auditor or manager, permission read, scope audit, timeout 20s",
    Whoami: "authenticated, no timeout",
    Watch: "scope bank",
  });
});
