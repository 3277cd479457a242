import assert from "node:assert/strict";
import { test } from "node:test";
import { callWith, codeFrom, outcome } from "../../../test/guards/calls.js";
import { Code, StatusError } from "../../core/errors/index.js";
import { memoryKeyStore } from "./api-keys/store.js";
import {
  accessCheck,
  apiKeys,
  authenticate,
  authorize,
  createKeyManager,
  createPolicy,
  internalSecret,
  requireAnyPermission,
  requireAnyRole,
  requirePermission,
  requireRole,
  requireScope,
  tenants,
} from "./index.js";

const as = (principal, headers = {}) => callWith(headers, { principal });

test("any one authenticator admits, whatever the others say", async () => {
  const broken = () => Promise.reject(new Error("bug"));
  const guard = authenticate(apiKeys(["k1", "k2"]), internalSecret(["old", "new"], { header: "X-Peer" }));
  const call = callWith({ "x-api-key": "wrong", "x-peer": "old" });
  assert.equal(await outcome(guard, call), "OK");
  assert.equal(call.principal.scheme, "internal");
  assert.equal(await outcome(authenticate(broken, apiKeys(["k1"])), callWith({ "x-api-key": "k1" })), "OK");

  for (const key of ["k", "k1x", "k1,k2", "K1"]) {
    assert.equal(await outcome(guard, callWith({ "x-api-key": key })), "Unauthenticated: the API key is not valid");
  }
  const stranger = callWith({ "x-api-key": "", "x-peer": "" });
  assert.equal(await outcome(guard, stranger), "Unauthenticated: credentials are missing");
  assert.equal(stranger.http.responseHeaders.get("www-authenticate"), "ApiKey, Internal");
});

test("each fixed key has a subject of its own, which does not show the key", async () => {
  const guard = authenticate(apiKeys(["first-key", "second-key"]));
  const calls = ["first-key", "second-key"].map((key) => callWith({ "x-api-key": key }));
  for (const call of calls) await outcome(guard, call);
  assert.match(calls[0].principal.subject, /^api-key:[0-9a-f]{12}$/);
  assert.notEqual(calls[0].principal.subject, calls[1].principal.subject);
});

test("an authenticator of one's own needs only a subject, and a wrong answer admits nobody", async () => {
  const call = callWith();
  await outcome(
    authenticate(async () => ({ subject: "ada" })),
    call,
  );
  assert.deepEqual(call.principal, {
    subject: "ada",
    scheme: "custom",
    roles: [],
    permissions: [],
    scopes: [],
    claims: {},
  });
  for (const answer of [true, "ada", {}, { subject: "ada", roles: "administrator" }]) {
    assert.equal(
      await codeFrom(
        authenticate(() => answer),
        callWith(),
      ),
      "Internal",
    );
  }
  for (const answer of [false, null])
    assert.equal(
      await codeFrom(
        authenticate(() => answer),
        callWith(),
      ),
      "Unauthenticated",
    );

  const down = () => Promise.reject(new StatusError(Code.Unavailable, "down"));
  assert.equal(await codeFrom(authenticate(apiKeys(["k"]), down), callWith({ "x-api-key": "x" })), "Unavailable");
});

test("an empty secret or list is refused when the guard is made", () => {
  for (const make of [
    () => apiKeys([]),
    () => apiKeys(["a", ""]),
    () => apiKeys(undefined),
    () => internalSecret(""),
  ]) {
    assert.throws(make, /missing or empty/);
  }
  assert.throws(() => authenticate(), /one or more/);
  assert.throws(() => requireRole(), /one or more roles/);
  assert.throws(() => requireAnyRole(["a", "b"]), /a string of its own/);
});

test("health and reflection are exempt by exact name", async () => {
  const guard = authenticate(apiKeys(["k"]));
  assert.equal(await codeFrom(guard, callWith({}, { name: "/grpc.health.v1.Health/Check" })), "OK");
  for (const name of [
    "/grpc.health.v1.Health/CheckSecrets",
    "/my.grpc.health.v1.Health/Check",
    "/shop.Shop/HealthCheck",
  ]) {
    assert.equal(await codeFrom(guard, callWith({}, { name })), "Unauthenticated");
  }
});

test("a managed key is stored as a hash, and works until it expires or is revoked", async (t) => {
  t.mock.timers.enable({ apis: ["Date"], now: 1_800_000_000_000 });
  const store = memoryKeyStore();
  const manager = createKeyManager({ store, prefix: "shop" });
  const guard = authenticate(apiKeys(manager));
  const use = (key) => codeFrom(guard, callWith({ "x-api-key": key }));
  const lasting = await manager.create({ subject: "acme", scopes: ["read"], claims: { tenant_id: "acme" } });
  const brief = await manager.create({ subject: "globex", expiresInMs: 1000 });
  assert.ok(!JSON.stringify(await store.list()).includes(lasting.key.slice(-64)));

  const call = callWith({ "x-api-key": lasting.key });
  await outcome(guard, call);
  const { subject, scopes, claims } = call.principal;
  assert.deepEqual([subject, scopes, claims], ["acme", ["read"], { tenant_id: "acme", key_id: lasting.id }]);
  assert.equal(await use(`shop_${lasting.id}_${brief.key.slice(-64)}`), "Unauthenticated");

  assert.equal(await use(brief.key), "OK");
  t.mock.timers.tick(1000);
  assert.equal(await use(brief.key), "Unauthenticated");

  const { key: _, ...record } = lasting;
  assert.deepEqual(await manager.list("acme"), [record]);
  assert.deepEqual([await manager.revoke(lasting.id), await manager.revoke(lasting.id)], [true, false]);
  assert.equal(await use(lasting.key), "Unauthenticated");
  await assert.rejects(manager.create({ subject: "a", scopes: "read" }), /scopes must be an array/);
  await assert.rejects(manager.create({ subject: "a", expiresInMs: Number.NaN }), /expiresInMs/);
});

test("roles, permissions and scopes: nobody is 401, and the wrong somebody 403", async () => {
  for (const [guard, field, enough, tooLittle] of [
    [requireRole("a"), "roles", ["a"], ["aa"]],
    [requireRole("a", "b"), "roles", ["b", "a"], ["a"]],
    [requireAnyRole("a", "b"), "roles", ["b"], ["c"]],
    [requirePermission("a", "b"), "permissions", ["a", "b"], ["b"]],
    [requireAnyPermission("a", "b"), "permissions", ["a"], []],
    [requireScope("a"), "scopes", ["a"], ["*"]],
  ]) {
    assert.equal(await codeFrom(guard, as({ [field]: enough })), "OK");
    assert.equal(await codeFrom(guard, as({ [field]: tooLittle })), "PermissionDenied");
    assert.equal(await codeFrom(guard, callWith()), "Unauthenticated");
  }
  assert.equal(
    await codeFrom(
      authorize(async () => true),
      as({}),
    ),
    "OK",
  );
  assert.equal(
    await codeFrom(
      authorize(async () => false),
      as({}),
    ),
    "PermissionDenied",
  );
  assert.equal(
    await codeFrom(
      authorize(() => []),
      as({}),
    ),
    "PermissionDenied",
  );
});

const policy = createPolicy({
  admin: { inherits: ["editor", "auditor"], allow: { users: ["*"] } },
  editor: { inherits: ["viewer"], allow: { orders: ["update"] } },
  viewer: { allow: { orders: ["read"] } },
  auditor: { allow: { "*": ["audit"] } },
});

test("a role has the grants of those it inherits, and not the other way round", async () => {
  const may = (role, action, resource) => policy.allows({ roles: ["unknown", role] }, resource, action);
  assert.ok(may("admin", "read", "orders") && may("admin", "ban", "users") && may("admin", "audit", "anything"));
  assert.ok(!may("viewer", "update", "orders") && !may("admin", "delete", "orders") && !may("viewer", "*", "*"));
  assert.ok(!may("constructor", "read", "orders") && !may("admin", "read", "__proto__"));
  assert.equal(await codeFrom(policy.require("orders", "update"), as({ roles: ["admin"] })), "OK");
  assert.equal(await codeFrom(policy.require("orders", "update"), as({ roles: ["viewer"] })), "PermissionDenied");
  assert.throws(() => createPolicy({ a: { inherits: ["b"] }, b: { inherits: ["a"] } }), /circle: a > b > a/);
  assert.throws(() => createPolicy({ a: { inherits: ["b"] } }), /"a" inherits "b", which is not defined/);
  assert.throws(() => createPolicy({ a: { allow: { orders: "read" } } }), /in arrays/);
});

test("the access check answers for the caller", async () => {
  const ask = (call, query) => call.run(() => accessCheck(policy)(new Request(`http://localhost/access?${query}`)));
  const viewer = as({ roles: ["viewer"] });
  const expected = { resource: "orders", action: "read", allowed: true };
  assert.deepEqual(await ask(viewer, "resource=orders&action=read").json(), expected);
  assert.equal((await ask(viewer, "resource=orders&action=update").json()).allowed, false);
  assert.equal(ask(viewer, "resource=orders").status, 400);
  assert.equal(ask(callWith(), "resource=orders&action=read").status, 401);
});

test("a tenant comes from a claim, a header or the host, and is checked against the principal", async () => {
  const usual = { header: "X-Tenant-ID", host: "example.com" };
  const staff = { ...usual, allow: async (principal) => principal.subject === "ada" };
  for (const [options, own, headers, expected] of [
    [{}, "acme", { "x-tenant-id": "globex" }, "acme"],
    [usual, 7, {}, "7"],
    [usual, ["acme", "globex"], { "x-tenant-id": "globex" }, "globex"],
    [usual, ["acme", "globex"], { host: "ACME.example.com.:8443" }, "acme"],
    [usual, ["acme", "globex"], { host: "acme.notexample.com" }, "InvalidArgument"],
    [usual, ["acme", "globex"], { host: "acme.example.com", "x-tenant-id": "globex" }, "InvalidArgument"],
    [usual, "acme", { "x-tenant-id": "globex" }, "PermissionDenied"],
    [usual, "acme", { host: "globex.example.com" }, "PermissionDenied"],
    [usual, undefined, { "x-tenant-id": "acme" }, "PermissionDenied"],
    [usual, undefined, {}, "PermissionDenied"],
    [{ required: false }, undefined, {}, undefined],
    [staff, undefined, { "x-tenant-id": "acme" }, "acme"],
    [staff, undefined, { "x-tenant-id": "../acme" }, "InvalidArgument"],
  ]) {
    const call = as({ claims: { tenant_id: own } }, headers);
    const code = await codeFrom(tenants(options), call);
    assert.equal(code === "OK" ? call.tenant : code, expected, JSON.stringify([own, headers]));
    assert.equal(call.logFields?.tenant, code === "OK" ? expected : undefined);
  }
  const stranger = callWith({ "x-tenant-id": "acme" });
  assert.equal(await codeFrom(tenants(usual), stranger), "Unauthenticated");
  assert.equal(await codeFrom(tenants({ ...usual, required: false }), stranger), "OK");
  assert.equal(stranger.tenant, undefined);
  await outcome(tenants({ ...usual, anonymous: true }), stranger);
  assert.equal(stranger.tenant, "acme");
});
