import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { TicketSeal } from "../../src/features/auth/tickets/seal.js";
import { createApp } from "../../src/index.js";
import { startTestApp } from "../../src/tools/testing/index.js";
import { Echo } from "../gen/echo_pb.js";
import { echoHandlers, eventually } from "../support/app.js";
import { launchBrowser } from "../support/browser.js";
import { needs } from "../support/programs.js";
import { seeded } from "../support/seeded.js";

const secret = "thirty-two characters of a secret";

async function start(t, options = {}) {
  const who = (call) => ({ text: `${call.principal.subject} of ${call.tenant}` });
  const handlers = { ...echoHandlers, say: (_, call) => who(call), repeat: (_, call) => [who(call)] };
  const defaults = { tokens: true, streamTicketSecret: [secret], jwtCookie: "jwt", jwtTenantHeader: "x-tenant-id" };
  const service = await startTestApp((given) => createApp(given).service(Echo, handlers), { ...defaults, ...options });
  t.after(service.stop);
  const token = await service.token({ sub: "ada", tenant_id: ["acme", "globex"] });
  const signedIn = { authorization: `Bearer ${token}`, "x-tenant-id": "globex" };
  const ask = (url, headers = signedIn) =>
    service.fetch("/stream-tickets", { method: "POST", headers, body: JSON.stringify({ url }) });
  const ticketUrl = async (url, headers) => (await (await ask(url, headers)).json()).url;
  const read = async (url, init) => (await service.fetch(url, init)).text();
  return { service, token, signedIn, ask, ticketUrl, read };
}

test(
  "a browser's EventSource signs in with a ticket or a cookie, and neither is logged",
  needs("chromium"),
  async (t) => {
    const { service, token, signedIn } = await start(t, { logLevel: "debug" });
    const page = await (await launchBrowser(t)).newPage();
    await page.goto(`${service.url}/healthcheck`);
    const first = (url) =>
      page.evaluate(`new Promise((resolve) => {
      const source = new EventSource(${JSON.stringify(url)});
      source.onmessage = ({ data }) => resolve(JSON.parse(data).result.text, source.close());
      source.onerror = () => resolve("refused");
    })`);
    assert.equal(await first("/v1/repeat/a"), "refused");
    const init = {
      method: "POST",
      headers: signedIn,
      body: JSON.stringify({ url: "/v1/repeat/é |^'[]?inner.text=é |^'" }),
    };
    const { url } = await page.evaluate(async (init) => (await fetch("/stream-tickets", init)).json(), init);
    assert.equal(await first(url), "ada of globex");

    const single = await service.token({ sub: "bob", tenant_id: "acme" });
    await page.context().addCookies([{ name: "jwt", value: single, url: service.url, httpOnly: true }]);
    assert.equal(await first("/v1/repeat/a"), "bob of acme");
    const seen = JSON.stringify([service.logs, service.spans, await service.reports()]);
    for (const credential of [token, single, url.split("=").at(-1)]) assert.ok(!seen.includes(credential));
    assert.ok(!url.includes(token));
  },
);

test("a ticket admits a GET of its own URL, for its own tenant, on any replica", async (t) => {
  const { ticketUrl, read } = await start(t);
  const url = await ticketUrl("/v1/repeat/a?count=1");
  assert.match(await read(url, { headers: { "x-forwarded-tenant": "acme", "x-tenant-id": "acme" } }), /ada of globex/);
  const replica = await start(t, { streamTicketSecret: [secret.toUpperCase(), secret] });
  assert.match(await replica.read(url), /ada of globex/);
  const other = await start(t, { appName: "other" });
  assert.match(await other.read(url), /not valid for this URL/);
  for (const changed of [url.replace("/a?", "/b?"), url.replace("=1", "=2"), `${url}&count=2`, url.slice(0, -1)]) {
    assert.match(await read(changed), /not valid for this URL/);
  }
  assert.match(await read(await ticketUrl("/v1/say"), { method: "POST", body: "{}" }), /credentials are missing/);
  assert.match(
    await read(await ticketUrl("/stream-tickets"), { method: "POST", body: "{}" }),
    /credentials are missing/,
  );
});

test("a ticket expires, and never outlasts its token", async (t) => {
  const brief = await start(t, { streamTicketSeconds: 0.01 });
  const url = await brief.ticketUrl("/v1/repeat/a");
  await eventually(async () => /the ticket has expired/.test(await brief.read(url)));
  const { service, ask } = await start(t, { streamTicketSeconds: 600 });
  const exp = Math.floor(Date.now() / 1000) + 100;
  const response = await ask("/v1/repeat/a", { authorization: `Bearer ${await service.token({ exp })}` });
  assert.equal(Date.parse((await response.json()).expireTime), exp * 1000);
});

test("no ticket is given for a bad URL, or to a caller whom the methods would refuse", async (t) => {
  const { ask } = await start(t);
  for (const url of [undefined, 1, "v1", "http://localhost/", "//localhost/", "/\\localhost", `/${"a".repeat(8000)}`]) {
    assert.equal((await ask(url)).status, 400, String(url).slice(0, 20));
  }
  assert.equal((await ask("/v1/repeat/a", {})).status, 401);
  for (const auth of [{ public: ["/*"] }, { overrides: { "/*": () => ({ subject: "guest" }) } }]) {
    assert.equal((await (await start(t, { auth })).ask("/v1/repeat/a", {})).status, 401);
  }
  await assert.rejects(start(t, { streamTicketSecret: ["short"] }), /needs 32 characters/);
  await assert.rejects(start(t, { tokens: false }), /needs credentials to give tickets for/);
  await assert.rejects(start(t, { jwtCookie: "a b" }), /JWT_COOKIE.*cannot name a cookie/);
});

test("a cookie counts only from the app's own pages and the origins that CORS lists", async (t) => {
  const { service, read } = await start(t, { env: { CORS_ORIGINS: "https://app.example.com" } });
  const cookie = `myjwt=x; jwt=${await service.token({ sub: "bob", tenant_id: "acme" })}; theme=dark`;
  const from = (origin) => read("/v1/say/a", { headers: { cookie, origin, "sec-fetch-site": "cross-site" } });
  assert.match(await from("https://app.example.com"), /bob of acme/);
  assert.match(await from("https://other.example.com"), /a cookie counts only/);
  assert.match(await read("/v1/say/a", { headers: { cookie: "jwt=nonsense" } }), /the token is malformed/);
});

test("a sealed ticket opens unchanged, and not after any edit", () => {
  const seal = new TicketSeal([secret], "shop");
  const check = (subject, url, at) => {
    const ticket = { principal: { subject }, expiresMs: 1 };
    const text = seal.seal(ticket, url);
    assert.deepEqual(seal.open(text, url), ticket);
    const index = at % text.length;
    assert.equal(
      seal.open(text.slice(0, index) + (text[index] === "A" ? "B" : "A") + text.slice(index + 1), url),
      undefined,
    );
    assert.equal(seal.open(subject, url), undefined);
  };
  fc.assert(fc.property(fc.string({ unit: "binary" }), fc.string(), fc.nat(), check), seeded(200));
  const version1 =
    "v1.DevuIH-hXZ3SuNHujjh6SeAL6sWDui0rqxg72VPShxFH623sx8885m7Nci3DnXkyNwwU5rGjv6dsnlg1zX-f8L_IEib7IP5eMBBWxlqJgieMMq4iflVvXhE";
  assert.deepEqual(seal.open(version1, "/v1/a"), { principal: { subject: "ada" }, tenant: "acme", expiresMs: 1 });
});
