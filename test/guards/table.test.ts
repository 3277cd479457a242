import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { Code, currentCall, StatusError } from "cortado";
import { createPolicy, requireRole, signTestToken } from "cortado/auth";
import { faults, rateLimit } from "cortado/interceptors";
import { websocket } from "cortado/web";
import { Hono } from "hono";
import { httpStatusOf } from "../../src/core/errors/code.js";
import { echoHandlers, eventually, startApp } from "../support/app.js";
import { waysIn } from "./ways-in.js";

const jwtSecret = "0123456789abcdef0123456789abcdef";
const bearer = async (claims, secret = jwtSecret) => ({
  authorization: `Bearer ${await signTestToken(secret, claims)}`,
});
const member = await bearer({ roles: ["viewer"], tenant_id: "acme" });
const admin = await bearer({ roles: ["admin"], tenant_id: "acme" });
const policy = createPolicy({ admin: { allow: { notes: ["read"] } }, viewer: {} });
const everyMethod = Object.fromEntries(
  ["Say", "Peek", "Repeat", "Join", "Chat"].map((name) => [`echo.v1.Echo/${name}`, 20]),
);

/**
 * `refused` holds the request headers that a guard turns away, and `admitted` some that it lets in. `first` is sent
 * before the others, to use up what there is. `hangs` says which calls the handlers keep waiting.
 */
const guards = {
  "an interceptor that rejects everything": {
    use: () => Promise.reject(new StatusError(Code.FailedPrecondition, "no")),
    code: Code.FailedPrecondition,
  },
  JWT: {
    options: { jwtSecret },
    refused: await bearer({}, "another secret"),
    admitted: member,
    code: Code.Unauthenticated,
    headers: { "www-authenticate": /^Bearer$/ },
  },
  "an API key": {
    options: { env: { API_KEYS: "one, two" } },
    refused: { "x-api-key": "three" },
    admitted: { "x-api-key": "two" },
    code: Code.Unauthenticated,
  },
  "the internal secret": {
    options: { env: { INTERNAL_SERVICE_SECRET: "s", INTERNAL_SECRET_HEADER: "X-Peer-Secret" } },
    refused: { "x-internal-secret": "s" },
    admitted: { "x-peer-secret": "s" },
    code: Code.Unauthenticated,
  },
  "a role": {
    options: { jwtSecret },
    use: requireRole("admin"),
    refused: member,
    admitted: admin,
    code: Code.PermissionDenied,
  },
  "a policy": {
    options: { jwtSecret },
    use: policy.require("notes", "read"),
    refused: member,
    admitted: admin,
    code: Code.PermissionDenied,
  },
  "a tenant": {
    options: { jwtSecret, tenants: { header: "x-tenant-id" } },
    refused: { ...member, "x-tenant-id": "globex" },
    admitted: { ...member, "x-tenant-id": "acme" },
    code: Code.PermissionDenied,
  },
  "the process's rate limit": {
    options: { env: { RATE_LIMIT_PER_SECOND: "0.001" } },
    first: {},
    code: Code.ResourceExhausted,
    headers: { "retry-after": /^\d{3,4}$/, ratelimit: /^"process";r=0;t=\d+$/ },
  },
  "a rate limit by the address behind a proxy": {
    options: { env: { TRUSTED_PROXIES: "127.0.0.0/8, ::1" } },
    use: rateLimit({ limit: 1, windowMs: 3_600_000 }),
    first: { "x-forwarded-for": "192.0.2.1:4001" },
    refused: { "x-forwarded-for": "198.51.100.7, 192.0.2.1:4002" },
    admitted: (n) => ({ "x-forwarded-for": `203.0.113.${n}` }),
    code: Code.ResourceExhausted,
    headers: { "retry-after": /^\d{4}$/, "ratelimit-policy": /^"default";q=1;w=3600$/ },
  },
  "load shedding": {
    options: { shedding: { maxConcurrency: 1, maxWaitMs: 1, trust: (call) => call.metadata.has("authorization") } },
    first: { authorization: "hold" },
    hangs: (call) => call.metadata.get("authorization") === "hold",
    refused: { "x-priority": "critical" },
    code: Code.Unavailable,
    headers: { "retry-after": /^1$/ },
  },
  "a timeout": {
    options: { timeoutsMs: { ...everyMethod, "/*": 20 } },
    hangs: () => true,
    code: Code.DeadlineExceeded,
  },
  "an injected error": {
    options: { environment: "test" },
    use: faults({ error: { chance: 1, code: Code.Aborted } }),
    code: Code.Aborted,
  },
  "an injected timeout": {
    options: { environment: "staging" },
    use: faults({ timeout: { chance: 1, afterMs: 1 } }),
    code: Code.DeadlineExceeded,
  },
  "an injected reset": { options: { environment: "test" }, use: faults({ reset: { chance: 1 } }), code: undefined },
};

/** Serves Echo and some web routes, each of which passes through `enter` first. */
function serve(t, { options, use }, enter) {
  const handlers = {
    say: (note) => enter().then(() => note),
    peek: (note) => enter().then(() => note),
    join: (notes) => enter().then(() => echoHandlers.join(notes)),
    async *repeat(note) {
      yield* await enter().then(() => echoHandlers.repeat(note));
    },
    async *chat(notes) {
      yield* await enter().then(() => notes);
    },
  };
  const entering = (_, next) => enter().then(next);
  const events = () =>
    new Response(new Blob(["data: a\n\n"]).stream(), { headers: { "content-type": "text/event-stream" } });
  const web = new Hono()
    .all("/page", entering, (c) => c.text("a"))
    .get("/events", entering, events)
    .get(
      "/socket",
      entering,
      websocket(() => ({})),
    );
  const setup = (app) =>
    app
      .use(...(use ? [use] : []))
      .http(web)
      .http(
        (_, response) =>
          void enter().then(
            () => response.end("a"),
            () => {},
          ),
      );
  return startApp(t, { ...options, handlers, setup, shutdownSeconds: 0 });
}

for (const [name, guard] of Object.entries(guards)) {
  test(`${name} refuses in every protocol and call shape`, async (t) => {
    const entered = [];
    const server = await serve(t, guard, async () => {
      const call = currentCall();
      entered.push(call);
      if (guard.hangs?.(call)) throw await once(call.signal, "abort");
    });
    const ways = Object.entries(waysIn(t, server));
    assert.equal(ways.length, 34);
    if (guard.first) {
      void fetch(`${server.url}/v1/say/a`, { headers: guard.first }).then(
        (response) => response.text(),
        () => {},
      );
      await eventually(() => entered.pop());
    }

    for (const [way, send] of ways) {
      const answer = await send(guard.refused ?? {});
      if ("status" in answer) assert.equal(answer.status, httpStatusOf(guard.code), way);
      else assert.equal(answer.code, guard.code, way);
      for (const [header, value] of Object.entries(guard.headers ?? {})) {
        assert.match(answer.headers.get(header) ?? "", value, `${way}: ${header}`);
      }
    }
    const reached = entered.splice(0);
    if (name === "a timeout") assert.ok(reached.length > 0 && reached.every((call) => call.signal.aborted));
    else assert.deepEqual(reached, []);

    if (!guard.admitted) return;
    for (const [n, [way, send]] of ways.entries()) {
      const { code, status } = await send(typeof guard.admitted === "function" ? guard.admitted(n) : guard.admitted);
      assert.ok(code === Code.OK || status === 200, `${way}: ${code ?? status}`);
    }
    assert.equal(entered.length, ways.length);
  });
}
