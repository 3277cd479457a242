import assert from "node:assert/strict";
import { test } from "node:test";
import { requireRole } from "cortado/auth";
import { csrf, guard, memorySessionStore, sessions } from "cortado/web";
import fc from "fast-check";
import { Hono } from "hono";
import { connectRedis } from "../../src/features/redis/connect.js";
import { redisSessionStore } from "../../src/features/redis/session-store.js";
import { makeToken, readToken } from "../../src/features/web/sessions/csrf-token.js";
import { deriveKeys, seal, unseal } from "../../src/features/web/sessions/keys.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually } from "../support/app.js";
import { needs } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { secret, startWeb, visitor } from "./support.js";

const newSecret = "another secret, just as long as that";

/** What lets each request to `/held` go on. */
const held = [];

function site(...middleware) {
  const act = (change) => async (c) => {
    await change(c.var.session, c);
    return c.text("done");
  };
  return new Hono()
    .use(...middleware)
    .get("/", (c) => c.json({ id: c.var.session.id, n: c.var.session.get("n"), user: c.var.call.principal?.subject }))
    .get("/flashes", (c) => c.json(c.var.session.takeFlashes(c.req.query("kind"))))
    .get("/admin", guard(requireRole("admin")), (c) => c.text("in"))
    .get("/token", (c) => c.text(c.var.csrfToken))
    .all(
      "/set/:n",
      act((session, c) => session.set("n", c.req.param("n").repeat(Number(c.req.query("times") ?? 1)))),
    )
    .all(
      "/held",
      act((session) => new Promise((resolve) => held.push(resolve)).then(() => session.set("n", "late"))),
    )
    .all(
      "/flash/:kind",
      act((session, c) => session.flash(c.req.param("kind"), "é hello")),
    )
    .all(
      "/login/:user",
      act((session, c) => session.login({ subject: c.req.param("user"), roles: ["admin"] })),
    )
    .all(
      "/logout",
      act((session) => session.destroy()),
    )
    .post("/form", async (c) => c.json(await c.req.parseBody()));
}

async function redisStore(t) {
  const server = await startRedis(t);
  const redis = await connectRedis(server.url, { timeoutMs: 5000 });
  t.after(() => redis.disconnect());
  return Object.assign(redisSessionStore(redis), { server, redis });
}

const stores = { "a cookie": () => undefined, memory: () => memorySessionStore(), Redis: redisStore };

for (const [place, makeStore] of Object.entries(stores)) {
  test(`sessions in ${place}`, place === "Redis" ? needs("redis-server") : {}, async (t) => {
    const store = await makeStore(t);
    const start = async (options) => (await startWeb(t, site(sessions({ secret, store, ...options })))).url;
    const url = await start();
    const copyOf = (visit, to = url) => visitor(to, new Map(visit.cookies));

    await t.test("an empty or unchanged one sets no cookie, and values come back", async () => {
      const visit = visitor(url);
      assert.deepEqual((await visit("/")).headers.getSetCookie(), []);
      const { headers } = await visit("/set/visible");
      assert.match(
        headers.get("set-cookie"),
        /^session=v1\.[\w-]+; Max-Age=86400; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
      );
      assert.equal(headers.get("cache-control"), "private");
      assert.ok(!Buffer.from(visit.cookies.get("session").slice(3), "base64url").includes("visible"));
      const again = await visit("/");
      assert.deepEqual([(await again.json()).n, again.headers.getSetCookie()], ["visible", []]);
    });

    await t.test("a tampered cookie is an empty session", async () => {
      const visit = visitor(url);
      await visit("/set/1");
      const good = visit.cookies.get("session");
      const flipped = [3, 30, good.length - 1].map(
        (i) => good.slice(0, i) + (good[i] === "A" ? "B" : "A") + good.slice(i + 1),
      );
      for (const bad of [...flipped, good.slice(0, -4), `${good}=`, "v1.", "%zz", "x".repeat(5000)]) {
        assert.equal((await visitor(url, new Map([["session", bad]])).json("/")).n, undefined);
      }
    });

    await t.test("flashes show once", async () => {
      const visit = visitor(url);
      for (const kind of ["success", "error", "__proto__"]) await visit(`/flash/${kind}`);
      assert.deepEqual(await visit.json("/flashes?kind=error"), [{ kind: "error", message: "é hello" }]);
      assert.equal((await visit.json("/flashes")).length, 2);
      assert.deepEqual([await visit.json("/flashes"), visit.cookies.size], [[], 0]);
    });

    await t.test("login gives a new ID and the principal, and destroy ends both", async () => {
      const visit = visitor(url);
      await visit("/set/cart");
      const [before, planted] = [await visit.json("/"), copyOf(visit)];
      assert.equal((await visit("/admin")).status, 401);
      await visit("/login/ada");
      const after = await visit.json("/");
      assert.deepEqual([after.id === before.id, after.n, after.user], [false, "cart", "ada"]);
      assert.equal(await visit.text("/admin"), "in");
      assert.equal((await planted.json("/")).user, undefined);
      await visit("/login/bob");
      assert.equal((await visit.json("/")).n, undefined);

      const stolen = copyOf(visit);
      const racing = stolen("/held");
      const release = await eventually(() => held.pop());
      await visit("/logout");
      release();
      await racing;
      assert.equal(visit.cookies.size, 0);
      assert.equal((await stolen.json("/")).user, store ? undefined : "bob");
    });

    await t.test("keys rotate", async () => {
      const old = visitor(url);
      await old("/set/kept");
      const [both, onlyNew] = [await start({ secret: [newSecret, secret] }), await start({ secret: newSecret })];
      assert.equal((await copyOf(old, onlyNew).json("/")).n, undefined);
      const moved = copyOf(old, both);
      assert.equal((await moved.json("/")).n, "kept");
      assert.equal((await copyOf(moved, onlyNew).json("/")).n, "kept");
    });

    await t.test("it expires on the server, and use renews it unless that is off", async (t) => {
      const [idle, busy, fixed] = [visitor(url), visitor(url), visitor(await start({ rolling: false }))];
      for (const visit of [idle, busy, fixed]) await visit("/set/1");
      const startMs = Date.now();
      const now = t.mock.method(Date, "now", () => startMs + 20 * 3_600_000);
      for (const visit of [busy, fixed]) assert.equal((await visit.json("/")).n, "1");
      now.mock.mockImplementation(() => startMs + 25 * 3_600_000);
      const left = await Promise.all([idle, busy, fixed].map(async (visit) => (await visit.json("/")).n));
      assert.deepEqual(left, [undefined, "1", undefined]);
    });

    await t.test("one that is too large fails, and the old one stays", async () => {
      const visit = visitor(url);
      await visit("/set/1");
      assert.equal((await visit(`/set/1?times=${store ? 70_000 : 4000}`)).status, 500);
      assert.equal((await visit.json("/")).n, "1");
    });
  });
}

test("Redis holds a versioned record with an expiry, and an outage is 503", needs("redis-server"), async (t) => {
  const store = await redisStore(t);
  const { url } = await startWeb(t, site(sessions({ secret, store })));
  const record =
    '{"v":1,"id":"abc","expiresAtMs":32503680000000,"data":{"n":1},"flashes":[],"principal":{"subject":"ada"}}';
  await store.redis.set("session:v1:abc", record);
  const visit = visitor(url, new Map([["session", seal(deriveKeys(secret, "session"), "session", "abc")]]));
  assert.deepEqual(await visit.json("/"), { id: "abc", n: 1, user: "ada" });
  await visit("/login/ada");
  const keys = await store.redis.keys("*");
  assert.deepEqual(keys, [`session:v1:${(await visit.json("/")).id}`]);
  assert.ok((await store.redis.ttl(keys[0])) > 86_000);
  await store.server.kill();
  await eventually(() => store.redis.status !== "ready");
  assert.deepEqual([(await visit("/")).status, visit.cookies.size], [503, 1]);
});

test("a cookie and a token of version 1 open", async (t) => {
  const { url } = await startWeb(t, site(sessions({ secret })));
  const cookie =
    "v1.UGgq2h-a6ZpC4nFV_yjEIhLBlKp7Nz6QX1PfJ2kMnXDwpWrsOfO1iHjh7aHerofR_PsFekrm1QZRe8QLJnEBbiqchvHxwf_kGnhMSF11PhMxfiyRlK8AYS5nTs050Qq3zFBlW8Q05umPQSEwnNkkggQEnujh40R3ACbL5tqxjK47OMAVWA";
  assert.deepEqual(await visitor(url, new Map([["session", cookie]])).json("/"), { id: "abc", n: 1, user: "ada" });
  const token = "v1.31797833425.00000000000000000000000000000000.Dgr6YUiECb5OF3zYWUhniOSXwgmr1zQIZBI5fwOjCkc";
  assert.equal(readToken(deriveKeys(secret, "csrf"), "abc", token).id, "0".repeat(32));
});

test("whatever is sealed or signed opens, and nothing else does", () => {
  const keys = deriveKeys(secret, "session");
  const changed = (text, at, letter) => text.slice(0, at % text.length) + letter + text.slice((at % text.length) + 1);
  const property = fc.property(
    fc.string({ unit: "grapheme" }),
    fc.nat(),
    fc.string({ maxLength: 2 }),
    (text, at, letter) => {
      const sealed = seal(keys, "a", text);
      assert.equal(unseal(keys, "a", sealed).text, text);
      assert.equal(unseal(keys, "b", sealed), undefined);
      if (changed(sealed, at, letter) !== sealed)
        assert.equal(unseal(keys, "a", changed(sealed, at, letter)), undefined);
      const token = makeToken(keys, text, 60);
      assert.ok(readToken(keys, text, token));
      assert.equal(readToken(keys, `${text}x`, token), undefined);
      if (changed(token, at, letter) !== token)
        assert.equal(readToken(keys, text, changed(token, at, letter)), undefined);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("bad options are refused when the middleware is made", () => {
  for (const bad of [undefined, "", "short", [], [secret, ""]]) {
    assert.throws(() => sessions({ secret: bad }), /32 characters or more/);
    assert.throws(() => csrf({ secret: bad }), /32 characters or more/);
  }
  assert.throws(() => sessions({ secret, maxAgeSeconds: 1e9 }), /maxAgeSeconds/);
  assert.throws(() => sessions({ secret, cookie: { name: "a b" } }), /cookie name/);
  assert.throws(() => sessions({ secret, cookie: { sameSite: "none", secure: false } }), /unless it is secure/);
  assert.throws(() => sessions({ secret }).authenticator(), /csrf/);
  assert.throws(() => csrf({ secret, mode: "web" }), /mode must be one of auto, spa, api/);
  assert.throws(() => csrf({ secret, origins: ["example.com"] }), /an origin looks like/);
  assert.throws(() => csrf({ secret, exemptPaths: ["hooks"] }), /starts with "\/"/);
});

async function guarded(t, options = {}, appOptions = {}) {
  const { url } = await startWeb(t, site(sessions({ secret }), csrf({ secret, ...options })), appOptions);
  const visit = visitor(url);
  const token = await visit.text("/token");
  const post = async (headers = {}, body = undefined, path = "/set/1") =>
    (await visit(path, { method: "POST", headers, body })).status;
  return { url, visit, token, post };
}

test("CSRF: the token comes in the header or in a field of either kind of form", async (t) => {
  const { url, visit, token, post } = await guarded(t);
  assert.equal(visit.cookies.get("csrf_token"), token);
  assert.equal(await post({ "x-csrf-token": token }), 200);
  const long = "x".repeat(300_000);
  const multipart = new FormData();
  multipart.set("long", long);
  multipart.set("csrf_token", token);
  for (const body of [
    new URLSearchParams({ long, csrf_token: token }),
    new URLSearchParams({ csrf_token: token, long }),
    multipart,
  ]) {
    assert.deepEqual(await visit.json("/form", { method: "POST", body }), { long, csrf_token: token });
  }

  assert.equal(await post(), 403);
  assert.equal(await post({}, new URLSearchParams({ not_csrf_token: token })), 403);
  assert.equal(await post({ "x-csrf-token": await visitor(url).text("/token") }), 403);
  assert.equal(await post({ "x-csrf-token": token, cookie: "" }), 403);
  assert.equal(await post({ "x-csrf-token": "made-up", cookie: "csrf_token=made-up" }), 403);
  assert.equal(await post({ authorization: "Bearer x" }), 403);
});

test("CSRF: the origin must be ours or a trusted one, also behind a proxy that ends TLS", async (t) => {
  const { url, token, post } = await guarded(
    t,
    { origins: ["https://partner.example"] },
    { corsOrigins: ["https://spa.example"] },
  );
  const from = (origin, more) => post({ "x-csrf-token": token, origin, ...more });
  for (const origin of [url, url.replace("http:", "https:"), "https://partner.example", "https://spa.example"]) {
    assert.equal(await from(origin), 200, origin);
  }
  assert.equal(await from("https://shop.example", { "x-forwarded-host": "shop.example:443" }), 200);
  assert.equal(await from("https://shop.example", { "sec-fetch-site": "same-origin" }), 200);
  for (const origin of ["http://127.0.0.1:1", "https://other.example", "null", `${url}.other.example`]) {
    assert.equal(await from(origin), 403, origin);
  }
  assert.equal(await from(url, { "sec-fetch-site": "same-site" }), 403);
  const open = await guarded(t, {}, { corsOrigins: ["*"] });
  assert.equal(await open.post({ "x-csrf-token": open.token, origin: "https://other.example" }), 403);
});

test("CSRF: a token ends with a login and with its age, and use renews it", async (t) => {
  const { visit, token, post } = await guarded(t, { maxAgeSeconds: 1000 });
  await post({ "x-csrf-token": token }, undefined, "/login/ada");
  const fresh = visit.cookies.get("csrf_token");
  const planted = `session=${visit.cookies.get("session")}; csrf_token=${token}`;
  assert.equal(await post({ "x-csrf-token": token, cookie: planted }), 403);
  visit.cookies.set("csrf_token", fresh);

  const startMs = Date.now();
  const now = t.mock.method(Date, "now", () => startMs + 600_000);
  const renewed = await visit.text("/token");
  assert.notEqual(renewed, fresh);
  assert.equal(await post({ "x-csrf-token": fresh }), 200);
  now.mock.mockImplementation(() => startMs + 1_100_000);
  assert.deepEqual([await post({ "x-csrf-token": fresh }), await post({ "x-csrf-token": renewed })], [403, 200]);
});

test("CSRF: modes, names, attributes and exemptions", async (t) => {
  const cookieAt = async ({ url }) => (await fetch(`${url}/token`)).headers.get("set-cookie").replace(/=[^;]+/, "");
  assert.equal(await cookieAt(await guarded(t)), "csrf_token; Max-Age=86400; Path=/; HttpOnly; Secure; SameSite=Lax");
  const spa = await guarded(t, { mode: "spa" }, { environment: "development" });
  assert.equal(await cookieAt(spa), "csrf_token; Max-Age=86400; Path=/; SameSite=Lax");
  assert.equal(await spa.post({ "x-csrf-token": spa.visit.cookies.get("csrf_token") }), 200);
  assert.equal(await spa.post({}, new URLSearchParams({ csrf_token: spa.token })), 403);
  const api = await guarded(t, { mode: "api" });
  const statuses = ["Bearer x", "Basic eDp5", "Bearer"].map((authorization) => api.post({ authorization }));
  assert.deepEqual(await Promise.all(statuses), [200, 403, 403]);

  const own = await guarded(t, {
    cookie: { name: "xsrf", sameSite: "strict", secure: false, httpOnly: false, path: "/app" },
    header: "X-XSRF",
    fieldName: "_token",
    exemptPaths: ["/flash/*", "/logout"],
    exemptMethods: ["get", "put"],
  });
  assert.equal(await cookieAt(own), "xsrf; Max-Age=86400; Path=/app; SameSite=Strict");
  assert.deepEqual(
    [await own.post({ "x-xsrf": own.token }), await own.post({}, new URLSearchParams({ _token: own.token }))],
    [200, 200],
  );
  const paths = ["/flash/a", "/logout?a", "/logout/x", "/flashes"].map((path) => own.post({}, undefined, path));
  assert.deepEqual(await Promise.all(paths), [200, 200, 403, 403]);
  assert.equal((await own.visit("/set/1", { method: "PUT" })).status, 200);
});

test("a session authenticates RPCs and routes, behind CSRF", async (t) => {
  const [session, forms] = [sessions({ secret }), csrf({ secret, mode: "spa" })];
  const auth = { authenticators: [session.authenticator(forms)], public: ["/login/*"] };
  const handlers = { say: (_note, call) => ({ text: `${call.principal.scheme} ${call.principal.subject}` }) };
  const { url, grpcUrl } = await startWeb(t, site(session, forms), { auth, handlers });
  const visit = visitor(url);
  const say = (headers) =>
    visitor(grpcUrl, visit.cookies)(`/${Echo.typeName}/Say`, {
      method: "POST",
      body: "{}",
      headers: { "content-type": "application/json", ...headers },
    });
  assert.deepEqual([(await visit("/")).status, (await say()).status], [401, 401]);
  await visit("/login/ada");
  const token = { "x-csrf-token": visit.cookies.get("csrf_token") };
  assert.equal((await visit.json("/")).user, "ada");
  assert.equal((await (await say(token)).json()).text, "session ada");
  assert.equal((await say()).status, 403);
  assert.equal((await say({ ...token, origin: "https://other.example" })).status, 403);
});

test("the CSRF header can be named by its deprecated option too", async (t) => {
  const web = new Hono().use(csrf({ secret, headerName: "X-Old" })).all("/", (c) => c.text(c.var.csrfToken));
  const visit = visitor((await startWeb(t, web)).url);
  const token = await visit.text("/");
  const post = async (name) => (await visit("/", { method: "POST", headers: { [name]: token } })).status;
  assert.deepEqual([await post("x-old"), await post("x-csrf-token")], [200, 403]);
});
