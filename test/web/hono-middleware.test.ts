// Each of Hono's own middleware must answer here as it does under its own Node server.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { createAdaptorServer } from "@hono/node-server";
import { Hono } from "hono";
import { basicAuth } from "hono/basic-auth";
import { bearerAuth } from "hono/bearer-auth";
import { bodyLimit } from "hono/body-limit";
import { every, except, some } from "hono/combine";
import { compress } from "hono/compress";
import { contextStorage, getContext } from "hono/context-storage";
import { cors } from "hono/cors";
import { csrf } from "hono/csrf";
import { etag } from "hono/etag";
import { HTTPException } from "hono/http-exception";
import { ipRestriction } from "hono/ip-restriction";
import { jsxRenderer } from "hono/jsx-renderer";
import { jwk } from "hono/jwk";
import { jwt } from "hono/jwt";
import { languageDetector } from "hono/language";
import { logger } from "hono/logger";
import { methodNotAllowed } from "hono/method-not-allowed";
import { methodOverride } from "hono/method-override";
import { poweredBy } from "hono/powered-by";
import { prettyJSON } from "hono/pretty-json";
import { requestId } from "hono/request-id";
import { secureHeaders } from "hono/secure-headers";
import { serveStatic } from "hono/serve-static";
import { timeout } from "hono/timeout";
import { timing } from "hono/timing";
import { appendTrailingSlash, trimTrailingSlash } from "hono/trailing-slash";
import { hasKnownInternals } from "../../src/transport/web/hono/probe.js";
import { root } from "../support/programs.js";
import { secret, send, startWeb } from "./support.js";

const after = (replace) => async (c, next) => {
  await next();
  if (c.res.status === 404 || c.res.status === 401) c.res = replace(c);
};

const middleware = {
  "basic-auth": () => basicAuth({ username: "al", password: "pw" }),
  "bearer-auth": () => bearerAuth({ token: "abc" }),
  "body-limit": () => bodyLimit({ maxSize: 10 }),
  combine: () => some(every(bearerAuth({ token: "abc" }), poweredBy()), except("/text", bearerAuth({ token: "x" }))),
  compress: () => compress({ threshold: 1 }),
  "context-storage": () => every(contextStorage(), (_, next) => next().then(() => getContext().header("x-seen", "1"))),
  cors: () => cors({ origin: "https://a.example" }),
  csrf: () => csrf(),
  etag: () => etag(),
  "ip-restriction": () => ipRestriction(() => "10.0.0.1", { denyList: ["10.0.0.0/8"] }),
  "jsx-renderer": () => jsxRenderer(),
  jwk: () => jwk({ keys: [], alg: ["RS256"] }),
  jwt: () => jwt({ secret, alg: "HS256" }),
  language: () => languageDetector({ supportedLanguages: ["en", "fr"], fallbackLanguage: "en" }),
  logger: () => logger(() => {}),
  "method-not-allowed": (app) => methodNotAllowed({ app }),
  "method-override": (app) => methodOverride({ app }),
  "powered-by": () => poweredBy(),
  "pretty-json": () => prettyJSON(),
  "request-id": () => requestId({ generator: () => "made-here" }),
  "secure-headers": () => secureHeaders(),
  "serve-static": () => serveStatic({ getContent: async (path) => (path.endsWith("missing") ? "a file" : null) }),
  timeout: () => timeout(20),
  timing: () => timing({ total: false, crossOrigin: true }),
  "trailing-slash": () => trimTrailingSlash(),
  "trailing-slash, appended": () => appendTrailingSlash(),
  "a redirect in place of an error": () => after((c) => c.redirect("/login")),
  "an empty answer in place of an error": () => after((c) => c.body(null, 204)),
  "a page in place of an error": () => after((c) => new Response("sorry", c.res)),
};

const form = { "content-type": "application/x-www-form-urlencoded" };
const requests = [
  ["/text"],
  ["/text", { method: "HEAD" }],
  ["/text", { headers: { authorization: "Bearer abc", origin: "https://a.example", "accept-language": "fr" } }],
  ["/text", { headers: { authorization: `Basic ${btoa("al:pw")}`, "if-none-match": "*" } }],
  ["/text", { method: "OPTIONS", headers: { origin: "https://a.example", "access-control-request-method": "PUT" } }],
  ["/text", { method: "PUT" }],
  ["/text/"],
  ["/folder"],
  ["/json?pretty"],
  ["/page"],
  ["/missing"],
  ["/private"],
  ["/slow"],
  ["/form", { method: "POST", headers: form, body: "name=a+rather+long+name" }],
  ["/form", { method: "POST", headers: form, body: "_method=DELETE" }],
];

function appWith(make) {
  const app = new Hono();
  return app
    .use(make(app))
    .get("/text", (c) => c.text("hello"))
    .get("/folder/", (c) => c.text("a folder"))
    .get("/json", (c) => c.json({ a: [1] }))
    .get("/page", (c) => c.render("a page"))
    .get("/private", () => Promise.reject(new HTTPException(401)))
    .get("/slow", (c) => (make === middleware.timeout ? sleep(300) : Promise.resolve()).then(() => c.text("late")))
    .post("/form", async (c) => c.json(await c.req.parseBody()))
    .delete("/form", (c) => c.text("deleted"));
}

/** The server's own headers. An error that the app leaves unanswered also gets our envelope for a body. */
const ofServer = /^(date|connection|keep-alive|transfer-encoding|content-length|x-trace-id|x-request-id)$/;
const ofEnvelope = /^(content-type|cache-control|x-content-type-options|etag|content-encoding|vary)$/;

function comparable({ status, headers, text }, isEnvelope) {
  // Hono spells one type in two ways, and leaves that of a replaced body on an empty one.
  if (status < 400 && status !== 200 && text === "") delete headers["content-type"];
  if (headers["content-type"]) headers["content-type"] = headers["content-type"].replace("; ", ";");
  const kept = Object.entries(headers).filter(
    ([name]) => !ofServer.test(name) && !(isEnvelope && ofEnvelope.test(name)),
  );
  return { status, headers: Object.fromEntries(kept), text: isEnvelope ? undefined : text };
}

test("all of Hono's middleware that runs on Node is compared", () => {
  const builtIn = readdirSync(join(root, "node_modules/hono/dist/middleware"));
  // Node has no Cache API, and `mount` serves another app.
  assert.deepEqual(
    builtIn.filter((name) => !(name in middleware)),
    ["cache", "mount"],
  );
});

for (const [name, make] of Object.entries(middleware)) {
  test(`${name} answers as under @hono/node-server`, async (t) => {
    const { url } = await startWeb(t, appWith(make), { disableHttpCompression: true });
    const theirs = createAdaptorServer({ fetch: appWith(make).fetch, overrideGlobalObjects: false });
    await once(theirs.listen(0, "127.0.0.1"), "listening");
    t.after(() => theirs.close());
    for (const [path, init = {}] of requests) {
      const options = {
        ...init,
        headers: {
          host: "shop.example",
          "content-length": init.body?.length ?? 0,
          "accept-encoding": "gzip",
          ...init.headers,
        },
      };
      const expected = await send(1, `http://127.0.0.1:${theirs.address().port}`, path, options);
      const actual = await send(1, url, path, options);
      const isEnvelope = actual.status >= 400 && actual.headers["cache-control"] === "no-store";
      const request = JSON.stringify([path, init]);
      assert.deepEqual(
        { request, ...comparable(actual, isEnvelope) },
        { request, ...comparable(expected, isEnvelope) },
      );
    }
  });
}

test("HEAD has the length that GET has, and starts no endless body", async (t) => {
  const cancel = t.mock.fn();
  const endless = () => new ReadableStream({ pull: (c) => c.enqueue(new Uint8Array(9)), cancel });
  const app = new Hono()
    .get("/json", (c) => c.json({ a: "é" }))
    .get("/plain", () => new Response("plain"))
    .get("/wrapped", poweredBy(), async (c) => c.body(new Uint8Array(7)))
    .get("/endless", () => new Response(endless()));
  const { url } = await startWeb(t, app);
  for (const version of [1, 2]) {
    for (const path of ["/json", "/plain", "/wrapped", "/missing"]) {
      const { bytes } = await send(version, url, path);
      const head = await send(version, url, path, { method: "HEAD" });
      assert.deepEqual([path, head.headers["content-length"], head.text], [path, String(bytes.length), ""]);
    }
  }
  const head = await send(1, url, "/endless", { method: "HEAD" });
  assert.deepEqual([head.status, head.headers["content-length"], cancel.mock.callCount()], [200, undefined, 1]);
});

test("a gzip JSON body is read, within the size limit", async (t) => {
  const hono = new Hono().post("/hono", async (c) => c.json(await c.req.json()));
  const plain = { fetch: async (request) => Response.json(await request.json()) };
  const { url } = await startWeb(t, [hono, plain], { httpMaxBodyBytes: 5000 });
  for (const path of ["/hono", "/plain"]) {
    const post = (body, encoding = "gzip") =>
      send(1, url, path, { method: "POST", headers: { "content-encoding": encoding }, body });
    assert.equal((await post(gzipSync('{"a":1}'))).text, '{"a":1}');
    assert.equal((await post(gzipSync(JSON.stringify("x".repeat(1e6))))).status, 413);
    assert.equal((await post(gzipSync('{"a":1}').subarray(0, 12))).status, 400);
    const other = await post(brotliCompressSync("{}"), "br");
    assert.deepEqual([other.status, other.headers["accept-encoding"]], [415, "gzip"]);
  }
});

test("this Hono has the private parts that we know, and one that lacks them is served the public way", async (t) => {
  assert.equal(hasKnownInternals(new Hono()), true);
  class NextHono extends Hono {
    constructor() {
      super();
      const { router } = this;
      this.basePath = () => Object.assign(new Hono(), { router: { name: router.name, match: () => ({}) } });
    }
  }
  const { url, logs } = await startWeb(
    t,
    new NextHono().get("/a", (c) => c.text("served")),
  );
  assert.equal((await send(1, url, "/a")).text, "served");
  assert.match(JSON.stringify(logs), /served through fetch\(\) alone/);
});
