import assert from "node:assert/strict";
import { createHmac, generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import fc from "fast-check";
import { callWith, codeFrom, outcome } from "../../../../test/guards/calls.js";
import { eventually } from "../../../../test/support/app.js";
import { authenticate, jwt, signTestToken } from "../index.js";

const secret = "0123456789abcdef0123456789abcdef";
const bearer = (token) => callWith({ authorization: `Bearer ${token}` });
const check = async (options, token) => outcome(authenticate(jwt(options)), bearer(await token));
const part = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 });
const rsaPem = rsa.publicKey.export({ type: "spki", format: "pem" });

test("a token made without our helper gives a principal that no handler can change", async () => {
  const claims = {
    user_id: 42,
    email: "ada@example.com",
    status: "active",
    account_type: "business",
    role: "admin",
    permissions: ["orders:read", null],
    scope: "read  write",
    exp: 4102444800,
  };
  const unsigned = `${part({ alg: "HS256" })}.${part(claims)}`;
  const token = `${unsigned}.${createHmac("sha256", secret).update(unsigned).digest("base64url")}`;
  const call = callWith({ authorization: `bearer ${token}` });
  assert.equal(await outcome(authenticate(jwt({ secret })), call), "OK");
  assert.deepEqual(call.principal, {
    scheme: "jwt",
    subject: "42",
    email: "ada@example.com",
    status: "active",
    accountType: "business",
    roles: ["admin"],
    permissions: ["orders:read"],
    scopes: ["read", "write"],
    claims,
    token,
  });
  assert.throws(() => call.principal.roles.push("root"), TypeError);
  assert.throws(() => call.principal.claims.permissions.pop(), TypeError);
});

test("each fault of a token is named", async () => {
  const options = { secret, issuer: ["a", "b"], audience: "shop" };
  const good = { iss: "b", aud: ["shop", "other"] };
  const sign = (claims, more = undefined) => signTestToken(secret, { ...good, ...claims }, more);
  assert.equal(await check(options, sign({})), "OK");
  for (const [token, fault] of [
    [sign({}, { expiresInSeconds: -1 }), "has expired"],
    [sign({ exp: undefined }), 'has no "exp" claim'],
    [sign({ nbf: 4102444800 }), "is not valid yet"],
    [sign({ iss: "c" }), 'has the wrong "iss" claim'],
    [sign({ aud: "other" }), 'has the wrong "aud" claim'],
    [sign({ aud: undefined }), 'has no "aud" claim'],
    [sign({ sub: "" }), "has no subject"],
    [sign({ sub: 2 ** 53 + 2 }), "has no subject"],
    [sign({}, { algorithm: "HS512" }), "uses an algorithm that is not accepted"],
    [`${part({ alg: "none" })}.${part({ sub: "a", ...good })}.`, "uses an algorithm that is not accepted"],
    [signTestToken("another", good), "is not signed by a known key"],
    ["a.b.c", "is malformed"],
  ]) {
    assert.equal(await check(options, token), `Unauthenticated: the token ${fault}`);
  }
  assert.equal(await check({ secret, requireExpiry: false }, sign({ exp: undefined })), "OK");
  assert.equal(await check({ secret, clockToleranceSeconds: 60 }, sign({}, { expiresInSeconds: -5 })), "OK");
  assert.equal(await check({ secret: ["new", secret] }, sign({})), "OK");
});

test("no text, and no header, makes a token anything but Unauthenticated", async () => {
  const guard = authenticate(jwt({ secret, publicKey: rsaPem }));
  const header = fc.dictionary(fc.constantFrom("crit", "b64", "kid", "typ", "jwk"), fc.jsonValue());
  const shaped = fc
    .tuple(fc.constantFrom("HS256", "RS256", 1, null), header, fc.jsonValue(), fc.string())
    .map(([alg, rest, body, signature]) => `${part({ alg, ...rest })}.${part(body)}.${signature}`);
  const refused = async (token) => (await codeFrom(guard, bearer(token))) === "Unauthenticated";
  await fc.assert(fc.asyncProperty(fc.oneof(fc.string(), shaped), refused), { seed: 1, numRuns: 400 });
});

test("a remembered token still expires", async (t) => {
  t.mock.timers.enable({ apis: ["Date"], now: 1_800_000_000_000 });
  const guard = authenticate(jwt({ secret }));
  const token = await signTestToken(secret, {}, { expiresInSeconds: 5 });
  assert.equal(await outcome(guard, bearer(token)), "OK");
  t.mock.timers.tick(5000);
  assert.equal(await outcome(guard, bearer(token)), "Unauthenticated: the token has expired");
});

test("claims with other names can be read", async () => {
  const call = bearer(await signTestToken(secret, { realm_access: { roles: ["staff"] } }));
  await outcome(authenticate(jwt({ secret, principal: (claims) => ({ roles: claims.realm_access.roles }) })), call);
  assert.deepEqual([call.principal.subject, call.principal.roles], ["test-user", ["staff"]]);
});

test("a public key is read in each form that a variable gives it, and is never a secret", async () => {
  const token = signTestToken(rsa.privateKey);
  const jwk = JSON.stringify(rsa.publicKey.export({ format: "jwk" }));
  const mangled = ["\\n", " ", "\r\n", ""].map((lineBreak) => rsaPem.replaceAll("\n", lineBreak));
  for (const publicKey of [rsaPem, ...mangled, `\uFEFF${jwk}`, rsa.publicKey]) {
    assert.equal(await check({ publicKey }, token), "OK");
  }
  for (const pair of [generateKeyPairSync("ec", { namedCurve: "P-384" }), generateKeyPairSync("ed25519")]) {
    assert.equal(await check({ publicKey: pair.publicKey }, signTestToken(pair.privateKey)), "OK");
  }
  assert.match(await check({ publicKey: rsaPem }, signTestToken(rsaPem)), /algorithm that is not accepted/);
  assert.match(await check({ publicKey: rsaPem, secret }, signTestToken(rsaPem)), /not signed by a known key/);
  assert.match(await check({ publicKey: rsaPem, algorithms: ["PS256"] }, token), /algorithm that is not accepted/);
});

test("options that cannot work are refused at once", () => {
  assert.throws(() => jwt({}), /needs a secret/);
  assert.throws(() => jwt({ secret: " " }), /empty/);
  assert.throws(() => jwt({ secret: rsaPem }), /PEM/);
  assert.throws(() => jwt({ publicKey: "abc" }), /must be a PEM key/);
  assert.throws(() => jwt({ publicKey: generateKeyPairSync("rsa", { modulusLength: 1024 }).publicKey }), /2048/);
  assert.throws(() => jwt({ secret, algorithms: ["none"] }), /"none" fits none of the keys/);
  assert.throws(() => jwt({ secret, publicKey: rsaPem, algorithms: ["RS256"] }), /fits the secret/);
  assert.throws(() => jwt({ jwksUrl: "file:///keys.json" }), /http or https/);
});

async function startJwksEndpoint(t) {
  const pairs = new Map();
  const state = { published: [], fetches: 0, body: undefined, status: 200 };
  const pair = (kid) => pairs.get(kid) ?? pairs.set(kid, generateKeyPairSync("ec", { namedCurve: "P-256" })).get(kid);
  const server = createServer((_, response) => {
    state.fetches++;
    const keys = state.published.map((kid) => ({ kid, ...pair(kid).publicKey.export({ format: "jwk" }) }));
    if (state.status) response.writeHead(state.status).end(state.body ?? JSON.stringify({ keys }));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  const jwksUrl = `http://127.0.0.1:${server.address().port}/keys`;
  let calls = 0;
  const caller = (jwks = undefined) => {
    const guard = authenticate(jwt({ jwksUrl, jwks }));
    return async (kid, keyId = kid) =>
      codeFrom(
        guard,
        bearer(await signTestToken(pair(kid).privateKey, { jti: calls++ }, { keyId: keyId || undefined })),
      );
  };
  return Object.assign(state, { caller });
}

test("an unknown key ID fetches the keys again, with a cool-down", async (t) => {
  t.mock.timers.enable({ apis: ["Date"], now: 1_800_000_000_000 });
  const server = await startJwksEndpoint(t);
  const callAs = server.caller();
  server.published = ["one"];
  assert.deepEqual(await Promise.all([callAs("one"), callAs("one"), callAs("one")]), ["OK", "OK", "OK"]);
  assert.equal(server.fetches, 1);

  server.published = ["one", "two"];
  assert.equal(await callAs("two"), "OK");
  assert.equal(await callAs("two", ""), "OK", "with no key ID, each key is tried");
  for (let i = 0; i < 10; i++) assert.equal(await callAs("three", `made-up-${i}`), "Unauthenticated");
  assert.equal(server.fetches, 2);

  server.published = ["three"];
  t.mock.timers.tick(10_000);
  assert.equal(await callAs("three"), "OK");
  assert.equal(await callAs("one"), "Unauthenticated");
});

test("while the JWKS endpoint is down the last good keys serve, for a bounded time", async (t) => {
  t.mock.timers.enable({ apis: ["Date"], now: 1_800_000_000_000 });
  const server = await startJwksEndpoint(t);
  const callAs = server.caller();
  server.published = ["one"];
  assert.equal(await callAs("one"), "OK");

  server.status = 503;
  t.mock.timers.tick(11 * 60_000);
  assert.equal(await callAs("one"), "OK");
  await eventually(() => server.fetches === 2);
  assert.equal(await callAs("two"), "Unavailable", "it may be a new key");

  t.mock.timers.tick(60 * 60_000);
  for (let i = 0; i < 5; i++) assert.equal(await callAs("one"), "Unavailable");
  assert.ok(server.fetches <= 4, "calls do not each retry the fetch");

  server.status = 200;
  t.mock.timers.tick(1000);
  assert.equal(await callAs("one"), "OK");
});

test("a JWKS endpoint that hangs or talks nonsense makes calls Unavailable", async (t) => {
  const server = await startJwksEndpoint(t);
  server.published = ["one"];
  for (const body of ["<html>", "{}", `{"keys":[],"x":"${"x".repeat(2 ** 20)}"}`]) {
    server.body = body;
    assert.equal(await server.caller()("one"), "Unavailable");
  }
  server.status = undefined;
  assert.equal(await server.caller({ timeoutMs: 50 })("one"), "Unavailable");
});
