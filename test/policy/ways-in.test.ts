import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { createClient } from "@connectrpc/connect";
import { Code, createApp } from "cortado";
import { createWebSocketTransport } from "cortado/browser";
import { startTestApp } from "cortado/testing";
import { webSocketStreams } from "cortado/web";
import { WebSocket } from "ws";
import { httpStatusOf } from "../../src/core/errors/code.js";
import { Echo } from "../gen/echo_pb.js";
import { waysIn } from "../guards/ways-in.js";
import { echoHandlers } from "../support/app.js";
import { withOptions } from "./support.js";

/** Serves Echo with this option on each method, and gives a check that every way to call one ends with some code. */
async function start(t, policy, handlers = echoHandlers) {
  const service = withOptions(Echo, Object.fromEntries(Echo.methods.map(({ name }) => [name, policy])));
  const build = (options) => createApp(options).service(service, handlers).register(webSocketStreams());
  const app = await startTestApp(build, { tokens: true });
  t.after(app.stop);
  const socket = createClient(Echo, createWebSocketTransport({ baseUrl: app.url, WebSocket }));
  const outcome = (pending) => pending.then(() => ({ code: Code.OK })).catch((error) => error);
  const ways = Object.entries({
    ...waysIn(t, { url: app.url, grpcUrl: `http://${app.target}` }),
    WebSocket: (headers) => outcome(socket.join((async function* () {})(), { headers })),
    "the test client": (metadata) => outcome(app.client(Echo).say({}, { metadata })),
  }).filter(([way]) => !way.startsWith("web "));
  assert.equal(ways.length, 31);
  const expect = async (code, claims) => {
    const headers = claims ? { authorization: `Bearer ${await app.token(claims)}` } : {};
    for (const [way, send] of ways) {
      const answer = await send(headers);
      if (code !== undefined)
        assert.equal(answer.status ?? answer.code, answer.status ? httpStatusOf(code) : code, way);
    }
  };
  return expect;
}

test("a role is needed in every protocol and call shape", async (t) => {
  const expect = await start(t, { roles: ["admin"] });
  await expect(Code.Unauthenticated);
  await expect(Code.PermissionDenied, { roles: ["viewer"] });
  await expect(Code.OK, { roles: ["admin"] });
});

test("public holds in every protocol and call shape", async (t) => {
  await (await start(t, { public: true }))(Code.OK);
});

test("a rate limit holds in every protocol and call shape", async (t) => {
  const expect = await start(t, { public: true, rateLimit: { limit: 1, window: { seconds: 3600n } } });
  await expect(undefined);
  await expect(Code.ResourceExhausted);
});

test("a timeout holds in every protocol and call shape", async (t) => {
  const hang = (_, call) => once(call.signal, "abort").then(() => []);
  const handlers = Object.fromEntries(Echo.methods.map(({ localName }) => [localName, hang]));
  await (await start(t, { public: true, timeout: { nanos: 20e6 } }, handlers))(Code.DeadlineExceeded);
});
