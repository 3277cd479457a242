import assert from "node:assert/strict";
import { test } from "node:test";
import { Vault } from "../../../test/observe/gen/vault_pb.js";
import { startApp } from "../../../test/support/app.js";

async function store(t, env, request) {
  const handlers = { store: (_, call) => call.log.debug("detail") ?? {}, async *sync() {} };
  const { grpcUrl, logs } = await startApp(t, { env, setup: (app) => app.service(Vault, handlers) });
  const headers = { "content-type": "application/json", "x-trace-id": "header" };
  const response = await fetch(`${grpcUrl}/vault.v1.Vault/Store`, {
    method: "POST",
    headers,
    body: JSON.stringify(request),
  });
  return [response.headers.get("x-trace-id"), ...logs.slice(1).map((line) => `${line.level} ${line.trace_id}`)];
}

test("a request's trace_id and debug fields count only behind their settings", async (t) => {
  const on = { TRACE_ID_FROM_REQUEST: "true", DEBUG_LOG_FROM_REQUEST: "true" };
  const request = { traceId: "field", debug: true };
  assert.deepEqual(await store(t, {}, request), ["header", "info header"]);
  assert.deepEqual(await store(t, on, request), ["field", "debug field", "info field"]);
  assert.deepEqual(await store(t, on, { traceId: "a\r\nb" }), ["header", "info header"]);
  assert.deepEqual(await store(t, { ...on, DISABLE_DEBUG_LOG_INTERCEPTOR: "1" }, request), ["field", "info field"]);
});
