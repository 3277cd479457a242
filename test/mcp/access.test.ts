import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, request } from "node:http";
import { test } from "node:test";
import { ClientCredentialsProvider } from "@modelcontextprotocol/client";
import { Code, StatusError } from "cortado";
import { apiKeys, jwt } from "cortado/auth";
import { Desk } from "./gen/desk_pb.js";
import { admin, calling, clerk, start, textOf } from "./support.js";

const list = { method: "tools/list" };
const metadataPath = "/.well-known/oauth-protected-resource/mcp";

test("a caller is listed only the tools that its policy admits", async (t) => {
  const { connect } = await start(t);
  assert.deepEqual((await connect()).names, ["Clock"]);
  assert.deepEqual((await connect({})).names, ["Clock"]);
  assert.deepEqual((await connect(clerk, 2025)).names, ["Clock", "File", "List"]);
  assert.deepEqual((await connect(admin)).names, ["Clock", "File", "Purge", "List"]);
});

test("a tool with authenticators of its own is listed to their callers alone", async (t) => {
  const auth = { overrides: { "desk.v1.Desk/Purge": apiKeys(["key"]) } };
  const { connect } = await start(t, { auth, methodPolicy: { "desk.v1.Desk/Purge": { authenticated: true } } });
  assert.deepEqual((await connect(admin)).names, ["Clock", "File", "List"]);
  const robot = await connect(undefined, 2026, { requestInit: { headers: { "x-api-key": "key" } } });
  assert.deepEqual([robot.names, (await robot.call("Purge")).isError], [["Clock", "Purge"], undefined]);
});

test("a tool that is not listed is refused, with a challenge where a new token would help", async (t) => {
  const entered = [];
  const enter = () => entered.push(1) && {};
  const { post, app } = await start(t, { handlers: { purge: enter, file: enter, list: enter } });
  const metadata = `resource_metadata="${app.url}${metadataPath}"`;
  const outcome = ({ status, headers }) => [status, headers.get("www-authenticate")];
  for (const body of [calling("File"), calling("List", {}, { progressToken: 1 })]) {
    assert.deepEqual(outcome(await post(body)), [401, `Bearer ${metadata}`]);
    assert.deepEqual(outcome(await post(body, {})), [
      403,
      `Bearer error="insufficient_scope", scope="desk", ${metadata}`,
    ]);
  }
  const expired = await post(list, { ...admin, exp: 1 });
  assert.deepEqual(outcome(expired), [401, `Bearer error="invalid_token", ${metadata}`]);
  assert.deepEqual(outcome(await post(list)), [200, null]);
  const denied = await post(calling("Purge"), clerk);
  assert.deepEqual(
    [denied.status, textOf(denied.message.result)],
    [200, "PERMISSION_DENIED: this needs the role admin"],
  );
  assert.deepEqual(entered, []);
});

test("with no public tool, or with requireAuth, a client must sign in to connect", async (t) => {
  for (const options of [
    { tools: { requireAuth: true } },
    { methodPolicy: { "desk.v1.Desk/Clock": { tool: false } } },
  ]) {
    const { post } = await start(t, options);
    for (const body of [list, { method: "ping" }, calling("Absent")]) assert.equal((await post(body)).status, 401);
    assert.equal((await post(list, {})).status, 200);
  }
});

test("the app's interceptors and limits see every request", async (t) => {
  const setup = (app) => app.use(() => Promise.reject(new StatusError(Code.FailedPrecondition, "closed")));
  const { post } = await start(t, { setup, rateLimitPerSecond: 0.001, rateLimitBurst: 2 });
  assert.equal((await post(list, admin)).message.error.message, "closed");
  assert.equal(textOf((await post(calling("Purge"), admin)).message.result), "FAILED_PRECONDITION: closed");
  const limited = await post(list, admin);
  assert.deepEqual([limited.status, limited.headers.has("retry-after")], [429, true]);
});

test("the SDK's client finds the issuer through the metadata, and signs in", async (t) => {
  const asked = [];
  const issuer = createServer(async (incoming, response) => {
    const form = new URLSearchParams((await incoming.toArray()).join(""));
    if (incoming.method === "POST") asked.push(form.get("resource"));
    const endpoints = { authorization_endpoint: `${url}/authorize`, token_endpoint: `${url}/token` };
    const body =
      incoming.method === "POST"
        ? { access_token: await app.token({ scope: form.get("scope") }), token_type: "Bearer" }
        : { issuer: url, ...endpoints, response_types_supported: ["code"] };
    response.setHeader("content-type", "application/json").end(JSON.stringify(body));
  });
  await once(issuer.listen(0, "127.0.0.1"), "listening");
  t.after(() => issuer.close().closeAllConnections());
  const url = `http://127.0.0.1:${issuer.address().port}`;
  const { app, connect } = await start(t, { jwtIssuer: [url], tools: { requireAuth: true } });
  const authProvider = new ClientCredentialsProvider({
    clientId: "agent",
    clientSecret: "secret",
    expectedIssuer: url,
  });
  assert.deepEqual((await connect(undefined, 2026, { authProvider })).names, ["Clock", "File", "List"]);
  assert.deepEqual(asked, [`${app.url}/mcp`]);
});

test("the metadata names the public URL, from MCP_URL or from a trusted proxy", async (t) => {
  const resourceOf = async (env) => {
    const { app } = await start(t, { env });
    const headers = { "x-forwarded-host": "proxy.example.com", "x-forwarded-proto": "https" };
    return (await (await app.fetch(metadataPath, { headers })).json()).resource.replace(app.url, "");
  };
  assert.equal(await resourceOf({}), "/mcp");
  assert.equal(await resourceOf({ TRUSTED_PROXIES: "loopback" }), "https://proxy.example.com/mcp");
  assert.equal(await resourceOf({ MCP_URL: "https://api.example.com/mcp" }), "https://api.example.com/mcp");
  const { app } = await start(t, { tokens: false, apiKeys: ["key"] });
  assert.equal((await app.fetch(metadataPath)).status, 404);
});

test("a page may call only from a trusted origin", async (t) => {
  const { app, post } = await start(t, { corsOrigins: ["https://app.example.com", "*"] });
  const statusFrom = async (origin) => (await post(list, undefined, { origin })).status;
  const origins = ["https://app.example.com", app.url, "https://other.example.com", "http://localhost:1", "null"];
  assert.deepEqual(await Promise.all(origins.map(statusFrom)), [200, 200, 403, 403, 403]);
  const headers = { host: "rebound.example.com", origin: "http://rebound.example.com" };
  const [rebound] = await once(request(`${app.url}/mcp`, { method: "POST", headers, agent: false }).end(), "response");
  assert.equal(rebound.resume().statusCode, 403);

  const wanted = "mcp-protocol-version, mcp-method";
  const preflight = {
    origin: origins[0],
    "access-control-request-method": "POST",
    "access-control-request-headers": wanted,
  };
  const allowed = await app.fetch("/mcp", { method: "OPTIONS", headers: preflight });
  assert.match(allowed.headers.get("access-control-allow-headers"), /mcp-protocol-version.*mcp-method/);
});

test("with requireAuth, a call to a public tool needs credentials too", async (t) => {
  let runs = 0;
  const auth = { overrides: { "desk.v1.Desk/Purge": apiKeys(["key"]) } };
  const clock = (time, { principal }) => ({ ...time, seconds: BigInt(++runs), nanos: principal ? 1 : 0 });
  const { post, app } = await start(t, { auth, tools: { requireAuth: true }, handlers: { clock } });
  const value = { value: "2020-01-01T00:00:00Z" };
  for (const headers of [{}, { authorization: "Bearer wrong" }, { "x-api-key": "wrong" }]) {
    const { status, headers: received } = await post(calling("Clock", value), undefined, headers);
    assert.deepEqual([status, /resource_metadata/.test(received.get("www-authenticate"))], [401, true]);
  }
  assert.equal(runs, 0);
  assert.match(textOf((await post(calling("Clock", value), {})).message.result), /:01.000000001Z/);
  assert.match(textOf((await post(calling("Clock", value), undefined, { "x-api-key": "key" })).message.result), /:02Z/);
  assert.equal((await app.client(Desk).clock({})).seconds, 3n);
});

test("tokens whose audience is not checked get a warning at start-up", async (t) => {
  const secret = "a secret of thirty-two characters";
  const inCode = (options) => ({ tokens: false, auth: { authenticators: [jwt({ secret, ...options })] } });
  const warns = async (options) => (await start(t, options)).app.logs.some(({ msg }) => /JWT_AUDIENCE.*MCP/.test(msg));
  const cases = [
    {},
    inCode({}),
    { jwtAudience: ["desk"] },
    inCode({ audience: "desk" }),
    { tokens: false, apiKeys: ["key"] },
  ];
  assert.deepEqual(await Promise.all(cases.map(warns)), [true, true, false, false, false]);
});

test("no refusal has a code that the specification has retired or reserved", async (t) => {
  const { post, app } = await start(t, { tools: { maxRequestBytes: 200 } });
  const refusals = await Promise.all([
    post(list, undefined, { origin: "https://other.example.com" }),
    post(list, undefined, { accept: "text/html" }),
    post(list, undefined, { "content-type": "text/plain" }),
    post(list, undefined, { "content-encoding": "br" }),
    post({ ...list, params: { padding: "x".repeat(200) } }),
    post(calling("File")),
  ]);
  assert.deepEqual(
    refusals.map(({ status, message }) => `${status} ${message.error.code}`),
    ["403 -32600", "406 -32600", "415 -32600", "415 -32600", "413 -32600", "401 16"],
  );
  assert.deepEqual(await (await app.fetch("/mcp")).json(), {
    jsonrpc: "2.0",
    error: { code: -32600, message: "MCP takes POST" },
  });
});

test("a page of another origin can read its session ID", async (t) => {
  const origin = "https://app.example.com";
  const { post } = await start(t, { corsOrigins: [origin] });
  assert.match(
    (await post(list, undefined, { origin })).headers.get("access-control-expose-headers"),
    /mcp-session-id/,
  );
});
