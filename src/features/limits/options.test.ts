import assert from "node:assert/strict";
import { test } from "node:test";
import { Echo } from "../../../test/gen/echo_pb.js";
import { startApp } from "../../../test/support/app.js";
import { circuitBreaker, createClient, credentials, retry } from "../../transport/client/index.js";
import { apiKeys, internalSecret, jwt } from "../auth/index.js";
import { faults, logging, memoryLimiter, payloadLogging, shed } from "../interceptors/index.js";
import { builder } from "../plan/index.js";
import { connectRedis, redisLimiter } from "../redis/index.js";
import { csrf, languages, sessions, staticFiles, templates, upload, websocket } from "../web/index.js";

test("a misspelt option is refused, and does not leave a default in force", async (t) => {
  const secret = "a secret of thirty-two characters";
  const client = (options) => createClient(Echo, "127.0.0.1:1", options);
  const takers = [
    client,
    (tls) => client({ tls }),
    (keepalive) => client({ keepalive }),
    retry,
    (budget) => retry({ budget }),
    circuitBreaker,
    credentials,
    sessions,
    (cookie) => sessions({ secret, cookie }),
    csrf,
    upload,
    templates,
    languages,
    staticFiles,
    (options) => websocket(() => ({}), options),
    (options) => apiKeys([secret], options),
    (options) => internalSecret(secret, options),
    (jwks) => jwt({ jwksUrl: "http://127.0.0.1:1/keys", jwks }),
    (options) => connectRedis("redis://127.0.0.1:1", options),
    faults,
    logging,
    payloadLogging,
    memoryLimiter,
    (options) => redisLimiter({}, options),
    shed,
    (shedding) => startApp(t, { shedding }),
    builder,
  ];
  for (const take of takers) {
    await assert.rejects(async () => take({ misspelt: true }), /"misspelt" is not an option/, String(take));
  }
});
