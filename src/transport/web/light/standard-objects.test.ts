import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { Hono } from "hono";
import { proxy } from "hono/proxy";
import { streamSSE } from "hono/streaming";
import { WebSocket } from "ws";
import { send, startWeb } from "../../../../test/web/support.js";
import { websocket } from "../../../features/web/index.js";
import { currentCall } from "../../../index.js";

const post = (body, headers = {}) => ({ method: "POST", body, headers });
const nameOfThrow = (work) =>
  Promise.resolve()
    .then(work)
    .then(
      () => "none",
      (error) => error.constructor.name,
    );

test("the stand-ins behave as the real Request and Response do", async (t) => {
  const probes = {
    async used({ req }) {
      await req.text();
      const uses = [() => req.raw.clone(), () => new Request(req.raw), () => req.raw.text()];
      return Promise.all(uses.map(nameOfThrow));
    },
    headers({ req: { raw } }) {
      const { headers } = raw;
      raw.clone();
      headers.set("added", "1");
      headers.delete("given");
      const copy = new Request(raw).headers;
      return [headers === raw.headers, copy.get("added"), copy.get("given")];
    },
    async response(c) {
      const response = c.json({});
      assert.ok(response.body);
      response.headers.set("content-type", "a/b");
      return [(await response.blob()).type, response.constructor === Response, c.req.raw.constructor === Request];
    },
    json: (c) => nameOfThrow(() => c.req.json()),
    form: (c) => nameOfThrow(() => c.req.formData()),
  };
  const web = new Hono().post("/:probe", async (c) => c.json(await probes[c.req.param("probe")](c)));
  const { url } = await startWeb(t, web);
  for (const name of Object.keys(probes)) {
    const init = post("{", { given: "1" });
    const expected = await (await web.request(`/${name}`, init)).json();
    for (const version of [1, 2]) {
      assert.deepEqual(JSON.parse((await send(version, url, `/${name}`, init)).text), expected, name);
    }
  }
});

test("a request can be passed to fetch, and its compressed answer passed back", async (t) => {
  const zip = async (request) =>
    new Response(gzipSync(await request.text()), { headers: { "content-encoding": "gzip" } });
  const upstream = await startWeb(t, { fetch: zip });
  const hono = new Hono().post("/", (c) => fetch(upstream.url, c.req.raw));
  for (const app of [hono, { fetch: (request) => fetch(upstream.url, request) }]) {
    const { url } = await startWeb(t, app);
    const answer = await send(
      1,
      url,
      "/",
      post("beans", { "transfer-encoding": "chunked", "keep-alive": "timeout=5" }),
    );
    assert.deepEqual([answer.status, answer.text, answer.headers["content-encoding"]], [200, "beans", undefined]);
  }
});

test("a spread c.req gives Hono's proxy the method, headers and body", async (t) => {
  const echo = async (request) => Response.json([request.method, request.headers.get("given"), await request.text()]);
  const upstream = await startWeb(t, { fetch: echo });
  const web = new Hono().post("/", (c) => proxy(upstream.url, { ...c.req }));
  const { url } = await startWeb(t, web);
  const answer = await send(1, url, "/", post("beans", { given: "1" }));
  assert.deepEqual(JSON.parse(answer.text), ["POST", "1", "beans"]);
});

test("a wrapper around a Hono app's fetch runs, and WebSockets work behind it", async (t) => {
  const web = new Hono()
    .get("/private", (c) => c.text("secret"))
    .get(
      "/ws",
      websocket(() => ({ open: (socket) => socket.send("hello") })),
    );
  const inner = web.fetch;
  web.fetch = (request, env) =>
    request.url.endsWith("/private") ? new Response(null, { status: 403 }) : inner(request, env);
  const { url } = await startWeb(t, web);
  assert.equal((await send(1, url, "/private")).status, 403);
  const socket = new WebSocket(`${url.replace("http", "ws")}/ws`);
  assert.equal(String((await once(socket, "message"))[0]), "hello");
  socket.close();
});

test("malformed or too deep JSON, and a Host that makes no URL, are a 400 in Hono and in a plain app", async (t) => {
  const nested = (levels) => "[".repeat(levels) + "]".repeat(levels);
  const hono = new Hono().post("/", async (c) => c.json(await c.req.json()));
  for (const app of [hono, { fetch: async (request) => Response.json(await request.json()) }]) {
    const { url } = await startWeb(t, app);
    assert.equal((await send(1, url, "/", post(nested(500)))).text, nested(500));
    const hosts = ["a:99999", "1.2.3.4.5", ":80", "[:::]"].map((host) => [post("1", { host }), /Host header/]);
    for (const [init, message] of [[post("{"), /not valid JSON/], [post(nested(501)), /500 levels/], ...hosts]) {
      const { status, text } = await send(1, url, "/", init);
      assert.equal(status, 400);
      assert.match(text, message);
    }
  }
});

test("a Node-style handler has headersDistinct", async (t) => {
  const { url } = await startWeb(t, (req, res) => res.end(JSON.stringify(req.headersDistinct.given)));
  assert.equal((await send(2, url, "/", { headers: { given: "1" } })).text, '["1"]');
});

test("an error of streamSSE that is passed to call.abort is logged, and breaks the stream off", async (t) => {
  const produce = async (stream) => {
    await stream.writeSSE({ data: "first" });
    throw new Error("the queue is gone");
  };
  const web = new Hono().get("/", (c) => streamSSE(c, produce, async (error) => currentCall()?.abort(error)));
  const { url, accessLine } = await startWeb(t, web);
  await assert.rejects(send(1, url, "/"));
  assert.match(JSON.stringify(await accessLine("/")), /the queue is gone/);
});
