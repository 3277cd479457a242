import assert from "node:assert/strict";
import { test } from "node:test";
import { createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-node";
import { Code, createApp } from "cortado";
import { createWebSocketTransport } from "cortado/browser";
import { mcp } from "cortado/mcp";
import { startTestApp } from "cortado/testing";
import { webSocketStreams } from "cortado/web";
import { Hono } from "hono";
import { WebSocket } from "ws";
import { stages } from "../../src/core/plugin/stages.js";
import { Echo } from "../gen/echo_pb.js";
import { echoHandlers } from "../support/app.js";

async function start(t, interceptor, stage) {
  const app = await startTestApp((options) =>
    createApp(options)
      .service(Echo, echoHandlers)
      .http(new Hono().get("/page", (c) => c.text("page")))
      .register(webSocketStreams())
      .register(mcp({ tools: [Echo.method.say] }))
      .register({ name: "answering", setup: (host) => host.use(interceptor, stage) }),
  );
  t.after(app.stop);
  const http1 = { baseUrl: `http://${app.target}`, httpVersion: "1.1" };
  const clients = {
    gRPC: app.client(Echo),
    "gRPC-Web": createClient(Echo, createGrpcWebTransport(http1)),
    Connect: createClient(Echo, createConnectTransport(http1)),
    WebSocket: createClient(Echo, createWebSocketTransport({ baseUrl: app.url, WebSocket })),
  };
  const callTool = async (text) => {
    const headers = { "content-type": "application/json", accept: "application/json, text/event-stream" };
    const params = { name: "Echo_Say", arguments: { text } };
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params });
    return (await (await app.fetch("/mcp", { method: "POST", headers, body })).json()).result.structuredContent.text;
  };
  /** What `Say` answers in each protocol. */
  const say = async (text) => [
    ...(await Promise.all(Object.values(clients).map(async (client) => (await client.say({ text })).text))),
    (await (await app.fetch(`/v1/say/${text}`)).json()).text,
    await callTool(text),
  ];
  return { app, clients, say };
}

async function textsOf(stream) {
  const texts = [];
  for await (const { text } of stream) texts.push(text);
  return texts;
}

async function* notes(...texts) {
  for (const text of texts) yield { text };
}

for (const stage of stages) {
  test(`the ${stage} stage answers with or without next(), from the request, in every protocol`, async (t) => {
    const { app, clients, say } = await start(
      t,
      async (call, next) => {
        if (call.kind === "web") return new Response("instead", { status: 203 });
        const { text } = await call.request();
        if (text === "cached") return call.method.methodKind === "server_streaming" ? notes("a", "b") : { text: "hit" };
        const response = await next();
        return text === "replaced" ? { text: `${response.text}!` } : response;
      },
      stage,
    );
    assert.deepEqual(await say("cached"), Array(6).fill("hit"));
    assert.deepEqual(await say("replaced"), Array(6).fill("replaced!"));
    assert.deepEqual(await say("plain"), Array(6).fill("plain"));
    for (const client of Object.values(clients)) {
      assert.deepEqual(await textsOf(client.repeat({ text: "cached" })), ["a", "b"]);
      assert.deepEqual(await textsOf(client.repeat({ text: "x", count: 2 })), ["x", "x"]);
      assert.equal((await client.join(notes("one", "two"))).text, "one two");
      assert.equal((await client.join(notes("cached", "two"))).text, "hit");
    }
    const page = await app.fetch("/page");
    assert.deepEqual([page.status, await page.text()], [203, "instead"]);
  });
}

test("an outer interceptor that only looks on need not return the response, and one with no answer fails", async (t) => {
  const { clients } = await start(
    t,
    async (call, next) => {
      const { text } = await call.request();
      if (text === "array") return Promise.all([next(), "audited"]);
      if (text !== "forgot") await next();
    },
    "auth",
  );
  for (const text of ["nothing", "array"]) assert.equal((await clients.gRPC.say({ text })).text, text);
  assert.deepEqual(await textsOf(clients.gRPC.repeat({ text: "array", count: 1 })), ["array"]);
  await assert.rejects(clients.gRPC.say({ text: "forgot" }), { code: Code.Internal });
});

test("a replaced response passes the response hooks and counts as one message", async (t) => {
  const { app, clients } = await start(
    t,
    (call, next) => {
      call.onResponse((response) => Object.assign(response, { text: response.text.toUpperCase() }));
      return next().then(() => ({ text: "other" }));
    },
    "auth",
  );
  assert.equal((await clients.gRPC.say({ text: "a" })).text, "OTHER");
  assert.match(await (await app.fetch("/metrics")).text(), /^grpc_server_msg_sent_total\{.*"Say"\} 1$/m);
});

test("a request that is asked for too late, or cannot be read, is an error that says why", async (t) => {
  const { app } = await start(t, async (call, next) => {
    if (call.http.method === "POST") return call.request();
    await next();
    return { text: await call.request().catch(({ message }) => message) };
  });
  assert.match((await (await app.fetch("/v1/say/a")).json()).text, /must be called before next/);
  assert.equal((await app.fetch("/v1/say", { method: "POST", body: "{" })).status, 400);
});
