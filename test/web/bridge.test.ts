import assert from "node:assert/strict";
import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { createRequire } from "node:module";
import { Readable } from "node:stream";
import { test } from "node:test";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { Code, currentCall, StatusError, when } from "cortado";
import { requireRole, signTestToken } from "cortado/auth";
import { rateLimit, timeout } from "cortado/interceptors";
import { guard, limitBody } from "cortado/web";
import express from "express";
import { Hono } from "hono";
import { basicAuth } from "hono/basic-auth";
import { bodyLimit } from "hono/body-limit";
import { setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import { etag } from "hono/etag";
import { HTTPException } from "hono/http-exception";
import { streamSSE } from "hono/streaming";
import { eventually } from "../support/app.js";
import { runNode, script } from "../support/process.js";
import { secret, send, startWeb } from "./support.js";

const kinds = {
  hono: () =>
    new Hono()
      .get("/hello/:name", (c) => {
        setCookie(c, "a", "1");
        setCookie(c, "b", "2");
        return c.json({ name: c.req.param("name"), kind: c.var.call.kind }, 201);
      })
      .post("/echo", (c) => c.body(c.req.raw.body))
      .post("/size", async (c) => c.json((await c.req.arrayBuffer()).byteLength))
      .get("/throw", () => Promise.reject(new Error("secret text"))),
  fetch: () => ({
    async fetch(request) {
      const { pathname } = new URL(request.url);
      if (pathname === "/echo") return new Response(request.body);
      if (pathname === "/size") return Response.json((await request.arrayBuffer()).byteLength);
      if (pathname === "/throw") throw new Error("secret text");
      const headers = [
        ["set-cookie", "a=1; Path=/"],
        ["set-cookie", "b=2; Path=/"],
      ];
      return Response.json({ name: pathname.slice(7), kind: currentCall().kind }, { status: 201, headers });
    },
  }),
  express: () =>
    express()
      .get("/hello/:name", (req, res) => {
        res.cookie("a", "1").cookie("b", "2").status(201).json({ name: req.params.name, kind: currentCall().kind });
      })
      .post("/echo", (req, res) => void req.pipe(res))
      .post("/size", express.raw({ type: () => true, limit: "1gb" }), (req, res) => res.json(req.body.length))
      .get("/throw", () => Promise.reject(new Error("secret text"))),
};

for (const [kind, make] of Object.entries(kinds)) {
  for (const version of [1, 2]) {
    test(`${kind} answers over HTTP/${version}, through the chain`, async (t) => {
      const seen = [];
      const watch = (call, next) => {
        call.http.responseHeaders.set("x-from-chain", call.metadata.get("x-given") ?? "none");
        return next().catch((error) => {
          seen.push(error.message);
          throw error;
        });
      };
      const options = { httpMaxBodyBytes: 3_000_000, setup: (app) => app.use(watch) };
      const { url, accessLine } = await startWeb(t, make(), options);

      const hello = await send(version, url, "/hello/ada", { headers: { "x-given": "yes" } });
      assert.deepEqual([hello.status, hello.text], [201, '{"name":"ada","kind":"web"}']);
      assert.deepEqual(hello.headers["set-cookie"], ["a=1; Path=/", "b=2; Path=/"]);
      assert.equal(hello.headers["x-from-chain"], "yes");
      assert.equal(hello.headers["content-length"], "27");
      const line = await accessLine("/hello/ada");
      assert.equal(line["http.route"], kind === "fetch" ? "/*" : "/hello/:name");
      assert.deepEqual([line["http.method"], line["http.status"], line["http.bytes"]], ["GET", 201, 27]);
      assert.equal(line.request_id, hello.headers["x-request-id"]);
      assert.match(line["peer.address"], /^127\.0\.0\.1:/);

      const head = await send(version, url, "/hello/ada", { method: "HEAD" });
      assert.deepEqual([head.status, head.text], [201, ""]);
      assert.notEqual(head.headers["content-length"], "0");

      const body = Buffer.from(Array.from({ length: 2_000_000 }, (_, i) => i % 251));
      assert.ok((await send(version, url, "/echo", { method: "POST", body })).bytes.equals(body));
      assert.equal((await send(version, url, "/size", { method: "POST", body })).text, "2000000");
      const tooLarge = await send(version, url, "/size", { method: "POST", body: Buffer.concat([body, body]) });
      assert.equal(tooLarge.status, 413);
      assert.match(tooLarge.text, /limit of 3000000 bytes/);

      const failed = await send(version, url, "/throw");
      const { error } = JSON.parse(failed.text);
      assert.deepEqual([failed.status, error.code, error.message], [500, "INTERNAL_ERROR", "internal error"]);
      assert.equal(error.request_id, failed.headers["x-request-id"]);
      assert.equal(seen.at(-1), "secret text");
      const failedLine = await accessLine("/throw");
      assert.deepEqual([failedLine["http.status"], failedLine["http.bytes"]], [500, failed.bytes.length]);
    });
  }
}

test("a request ID is kept when well-formed, and else made", async (t) => {
  const { url } = await startWeb(t, kinds.hono());
  const idFor = async (id) => (await send(1, url, "/", { headers: { "x-request-id": id } })).headers["x-request-id"];
  assert.equal(await idFor("7f2c-11ee.a_b"), "7f2c-11ee.a_b");
  for (const bad of ["", "two words", "<b>", "x".repeat(129)]) assert.match(await idFor(bad), /^[0-9a-f]{32}$/);
});

test("metrics are labelled by template, and unknown paths and methods share a label", async (t) => {
  const web = kinds.hono();
  const { url } = await startWeb(t, new Hono().use((_c, next) => next()).route("/v1", web));
  for (const path of ["/v1/hello/a", "/v1/hello/b", "/x", "/y", "/v1/throw"]) await send(1, url, path);
  await send(1, url, "/z", { method: "PURGE" });
  const counted = (await send(1, url, "/metrics")).text.split("\n").filter((line) => /^http_requests_total/.test(line));
  assert.deepEqual(counted, [
    'http_requests_total{method="GET",route="/v1/hello/:name",status="201"} 2',
    'http_requests_total{method="GET",route="unmatched",status="404"} 2',
    'http_requests_total{method="GET",route="/v1/throw",status="500"} 1',
    'http_requests_total{method="OTHER",route="unmatched",status="404"} 1',
  ]);
});

test("routes that a handler names itself cannot grow the metrics without bound", async (t) => {
  const fetch = (request, { call }) => {
    call.http.route = new URL(request.url).pathname;
    return new Response(null);
  };
  const { url, app } = await startWeb(t, { fetch }, { logLevel: "silent", enableHistogram: false });
  for (let i = 0; i < 1050; i += 50) {
    await Promise.all(Array.from({ length: 50 }, (_, j) => globalThis.fetch(`${url}/${i + j}`)));
  }
  assert.match(await app.metrics.metrics(), /route="other",status="200"} 50\n/);
});

test("Hono behaves as it does alone", async (t) => {
  const late = async (c, next) => {
    await next();
    c.header("x-late", (await c.res.clone().text()).toUpperCase());
  };
  const web = new Hono()
    .get("/plain", (c) => c.text("é"))
    .get("/prepared", (c) => {
      c.status(202);
      c.header("x-a", "1");
      return c.html("<p>", undefined, { "x-b": ["2", "3"] });
    })
    .get("/on-res", (c) => {
      c.res.headers.set("x-a", "1");
      return c.json(1);
    })
    .get("/init", (c) => c.json(null, { status: 418, headers: { "x-a": "1" } }))
    .get("/type", (c) => c.json({}, 200, { "Content-Type": "application/problem+json" }))
    .get("/nothing", (c) => c.json(undefined))
    .get("/empty", (c) => c.body(null, 204))
    .get("/late", late, (c) => c.text("a"))
    .get("/etag", etag(), cors(), (c) => c.json({ a: 1 }))
    .get("/redirect", (c) => c.redirect("/plain", 303))
    .get("/basic", basicAuth({ username: "a", password: "b" }), (c) => c.text("in"))
    .get("/is", (c) => c.json([c.req.raw instanceof Request, c.text("a") instanceof Response, c.text("a").ok]))
    .post("/twice", async (c) => c.json([await c.req.json(), await c.req.text(), c.req.raw.bodyUsed]))
    .post("/copy", async (c) => c.json([await c.req.raw.clone().text(), await new Request(c.req.raw).text()]))
    .post("/limit", bodyLimit({ maxSize: 100 }), async (c) => c.text(await c.req.text()));
  const { url } = await startWeb(t, web);
  const summary = async (response) => {
    const names = ["content-type", "x-a", "x-b", "x-late", "etag", "location", "www-authenticate"];
    const headers = names.map((name) => response.headers.get(name)?.replace("; ", ";"));
    return [response.status, await response.text(), headers];
  };
  for (const { method, path } of web.routes) {
    const init = { method, redirect: "manual", body: method === "POST" ? '{"a":1}' : undefined };
    assert.deepEqual(await summary(await fetch(url + path, init)), await summary(await web.request(path, init)), path);
  }
});

test("another copy of Hono works, and keeps its own onError and notFound", async (t) => {
  const { Hono: OtherHono } = createRequire(import.meta.url)("hono");
  assert.notEqual(OtherHono, Hono);
  const plain = await startWeb(
    t,
    new OtherHono().get("/a/:id", () => JSON.parse("{")),
  );
  assert.equal(JSON.parse((await send(1, plain.url, "/a/1")).text).error.code, "INTERNAL_ERROR");
  assert.equal((await plain.accessLine("/a/1"))["http.route"], "/a/:id");

  const reports = [];
  const own = new OtherHono()
    .get("/crash", () => JSON.parse("{"))
    .get("/mistake", () => [].at(0).x)
    .notFound((c) => c.text("nothing here", 404))
    .onError((error, c) => c.text("sorry", error instanceof SyntaxError ? 500 : 409));
  const { url, accessLine } = await startWeb(t, own, { setup: (app) => app.use(recordErrors(reports)) });
  assert.equal((await send(1, url, "/x")).text, "nothing here");
  assert.equal((await send(1, url, "/crash")).text, "sorry");
  assert.equal((await send(1, url, "/mistake")).status, 409);
  await accessLine("/mistake");
  assert.ok(reports[0] instanceof SyntaxError);
  assert.equal(reports[1].code, Code.AlreadyExists);
});

const recordErrors = (errors) => (_call, next) =>
  next().catch((error) => {
    errors.push(error);
    throw error;
  });

test("each of Hono's routers works, and so does a request that an interceptor holds up", async (t) => {
  const setup = (app) => app.use((_call, next) => nextTurn().then(next));
  for (const preset of ["hono", "hono/tiny", "hono/quick"]) {
    const web = new (await import(preset)).Hono({ strict: false }).get("/a/:id", (c) => c.text(c.req.param("id")));
    const { url, accessLine } = await startWeb(t, web, { setup });
    const answers = await Promise.all(["/a/1", "/a/2/", "/b"].map((path) => send(1, url, path)));
    assert.deepEqual([answers[0].text, answers[1].text, answers[2].status], ["1", "2", 404]);
    assert.equal((await accessLine("/a/2/"))["http.route"], "/a/:id");
  }
});

test("an app without web routes loads neither Hono nor the bridge", async (t) => {
  const refuse =
    "export const resolve = (name, _, next) => /^hono|bridge\\//.test(name) ? Promise.reject(new Error(name)) : next(name)";
  const code = `(await import("node:module")).register("data:text/javascript," + encodeURIComponent(${JSON.stringify(refuse)}));
    const app = (await import("./src/index.ts")).createApp();
    if (process.argv[1]) app.http({ fetch });
    await app.start().then(() => app.stop());`;
  const run = (...args) => runNode(t, [...script(code), ...args]).exited;
  assert.deepEqual(await Promise.all([run(), run("with")]), [0, 1]);
});

test("several apps are tried in order", async (t) => {
  const only = (path) => ({ fetch: ({ url }) => new Response(path, { status: url.endsWith(path) ? 200 : 404 }) });
  const node = (req, res, next) => (req.url === "/node" ? res.end("/node") : next());
  const { url } = await startWeb(t, [kinds.hono(), only("/fetch"), kinds.express(), node]);
  for (const path of ["/fetch", "/node"]) assert.equal((await send(1, url, path)).text, path);
  assert.equal(JSON.parse((await send(2, url, "/none")).text).error.code, "NOT_FOUND");
  assert.equal((await send(1, url, "/healthcheck")).status, 200);
});

test("mistakes in a web app get an error that names them", async (t) => {
  await assert.rejects(startWeb(t, {}), /app.http\(\) takes an object with fetch/);
  const errors = [];
  const setup = (app) => app.use(recordErrors(errors));
  const shortBody = {
    fetch: () => new Response(ReadableStream.from(slowly("ab")), { headers: { "content-length": 9 } }),
  };
  for (const webApp of [{ fetch: () => "text" }, () => new Response(""), shortBody]) {
    await send(1, (await startWeb(t, webApp, { setup })).url, "/").catch(() => {});
  }
  await eventually(() => errors.length === 3);
  assert.match(errors.join(), /must return a Response, not string.*mount \{ fetch \}.*the 9 bytes/);
});

async function* slowly(text, pauseMs = 20) {
  for (const letter of text) yield await sleep(pauseMs, Buffer.from(letter));
}

test("malformed requests get 400, and reach no route", async (t) => {
  const web = new Hono()
    .post("/json", async (c) => c.json(await c.req.json()))
    .post("/form", async (c) => c.json(await c.req.parseBody()))
    .get("/teapot", () => Promise.reject(new HTTPException(418, { message: "short and stout" })))
    .get("*", (c) => c.text("reached"));
  const { url } = await startWeb(t, web);
  for (const path of ["/a/../b", "/a/%2E%2e/b", "/a/.", "/a\\b"]) assert.equal((await send(1, url, path)).status, 400);
  assert.equal((await send(1, url, "/a", { headers: { host: "x/y?" } })).status, 400);
  assert.equal((await send(1, url, "/a..b/.c?d=/../")).text, "reached");
  const post = (path, body, headers) => send(1, url, path, { method: "POST", body, headers });
  assert.match((await post("/json", "{")).text, /BAD_REQUEST.*not valid JSON/);
  assert.equal((await post("/json", '\ufeff"é"')).text, '"é"');
  assert.equal((await post("/json", Buffer.from('\ufeff"é"', "utf16le"))).text, '"é"');
  assert.equal((await post("/json", Buffer.from([34, 255, 34]))).status, 400);
  assert.equal((await post("/form", "x", { "content-type": "multipart/form-data; boundary=b" })).status, 400);
  assert.match((await send(1, url, "/teapot")).text, /"BAD_REQUEST","message":"short and stout"/);

  const parsing = await startWeb(t, express().use(express.json()));
  const headers = { "content-type": "application/json" };
  assert.equal((await send(2, parsing.url, "/", { method: "POST", body: "{", headers })).status, 400);
});

test("auth covers web routes but for public paths, and interceptors guard single routes", async (t) => {
  const web = new Hono()
    .use("/admin/*", guard(requireRole("admin")))
    .get("/open/limited", guard(rateLimit({ limit: 1, windowMs: 600_000 })), (c) => c.text("once"))
    .get(
      "/open/rescued",
      guard((_call, next) => next().catch(() => new Response("rescued"))),
      () => JSON.parse("{"),
    )
    .get("*", (c) => c.text(`${c.var.call.principal?.subject} ${c.var.call.clientIp}`));
  const closed = when(
    (call) => call.http.url === "/open/closed",
    async () => new Response("closed", { status: 503 }),
  );
  const options = { jwtSecret: secret, auth: { public: ["/open/*"] }, setup: (app) => app.use(closed) };
  const { url } = await startWeb(t, web, options);
  const as = async (roles) => ({
    headers: { authorization: `Bearer ${await signTestToken(secret, { sub: "u", roles })}` },
  });

  const refused = await send(1, url, "/admin/a");
  assert.deepEqual([refused.status, JSON.parse(refused.text).error.code], [401, "UNAUTHORIZED"]);
  assert.match(refused.headers["www-authenticate"], /Bearer/);
  assert.equal((await send(1, url, "/admin/a", await as([]))).status, 403);
  assert.equal((await send(1, url, "/admin/a", await as(["admin"]))).text, "u 127.0.0.1");
  assert.equal((await send(1, url, "/open/a")).text, "undefined 127.0.0.1");
  assert.equal((await send(1, url, "/open/limited")).text, "once");
  const limited = await send(1, url, "/open/limited");
  assert.deepEqual([limited.status, JSON.parse(limited.text).error.code], [429, "RATE_LIMIT_EXCEEDED"]);
  assert.ok(Number(limited.headers["retry-after"]) > 0);
  assert.equal((await send(1, url, "/open/rescued")).text, "rescued");
  assert.equal((await send(1, url, "/open/closed")).text, "closed");
});

test("CORS and compression apply, and the URL's scheme follows a trusted proxy", async (t) => {
  const web = new Hono().get("/", (c) => c.json({ url: c.req.url, padding: "a".repeat(2000) }));
  const headers = { origin: "https://app.example", "x-forwarded-proto": "https" };
  const { url } = await startWeb(t, [web, kinds.express()], {
    corsOrigins: [headers.origin],
    trustedProxies: ["127.0.0.1"],
  });
  const response = await fetch(url, { headers });
  assert.equal(response.headers.get("access-control-allow-origin"), headers.origin);
  assert.ok(response.headers.has("content-encoding"));
  assert.match((await response.json()).url, /^https:/);
  const long = "n".repeat(2000);
  assert.equal((await (await fetch(`${url}/hello/${long}`)).json()).name, long);
  assert.match((await (await fetch((await startWeb(t, web)).url, { headers })).json()).url, /^http:/);
});

test("the default timeout ends a stalled request, but not one that moves, nor an event stream", async (t) => {
  let reason: StatusError | undefined;
  const web = new Hono()
    .get("/hang", (c) => {
      c.req.raw.signal.onabort = () => {
        reason = c.req.raw.signal.reason;
      };
      return new Promise(() => {});
    })
    .get("/patient", guard(timeout(60_000)), (c) => sleep(1300, c.text("done")))
    .get("/download", (c) => c.body(ReadableStream.from(slowly("a".repeat(15), 100))))
    .post("/upload", limitBody(1e9), async (c) => c.json((await c.req.arrayBuffer()).byteLength))
    .get("/events", (c) => streamSSE(c, (stream) => sleep(1300).then(() => stream.writeSSE({ data: "late" }))));
  const { url } = await startWeb(t, web, { defaultTimeoutSeconds: 1, httpMaxBodyBytes: 10 });
  const post = (body) => fetch(`${url}/upload`, { method: "POST", body: ReadableStream.from(body), duplex: "half" });
  async function* steadily() {
    for (let i = 0; i < 15; i++) yield await sleep(100, Buffer.alloc(20_000));
  }
  const [hang, patient, download, events, upload, trickle] = await Promise.all([
    ...["/hang", "/patient", "/download", "/events"].map((path) => send(2, url, path)),
    post(steadily()),
    post(slowly("a".repeat(20), 100)),
  ]);
  assert.deepEqual([hang.status, reason?.code], [504, Code.DeadlineExceeded]);
  assert.deepEqual([patient.text, download.text.length, events.text], ["done", 15, "data: late\n\n"]);
  assert.deepEqual([await upload.text(), trickle.status], ["300000", 504]);
});

for (const kind of ["hono", "express"]) {
  test(`${kind}: a client that stops reading pauses the producer, and leaving ends it`, async (t) => {
    let made = 0;
    let ended = false;
    function* endless() {
      try {
        for (; ; made++) yield Buffer.alloc(1 << 20);
      } finally {
        ended = true;
      }
    }
    const piped = (_req, res) => {
      const source = Readable.from(endless(), { objectMode: false });
      source.pipe(res.on("close", () => source.destroy()));
    };
    const web =
      kind === "hono" ? new Hono().get("/", (c) => c.body(ReadableStream.from(endless()))) : express().use(piped);
    const { url, accessLine, logs } = await startWeb(t, web);
    const request = httpRequest(url).end();
    await once(request, "response");
    await eventually(async () => made === (await sleep(200, made)) && made > 0);
    assert.ok(made < 64, `${made} MiB were made`);
    request.destroy();
    await eventually(() => ended);
    assert.equal((await accessLine("/"))["http.status"], 200);
    assert.deepEqual(
      logs.filter(({ level }) => level === "error"),
      [],
    );
  });
}

test("a client that leaves is counted as 499, and fails the read of its body", async (t) => {
  let reading: Promise<unknown> | undefined;
  const web = new Hono().post("/", async (c) => {
    reading = c.req.text();
    return c.text(await reading);
  });
  const { url, accessLine } = await startWeb(t, web);
  const request = httpRequest(url, { method: "POST" }).on("error", () => {});
  request.write("a start");
  await eventually(() => reading !== undefined);
  request.destroy();
  await assert.rejects(reading, { code: Code.Canceled });
  assert.equal((await accessLine("/"))["http.status"], 499);
});

test("a body that fails midway is broken off, and one that fails at once gets the envelope", async (t) => {
  async function* failing(text) {
    yield* slowly(text);
    throw new StatusError(Code.NotFound, "gone");
  }
  const { url } = await startWeb(t, {
    fetch: ({ url }) => new Response(ReadableStream.from(failing(url.split("?")[1]))),
  });
  for (const version of [1, 2]) {
    await assert.rejects(send(version, url, "/?abc"));
    assert.equal((await send(version, url, "/?")).status, 404);
  }
});

test("shutdown waits for a running request, and ends event streams cleanly", async (t) => {
  let entered = false;
  let aborted = false;
  const web = new Hono()
    .get("/slow", (c) => {
      entered = true;
      return eventually(() => logs.some(({ msg }) => msg === "shutting down")).then(() => c.text("finished"));
    })
    .get("/events", (c) =>
      streamSSE(c, async (stream) => {
        await stream.writeSSE({ data: "hello" });
        await new Promise((resolve) => stream.onAbort(resolve));
        aborted = true;
      }),
    );
  const { url, app, logs } = await startWeb(t, web, { shutdownSeconds: 20 });
  const events = await fetch(`${url}/events`);
  const slow = send(1, url, "/slow");
  await eventually(() => entered);
  await app.stop();
  assert.deepEqual([(await slow).text, await events.text(), aborted], ["finished", "data: hello\n\n", true]);
  assert.equal(app.assembly.chains.openCalls.size, 0);
});
