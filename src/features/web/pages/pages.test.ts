import assert from "node:assert/strict";
import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { csrf, languages, securityHeaders, sessions, staticFiles, templates } from "cortado/web";
import fc from "fast-check";
import { Hono } from "hono";
import { secret, send, startWeb, tempFolder, visitor } from "../../../../test/web/support.js";
import { rangeOf } from "./file-response.js";

const messages = {
  en: {
    hello: "Hello, {name}!",
    only: "English <b>only</b>",
    cart: { items: "{n, plural, one {# item} other {# items}}" },
  },
  pl: { hello: "Cześć, {name}!", cart: { items: "{n, plural, one {# rzecz} few {# rzeczy} other {# rzeczy!}}" } },
  "pt-BR": { hello: "Olá, {name}!" },
};

test("security headers: two presets, a nonce for each request, and HSTS in production alone", async (t) => {
  const web = new Hono()
    .get("/page", securityHeaders("pages", { contentSecurityPolicy: { imgSrc: ["https://cdn.example"] } }), (c) =>
      c.text(c.var.nonce),
    )
    .use(securityHeaders("api"))
    .get("/own", (c) => c.text("", 200, { "x-frame-options": "SAMEORIGIN" }))
    .get("/away", () => Response.redirect("https://example.com/"))
    .get("/proxied", (c) => fetch(new URL("/healthcheck", c.req.url)));
  const { url } = await startWeb(t, web);
  const [first, second] = [await send(1, url, "/page"), await send(2, url, "/page")];
  assert.notEqual(first.text, second.text);
  const policy = first.headers["content-security-policy"];
  for (const part of [`script-src 'self' 'nonce-${first.text}'`, "img-src https://cdn.example;", "object-src 'none'"]) {
    assert.ok(policy.includes(part), policy);
  }
  assert.equal(first.headers["referrer-policy"], "strict-origin-when-cross-origin");
  assert.match(first.headers["permissions-policy"], /camera=\(\)/);

  for (const [path, status] of [
    ["/none", 404],
    ["/away", 302],
    ["/proxied", 200],
  ]) {
    const { headers, ...answer } = await send(1, url, path);
    assert.equal(answer.status, status);
    assert.equal(headers["content-security-policy"], "default-src 'none'; frame-ancestors 'none'");
    assert.equal(headers["strict-transport-security"], "max-age=31536000; includeSubDomains");
    assert.deepEqual([headers["x-frame-options"], headers["x-content-type-options"]], ["DENY", "nosniff"]);
  }
  assert.equal((await send(1, url, "/own")).headers["x-frame-options"], "SAMEORIGIN");
  const local = await startWeb(t, web, { environment: "development" });
  assert.equal((await send(1, local.url, "/page")).headers["strict-transport-security"], undefined);
});

test("templates escape, and have layouts, partials and helpers, from a folder or from memory", (t) => {
  const sources = {
    "layout.html": "<main><%~ it.body %></main>",
    "partials/name.html": "<%= it.shout(it.name) %><%= it.missing %>",
    "users/row.html": "row",
    "users/v1.show.html": '<% layout("layout") %><%~ include("partials/name") %> <%~ include("./row") %>',
  };
  const options = { extension: "html", helpers: { shout: (text) => `${text}!` } };
  for (const views of [templates({ sources, ...options }), templates({ folder: tempFolder(t, sources), ...options })]) {
    const page = views.renderToString("users/v1.show", { name: `<b a="'">&` });
    assert.equal(page, "<main>&lt;b a=&quot;&#39;&quot;&gt;&amp;! row</main>");
    for (const name of ["nope", "../../etc/passwd", "constructor"])
      assert.throws(() => views.renderToString(name), /no template/);
  }
  assert.throws(() => templates({ sources: { bad: "<% if ( %>" } }), /the template "bad" does not compile/);
  assert.throws(() => templates({ folder: join(tempFolder(t), "absent") }), /no folder/);
  assert.throws(() => templates({ folder: tempFolder(t, sources) }), /no \.eta templates/);
});

test("templates reload in development alone", async (t) => {
  const folder = tempFolder(t, { "home.eta": "\ufeffold" });
  const views = templates({ folder });
  const web = new Hono().get("/", (c) => views.render(c, "home"));
  const [production, development] = [await startWeb(t, web), await startWeb(t, web, { environment: "development" })];
  writeFileSync(join(folder, "home.eta"), "new");
  assert.deepEqual(
    [(await send(1, production.url, "/")).text, (await send(1, development.url, "/")).text],
    ["old", "new"],
  );
});

test("a page has the flashes, nonce, token, translations and asset URLs", async (t) => {
  const assets = staticFiles({ folder: tempFolder(t, { "a.css": "p{}" }) });
  const page = [
    '<%= it.flashes("success").map((flash) => flash.message) %>',
    "<%= it.flashes().length %>",
    "<%= it.nonce %>",
    "<%~ it.csrfField %>",
    '<%= it.locale %> <%= it.t("hello", { name: "<i>" }) %>',
    '<%= it.asset("a.css") %>',
  ].join("|");
  const views = templates({ sources: { page, bare: "no flashes here" }, assets });
  const web = new Hono()
    .use(securityHeaders(), sessions({ secret }), csrf({ secret }), languages({ messages, fallback: "en" }))
    .get("/save", (c) => {
      c.var.session.flash("success", "<saved>");
      c.var.session.flash("error", "but");
      return views.render(c, "bare", {}, 201);
    })
    .get("/", (c) => views.render(c, "page"));
  const visit = visitor((await startWeb(t, web)).url);
  assert.equal((await visit("/save")).status, 201);
  const response = await visit("/?lang=pl");
  assert.deepEqual((await response.text()).split("|"), [
    "&lt;saved&gt;",
    "2",
    /nonce-([^']+)/.exec(response.headers.get("content-security-policy"))[1],
    `<input type="hidden" name="csrf_token" value="${visit.cookies.get("csrf_token")}">`,
    "pl Cześć, &lt;i&gt;!",
    assets.url("a.css"),
  ]);
  assert.match(await visit.text("/"), /^\|0\|/);
});

test("the locale comes from the query, the cookie, Accept-Language or the fallback", async (t) => {
  const web = new Hono().use(languages({ messages, fallback: "en" })).get("/", (c) => c.text(c.var.locale));
  const visit = visitor((await startWeb(t, web)).url);
  const asking = (wanted, path = "/") => visit.text(path, { headers: { "accept-language": wanted } });
  const answers = {
    "de, pl;q=0.5, en;q=0.4": "pl",
    "PL-pl": "pl",
    pt: "pt-BR",
    "pt-PT": "pt-BR",
    "pl;q=0": "en",
    "*": "en",
    ";;,": "en",
  };
  for (const [wanted, locale] of Object.entries(answers)) assert.equal(await asking(wanted), locale, wanted);
  assert.deepEqual([await asking("pl", "/?lang=__proto__"), visit.cookies.size], ["pl", 0]);
  assert.deepEqual([await asking("pl", "/?lang=pt_br"), await asking("pl")], ["pt-BR", "pt-BR"]);
  assert.match((await visit("/")).headers.get("vary"), /Accept-Language/);
});

test("translations have arguments, plurals and a fallback, and a broken file stops start-up", (t) => {
  const files = {
    "en.json": `\ufeff${JSON.stringify(messages.en)}`,
    "pl.json": Buffer.from(`\ufeff${JSON.stringify(messages.pl)}`, "utf16le"),
  };
  const { translator, locales } = languages({ folder: tempFolder(t, files), fallback: "en" });
  assert.deepEqual(locales, ["en", "pl"]);
  const pl = translator("pl");
  assert.deepEqual(
    [1, 3, 5].map((n) => pl("cart.items", { n })),
    ["1 rzecz", "3 rzeczy", "5 rzeczy!"],
  );
  assert.deepEqual(
    [pl("only"), pl("toString"), pl("hello", { name: "{n}" })],
    ["English <b>only</b>", "toString", "Cześć, {n}!"],
  );
  const from = (text) => () => languages({ folder: tempFolder(t, { "en.json": text }), fallback: "en" });
  assert.throws(from(Buffer.from('{"a":"é"}', "latin1")), /en\.json is not valid UTF-8/);
  assert.throws(from("{"), /en\.json is not valid JSON/);
  assert.throws(from('{"a":"{n, plural"}'), /the message "a" of en is malformed/);
  assert.throws(from('{"a":{"b":1}}'), /the message "a\.b" of en must be text/);
  assert.throws(() => languages({ messages, fallback: "de" }), /fallback "de" is not among/);
});

test("static files: types, caching and ranges, and nothing hidden or outside", async (t) => {
  const files = {
    "public/app.js": "0123456789",
    "public/é b.txt": "",
    "public/docs/index.html": "<p>",
    "public/.env": "x",
    secret: "x",
  };
  const outer = tempFolder(t, files);
  symlinkSync(join(outer, "secret"), join(outer, "public/link"));
  const assets = staticFiles({ folder: join(outer, "public") });
  const { url, accessLine } = await startWeb(t, new Hono().use(assets));
  const get = (path, headers, method) => send(1, url, path, { headers, method });

  const file = await get("/static/app.js");
  assert.deepEqual([file.text, file.headers["cache-control"]], ["0123456789", "public, max-age=0"]);
  assert.match(file.headers["content-type"], /^text\/javascript/);
  assert.equal((await accessLine("/static/app.js"))["http.route"], "/static/*");
  assert.equal((await get("/static/app.js", { "if-none-match": `W/${file.headers.etag}` })).status, 304);
  assert.equal((await get("/static/app.js", {}, "HEAD")).headers["content-length"], "10");
  const part = await get("/static/app.js", { range: "bytes=-3" });
  assert.deepEqual([part.status, part.text, part.headers["content-range"]], [206, "789", "bytes 7-9/10"]);
  assert.equal((await get("/static/app.js", { range: "bytes=10-" })).status, 416);
  assert.equal((await get("/static/app.js", { range: "bytes=1-2", "if-range": '"old"' })).status, 200);
  assert.deepEqual([(await get(assets.url("é b.txt"))).status, (await get("/static/docs/")).text], [200, "<p>"]);

  const before = assets.url("app.js");
  assert.match((await get(before)).headers["cache-control"], /immutable/);
  writeFileSync(join(outer, "public/app.js"), "changed");
  assert.notEqual(assets.url("app.js"), before);
  assert.doesNotMatch((await get(before)).headers["cache-control"], /immutable/);

  for (const name of [
    ".env",
    "%2eenv",
    "link",
    "..%2fsecret",
    "..%5csecret",
    "%252e%252e/secret",
    "a%00",
    "",
    "a".repeat(5000),
  ]) {
    assert.equal((await get(`/static/${name}`)).status, 404, name);
  }
  assert.equal((await get("/static/app.js", {}, "POST")).status, 404);
  assert.throws(() => assets.url("../secret"), /no static file/);
});

test("a range is inside the file, or empty", () => {
  const bound = fc.oneof(fc.constant(""), fc.nat(30), fc.bigInt({ min: 0n, max: 10n ** 30n }), fc.string());
  const property = fc.property(bound, bound, fc.nat(20), (from, to, size) => {
    const range = rangeOf(`bytes=${from}-${to}`, size);
    return !range || range.start > range.end || (range.start >= 0 && range.end < size);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test("a static file of any name is served at its escaped path, and at its url()", async (t) => {
  const odd = [
    "logo@2x.png",
    "C#.txt",
    "why?.txt",
    "100%.txt",
    "%41.txt",
    "%2F.txt",
    "a+b &c;d=e,$:.txt",
    "é 日本/[1].txt",
  ];
  const folder = tempFolder(t, Object.fromEntries([...odd, "a/b.txt", "a\\b.txt"].map((name) => [name, name])));
  symlinkSync(import.meta.filename, join(folder, "outside.txt"));
  const assets = staticFiles({ folder });
  const { url } = await startWeb(t, new Hono().use(assets));
  for (const name of odd) {
    for (const path of [assets.url(name), `/static/${name.split("/").map(encodeURIComponent).join("/")}`]) {
      assert.equal(await (await fetch(url + path)).text(), name, path);
    }
  }
  for (const path of ["a%2Fb.txt", "a%5Cb.txt", "a//b.txt", "/a/b.txt", "a/b.txt%00", "%ff", "a%2f..%2fC%23.txt"]) {
    assert.equal((await send(1, url, `/static/${path}`)).status, 404, path);
  }
  for (const name of ["outside.txt", "a\\b.txt", "a//b.txt", "a"])
    assert.throws(() => assets.url(name), /no static file/);
});

test("static files get their types from a table that can be added to", async (t) => {
  const expected = {
    "a.vtt": "text/vtt; charset=utf-8",
    "a.m3u8": "application/vnd.apple.mpegurl",
    "a.WAV": "audio/wav",
    "a.proto": "text/plain; charset=utf-8",
    "a.ts": "text/x-typescript; charset=ascii",
    "a.unknown": "application/octet-stream",
    html: "application/octet-stream",
  };
  const folder = tempFolder(t, expected);
  const contentTypes = { ".proto": "text/plain", TS: "text/x-typescript; charset=ascii" };
  const { url } = await startWeb(t, new Hono().use(staticFiles({ folder, contentTypes })));
  for (const [name, type] of Object.entries(expected)) {
    assert.equal((await send(1, url, `/static/${name}`)).headers["content-type"], type);
  }
  assert.throws(() => staticFiles({ folder, contentTypes: { "text/vtt": ".vtt" } }), /contentTypes looks like/);
});

test("another view engine renders behind the same calls", async (t) => {
  const engine = { compile: (sources) => (name, data) => sources.get(name).replace(/{(\w+)}/g, (_, key) => data[key]) };
  const folder = tempFolder(t, { "shop/home.txt": "{greeting}, {who} at {path}" });
  const views = templates({ folder, engine, extension: "txt", helpers: { greeting: "Hello" }, reload: true });
  const { url } = await startWeb(
    t,
    new Hono().get("/", (c) => views.render(c, "shop/home", { who: "Ann" }, 201)),
  );
  const { status, text } = await send(1, url, "/");
  assert.deepEqual([status, text], [201, "Hello, Ann at /"]);
  writeFileSync(join(folder, "shop/home.txt"), "Bye, {who}");
  assert.equal(views.renderToString("shop/home.txt", { who: "Bo" }), "Bye, Bo");
  assert.throws(() => views.renderToString("absent"), /there is no template "absent"/);
  const late = templates({ sources: { a: "" }, engine: { compile: () => async () => "" } });
  assert.throws(() => late.renderToString("a"), /synchronously/);
});
