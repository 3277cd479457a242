import assert from "node:assert/strict";
import { test } from "node:test";
import { AppError, configureStacks, wrap } from "../../src/core/errors/index.js";
import { createLogger } from "../../src/core/log/index.js";
import { apiKeys, createKeyManager, createPolicy, internalSecret, jwt } from "../../src/features/auth/index.js";
import { faults, logging, memoryLimiter, payloadLogging, shed } from "../../src/features/interceptors/index.js";
import { connectRedis, redisLimiter, redisSessionStore } from "../../src/features/redis/index.js";
import { tracing } from "../../src/features/telemetry/index.js";
import * as web from "../../src/features/web/index.js";
import { createSupervisor, cycleLogs } from "../../src/features/workers/index.js";
import { createApp, readSettings, setting } from "../../src/index.js";
import { startTestApp } from "../../src/tools/testing/index.js";
import { startApp } from "../support/app.js";

const secret = "a secret of thirty-two characters";

test("a guard refuses any option that it does not know", async (t) => {
  const guards = [
    web.sessions,
    (cookie) => web.sessions({ secret, cookie }),
    web.csrf,
    web.upload,
    (options) => web.websocket(() => ({}), options),
    (options) => apiKeys([secret], options),
    (options) => internalSecret(secret, options),
    (jwks) => jwt({ jwksUrl: "http://127.0.0.1:1/keys", jwks }),
    (options) => connectRedis("redis://127.0.0.1:1", options),
    memoryLimiter,
    (options) => redisLimiter({}, options),
    shed,
    (shedding) => startApp(t, { shedding }),
  ];
  for (const take of guards) {
    await assert.rejects(async () => take({ misspelt: true }), /"misspelt" is not an option/, String(take));
  }
});

test("everything else refuses a near miss", async (t) => {
  const takers = {
    capture: configureStacks,
    redact: createLogger,
    version: (service) => createLogger({ service }),
    store: createKeyManager,
    inherits: (admin) => createPolicy({ admin }),
    seed: faults,
    chance: (delay) => faults({ delay }),
    errorsOnly: logging,
    maxBytes: payloadLogging,
    prefix: (options) => redisSessionStore({}, options),
    provider: tracing,
    helpers: web.templates,
    fallback: web.languages,
    folder: web.staticFiles,
    referrerPolicy: (options) => web.securityHeaders("api", options),
    locker: createSupervisor,
    level: cycleLogs,
    edit: (apiDocs) => createApp({ apiDocs }),
    origins: (cors) => startApp(t, { cors }),
    liveness: (options) => createApp().healthCheck("db", () => {}, options),
    start: (component) => startApp(t, { setup: (app) => app.manage(component) }),
    size: (overrides) => readSettings({ size: setting.integer("SIZE") }, {}, overrides),
    inProcess: (options) => startTestApp(createApp, options),
  };
  for (const [name, take] of Object.entries(takers)) {
    await assert.rejects(async () => take({ [`${name}x`]: 1 }), new RegExp(`did you mean "${name}"`), name);
  }
});

test("an extra option gets one warning, and the program runs", async (t) => {
  const warn = t.mock.method(process, "emitWarning", () => {});
  const app = await startTestApp(createApp, { team: "shop" });
  await app.stop();
  wrap(new AppError("a", { httpStatus: 1 }), "b", { httpCode: 2 });
  const named = warn.mock.calls.map((call) => call.arguments[0].split('"')[1]);
  assert.deepEqual(named, ["team", "httpStatus", "httpCode"]);
  assert.equal(app.logs.filter((line) => JSON.stringify(line).includes("team")).length, 1);
});
