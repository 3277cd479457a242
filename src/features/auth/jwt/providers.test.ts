import assert from "node:assert/strict";
import { createPrivateKey, generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import fc from "fast-check";
import { Hono } from "hono";
import { streamSSE } from "hono/streaming";
import WebSocket from "ws";
import { Echo } from "../../../../test/gen/echo_pb.js";
import { callWith, outcome } from "../../../../test/guards/calls.js";
import { certificateMaker } from "../../../../test/protocols/certificates.js";
import { startApp } from "../../../../test/support/app.js";
import { grpcJsClient } from "../../../../test/support/grpc-js.js";
import { needs } from "../../../../test/support/programs.js";
import { Code } from "../../../core/errors/code.js";
import { websocket } from "../../web/index.js";
import { authenticate, jwt, signTestToken } from "../index.js";
import { namesAt } from "./claims.js";

const secret = "0123456789abcdef0123456789abcdef";
const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** An issuer on loopback. `pages` may be changed. */
async function issuerMock(t, path = "/realms/shop") {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const pages = {};
  const server = createServer(({ url }, response) =>
    response.writeHead(pages[url] ? 200 : 404).end(JSON.stringify(pages[url])),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  const origin = `http://127.0.0.1:${server.address().port}`;
  const issuer = origin + path;
  pages[`${path.replace(/\/$/, "")}/.well-known/openid-configuration`] = { issuer, jwks_uri: `${origin}/keys` };
  pages["/keys"] = { keys: [{ ...publicKey.export({ format: "jwk" }), kid: "k" }] };
  const sign = (claims = {}) => signTestToken(privateKey, { iss: issuer, ...claims }, { keyId: "k" });
  return { issuer, origin, pages, sign };
}

/** An app whose `ask` gives what the handler knows of a token's holder, or the refusal. */
async function serve(t, env, options = {}) {
  const say = (_, { principal: { roles, scopes }, tenant = null }) => ({
    text: JSON.stringify([roles, scopes, tenant]),
  });
  const { target, logs } = await startApp(t, { env, handlers: { say }, ...options });
  const client = grpcJsClient(t, Echo, target);
  const ask = async (token, headers = {}) =>
    client.say({}, { ...bearer(await token), ...headers }).response.then(
      ({ text }) => JSON.parse(text),
      ({ details }) => details,
    );
  return { ask, logs };
}

const shapes = {
  keycloak: [
    {
      typ: "Bearer",
      aud: ["api", "account"],
      scope: "openid email",
      realm_access: { roles: ["staff"] },
      resource_access: { api: { roles: ["refunds"] }, account: { roles: ["admin"] } },
      organization: { acme: { id: "42" } },
    },
    [["staff", "refunds"], ["openid", "email"], "acme"],
  ],
  auth0: [
    { aud: ["api"], scope: "read:orders", "https://example.com/roles": ["staff"], org_id: "org_9" },
    [["staff"], ["read:orders"], "org_9"],
  ],
  entra: [
    { aud: "api", scp: "A.Read B.Read", roles: ["Staff"], tid: "72f9" },
    [["Staff"], ["A.Read", "B.Read"], "72f9"],
  ],
  cognito: [
    { client_id: "api", token_use: "access", scope: "shop/read", "cognito:groups": ["staff"] },
    [["staff"], ["shop/read"], null],
  ],
  okta: [{ aud: "api", scp: ["read"], groups: ["Everyone"] }, [["Everyone"], ["read"], null]],
  firebase: [{ aud: "api", role: "staff", firebase: { tenant: "t-1" } }, [["staff"], [], "t-1"]],
};

for (const [provider, [claims, expected]] of Object.entries(shapes)) {
  test(`${provider}'s tokens are read by settings alone`, async (t) => {
    const { issuer, sign } = await issuerMock(t, provider === "auth0" ? "/" : undefined);
    const { ask } = await serve(t, {
      JWT_ISSUER: issuer,
      JWT_DISCOVERY: "true",
      JWT_AUDIENCE: "api",
      JWT_PROVIDER: provider,
    });
    assert.deepEqual(await ask(sign(claims)), expected);
    assert.match(await ask(sign({ ...claims, aud: "other", client_id: "other" })), /wrong "(aud|client_id)" claim/);
    if (provider === "cognito") assert.match(await ask(sign({ aud: "api", token_use: "id" })), /wrong "token_use"/);
    if (provider === "keycloak") assert.match(await ask(sign({ ...claims, typ: "ID" })), /wrong "typ"/);
  });
}

test("jwt() in code gets the checks, warnings and tenants that the settings do", async (t) => {
  const { issuer, origin, sign } = await issuerMock(t);
  const jwksUrl = `${origin}/keys`;
  for (const provider of ["firebase", "entra"]) {
    for (const none of [undefined, []])
      assert.throws(() => jwt({ jwksUrl, provider, issuer: none }), /needs JWT_ISSUER/);
    await assert.rejects(
      serve(t, { JWT_JWKS_URL: jwksUrl, JWT_PROVIDER: provider, JWT_ISSUER: "," }),
      /needs JWT_ISSUER/,
    );
  }
  const make = () => jwt({ secret: "short", jwksUrl, issuer, provider: "entra" });
  const warnings = (logs) => logs.filter(({ level }) => level === "warn").map(({ msg }) => /JWT_\w+/.exec(msg)[0]);
  const given = await serve(t, {}, { auth: { authenticators: [make()] } });
  assert.deepEqual(warnings(given.logs), ["JWT_SECRET", "JWT_AUDIENCE"]);
  assert.deepEqual(await given.ask(sign(shapes.entra[0])), shapes.entra[1]);
  const used = await serve(t, {}, { setup: (app) => app.use(authenticate(make())) });
  for (let i = 0; i < 2; i++) await used.ask(sign({ ...shapes.entra[0], i }));
  assert.deepEqual(warnings(used.logs), ["JWT_SECRET", "JWT_AUDIENCE"]);
});

test("Entra's access tokens pass in both versions, and its ID tokens do not", async (t) => {
  const { issuer, sign } = await issuerMock(t, "/72f9/v2.0");
  const { ask } = await serve(t, {
    JWT_ISSUER: issuer,
    JWT_DISCOVERY: "true",
    JWT_AUDIENCE: "api",
    JWT_PROVIDER: "entra",
  });
  const user = { aud: "api", tid: "72f9", roles: ["Staff"] };
  const v1 = { ...user, iss: "https://sts.windows.net/72f9/", aud: "api://api" };
  for (const claims of [
    { ...user, azp: "daemon" },
    { ...v1, appid: "daemon" },
  ]) {
    assert.deepEqual(await ask(sign(claims)), [["Staff"], [], "72f9"]);
  }
  for (const claims of [user, { ...user, nonce: "n" }, v1]) assert.match(await ask(sign(claims)), /is an ID token/);
  assert.match(await ask(sign({ ...v1, appid: "a", iss: "https://sts.windows.net/other/" })), /wrong "iss"/);
  assert.match(await ask(sign({ ...v1, appid: "a", aud: "api://other" })), /wrong "aud"/);
});

test("an issuer may be listed with and without its scheme, as Google's is", async (t) => {
  const { issuer, sign } = await issuerMock(t, "");
  const bare = issuer.replace("http://", "");
  const both = await serve(t, { JWT_ISSUER: `${bare},${issuer}`, JWT_DISCOVERY: "true" });
  for (const iss of [issuer, bare]) assert.deepEqual(await both.ask(sign({ iss })), [[], [], null]);
  const one = await serve(t, { JWT_ISSUER: issuer, JWT_DISCOVERY: "true" });
  assert.match(await one.ask(sign({ iss: bare })), /wrong "iss"/);
});

test("an email address that is not verified stays out of the principal", async () => {
  for (const [verified, email] of [[false], ["false"], [true, "a@example.com"], [undefined, "a@example.com"]]) {
    const token = await signTestToken(secret, { email: "a@example.com", email_verified: verified });
    const principal = await jwt({ secret })(callWith(bearer(token)));
    assert.deepEqual([principal.email, principal.claims.email], [email, "a@example.com"]);
  }
});

test("without a preset those claims give no role, and a path replaces the usual ones", async (t) => {
  const all = { ...shapes.keycloak[0], ...shapes.auth0[0], ...shapes.cognito[0], ...shapes.okta[0] };
  assert.deepEqual(await (await serve(t, { JWT_SECRET: secret })).ask(signTestToken(secret, all)), [
    [],
    ["shop/read"],
    null,
  ]);
  const { ask } = await serve(t, {
    JWT_SECRET: secret,
    JWT_ROLES_CLAIM: "https://example.com/app.roles, flags",
    JWT_SCOPES_CLAIM: "rights",
    JWT_TENANT_CLAIM: "org.ids",
    JWT_TENANT_HEADER: "x-org",
    JWT_REQUIRE_TENANT: "true",
  });
  const claims = { role: "no", "https://example.com/app": { roles: "a" }, flags: { b: true, c: false }, rights: "r w" };
  const token = signTestToken(secret, { ...claims, org: { ids: [1, 2] } });
  assert.deepEqual(await ask(token, { "x-org": "2" }), [["a", "b"], ["r", "w"], "2"]);
  assert.match(await ask(token, { "x-org": "3" }), /does not belong/);
  assert.match(await ask(signTestToken(secret, { tenant_id: "1" })), /has no tenant/);
});

test("a path finds what was put there, whatever dots its names hold, and nothing inherited", () => {
  const names = fc.array(fc.stringMatching(/^[ab][ab./:]{0,4}$/), { minLength: 1, maxLength: 4 });
  const found = (steps) =>
    namesAt(
      steps.reduceRight((inner, name) => ({ [name]: inner }), ["x"]),
      steps.join("."),
    )[0] === "x";
  fc.assert(fc.property(names, found), { seed: 1 });
  assert.deepEqual([namesAt({}, "constructor.name"), namesAt({ a: "text" }, "a.length")], [[], []]);
});

test("with discovery, an issuer's keys vouch for no other, and a wrong name is explained", async (t) => {
  const [a, b, c] = [await issuerMock(t), await issuerMock(t), await issuerMock(t, "/")];
  const { ask, logs } = await serve(t, { JWT_ISSUER: `${a.issuer},${b.issuer},${c.origin}`, JWT_DISCOVERY: "true" });
  assert.deepEqual([await ask(a.sign()), await ask(b.sign())], Array(2).fill([[], [], null]));
  assert.match(await ask(a.sign({ iss: b.issuer })), /not signed by a known key/);
  assert.match(await ask(c.sign()), /wrong "iss"/);
  assert.match(await ask(c.sign({ iss: c.origin })), /cannot be checked/);
  assert.match(logs.find(({ err }) => err?.type === "Error").err.message, /calls itself ".*\/", and not/);
  await assert.rejects(serve(t, { JWT_DISCOVERY: "true" }), /JWT_DISCOVERY and JWT_ISSUER: discovery needs an issuer/);
  await assert.rejects(serve(t, { JWT_JWKS_URL: a.origin, JWT_PROVIDER: "firebase" }), /needs JWT_ISSUER/);
});

test("a key URL may give certificates by key ID", needs("openssl"), async (t) => {
  const { origin, pages } = await issuerMock(t);
  const { cert, key } = certificateMaker(t).make("signer", undefined, ["-newkey", "rsa:2048"]);
  pages["/x509"] = { abc: cert };
  const guard = authenticate(jwt({ jwksUrl: `${origin}/x509` }));
  const check = async (keyId) =>
    outcome(guard, callWith(bearer(await signTestToken(createPrivateKey(key), {}, { keyId }))));
  assert.equal(await check("abc"), "OK");
  assert.match(await check("other"), /^Unauthenticated/);
});

test("an authenticator that never settles times out, and the next may still admit", async (t) => {
  const hangs = () => new Promise(() => {});
  const env = { AUTHENTICATOR_TIMEOUT_IN_SECONDS: "0.02" };
  const { target } = await startApp(t, { env, auth: { authenticators: [hangs] } });
  await assert.rejects(grpcJsClient(t, Echo, target).say({}).response, {
    code: Code.Unavailable,
    details: /within 20 ms/,
  });
  const guard = authenticate(Object.assign(hangs, { timeoutMs: 5 }), () => ({ subject: "ada" }));
  assert.equal(await outcome(guard, callWith()), "OK");
});

test("an RPC stream, an event stream and a WebSocket can end when their token expires", async (t) => {
  const web = new Hono().get("/events", (c) => streamSSE(c, (stream) => new Promise((done) => stream.onAbort(done))));
  web.get(
    "/socket",
    websocket(() => ({})),
  );
  async function* repeat(note, { signal }) {
    yield note;
    await once(signal, "abort");
  }
  const env = { JWT_SECRET: secret, JWT_END_STREAMS_AT_EXPIRY: "true" };
  const { target, url } = await startApp(t, { env, handlers: { repeat }, setup: (app) => app.http(web) });
  const client = grpcJsClient(t, Echo, target);
  await fetch(url);
  const exp = Date.now() / 1000 + 2;
  const headers = bearer(await signTestToken(secret, { exp }));
  const socket = new WebSocket(`${url.replace("http", "ws")}/socket`, { headers });
  const events = fetch(`${url}/events`, { headers }).then(async (response) => [
    response.status,
    await response.text().catch(() => ""),
  ]);
  const rpc = once(client.repeat({}, headers).resume(), "error");
  const [[status], [error]] = await Promise.all([events, rpc, once(socket, "close")]);
  assert.deepEqual([status, error.code, error.details], [200, Code.Unauthenticated, "the token has expired"]);
  assert.ok(Date.now() >= exp * 1000 - 5);
});
