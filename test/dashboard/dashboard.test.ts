import assert from "node:assert/strict";
import { once } from "node:events";
import { Readable } from "node:stream";
import { describe, test } from "node:test";
import { ProxyTracerProvider } from "@opentelemetry/api";
import { NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
import { Code, createApp, mailSandbox, StatusError, setting } from "cortado";
import { apiKeys } from "cortado/auth";
import { closeClient, createClient } from "cortado/client";
import { withDatastoreSpan, withSpan } from "cortado/telemetry";
import { jobQueue } from "cortado/workers";
import fc from "fast-check";
import { Hono } from "hono";
import { createTransport } from "nodemailer";
import { dashboardGuard } from "../../src/features/dashboard/index.js";
import { liveCalls } from "../../src/features/dashboard/live.js";
import { maskValue } from "../../src/features/dashboard/mask.js";
import { Echo } from "../gen/echo_pb.js";
import { certificateMaker } from "../protocols/certificates.js";
import { eventually, startApp } from "../support/app.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { needsPostgres } from "../support/postgres.js";
import { program, runNode } from "../support/process.js";
import { needs } from "../support/programs.js";
import { startPool } from "./postgres.js";
import { follow, send, startDevelopment } from "./support.js";

const say = (url, text = "hi", headers = {}) =>
  fetch(`${url}/v1/say`, { method: "POST", body: JSON.stringify({ text }), headers }).then((answer) => answer.text());

describe("where it exists", () => {
  for (const [environment, dashboard, status] of [
    ["development", undefined, 200],
    ["development", false, 404],
    ["staging", undefined, 404],
    ["staging", true, 200],
    [undefined, true, 404],
    ["prod-eu", true, 404],
  ]) {
    test(`ENVIRONMENT=${environment} and DASHBOARD=${dashboard} give ${status}`, async (t) => {
      const { url, logs } = await startApp(t, { environment, dashboard });
      for (const path of ["/_cortado/", "/_cortado/api/settings"]) assert.equal((await send(url, path)).status, status);
      const warned = logs.some(({ msg }) => msg.startsWith("DASHBOARD is ignored"));
      assert.equal(warned, dashboard === true && status === 404);
    });
  }

  test("production loads none of it, and development works without the SDK", async (t) => {
    const start = (env) => runNode(t, program("test/dashboard/modules.ts"), { env });
    const [production, development] = [start({}), start({ ENVIRONMENT: "development", NO_SDK: "1" })];
    const [{ url }] = await Promise.all([development.ready, production.ready]);
    assert.doesNotMatch(production.output, /^loaded (?!.*\/(plugin|settings|sandbox)\.js$)/m);
    assert.match(development.output, /^loaded/m);
    const about = JSON.parse((await send(url, "/_cortado/api/about")).body);
    assert.match(about.install, /^npm install .*@opentelemetry\/sdk-trace-node/);
    await send(url, "/hello");
    await eventually(async () => (await send(url, "/_cortado/api/calls")).body.includes("GET /hello"));
  });

  test("ADMIN_PORT takes it off the HTTP port, and methods can still be tried", async (t) => {
    const { app, url } = await startDevelopment(t, { adminPort: 0 });
    const admin = `http://127.0.0.1:${app.ports.admin}/_cortado`;
    assert.equal((await send(url, "/_cortado/")).status, 404);
    assert.equal((await fetch(admin)).url, `${admin}/`);
    assert.match(await say(`${admin}/api/try/http`, "relayed"), /relayed/);
  });

  test("bad options are refused by name", async (t) => {
    assert.throws(() => createApp({ env: { DASHBOARD_ALLOWED_IPS: "anyone" } }), /DASHBOARD_ALLOWED_IPS/);
    assert.throws(() => createApp({ env: { DASHBOARD_ALLOWED_HOSTS: "dev.test:80" } }), /without ports/);
    await assert.rejects(startDevelopment(t, { plans: { pricing: {} } }), /plans holds "pricing"/);
  });
});

describe("whom it answers", () => {
  test("another host name, a proxy and another origin are refused on every path", async (t) => {
    const { url, api } = await startDevelopment(t, { corsOrigins: ["*"] });
    await say(url);
    const paths = ["", "main.js", "api/calls", "api/events", "api/try/http/v1/say/hi"];
    for (const headers of [
      { host: "shop.example" },
      { host: "localhost.shop.example:9091" },
      { host: "192.0.2.1" },
      { "x-forwarded-for": "127.0.0.1" },
      { forwarded: "for=192.0.2.1" },
      { via: "1.1 tunnel" },
      { origin: "http://shop.example" },
      { origin: "http://127.0.0.1:1" },
      { origin: "null" },
    ]) {
      for (const path of paths) assert.equal((await send(url, `/_cortado/${path}`, { headers })).status, 403);
      assert.equal((await send(url, "/_cortado/api/calls", { headers, method: "DELETE" })).status, 403);
    }
    const linked = { headers: { "sec-fetch-site": "cross-site" } };
    assert.equal((await send(url, "/_cortado/api/calls", linked)).status, 403);
    assert.equal((await send(url, "/_cortado/", linked)).status, 200);
    for (const host of ["localhost:1", "shop.localhost", "[::1]:80", "0.0.0.0:9091"]) {
      assert.equal((await send(url, "/_cortado/", { headers: { host, origin: `http://${host}` } })).status, 200);
    }
    assert.equal((await api("calls")).length, 1);
  });

  test("other machines are answered only when listed, through a proxy too", () => {
    const admits = (ips, ip, given = {}) => {
      const headers = { host: "localhost", ...given };
      const refuses = dashboardGuard({ dashboardAllowedIps: ips, dashboardAllowedHosts: ["Dev.Example"] });
      return !refuses({ peer: { ip }, headers, header: (name) => headers[name] }, true);
    };
    assert.ok(admits([], "::ffff:127.0.0.1"));
    assert.ok(!admits([], "10.0.0.5"));
    assert.ok(!admits([], ""));
    assert.ok(admits(["private"], "10.0.0.5", { host: "10.0.0.1:9091" }));
    assert.ok(admits(["private"], "10.0.0.5", { host: "dev.example" }));
    assert.ok(!admits(["private"], "10.0.0.5", { host: "other.example" }));
    assert.ok(!admits(["private"], "192.0.2.1", { "x-forwarded-for": "10.0.0.5" }));
    assert.ok(admits(["private"], "127.0.0.1", { "x-forwarded-for": "10.0.0.5" }));
    assert.ok(!admits(["private"], "127.0.0.1", { "x-forwarded-for": "10.0.0.5, 192.0.2.1" }));
    assert.ok(!admits(["private"], "127.0.0.1", { "x-forwarded-for": "10.0.0.5", "x-real-ip": "192.0.2.1" }));
    assert.ok(!admits(["private"], "127.0.0.1", { "x-forwarded-proto": "https" }));
  });

  test("only the page's own files are served, under a strict policy", async (t) => {
    const { url } = await startDevelopment(t);
    const { headers } = await send(url, "/_cortado/");
    assert.match(headers["content-security-policy"], /default-src 'none'.*frame-ancestors 'none'/);
    assert.doesNotMatch(headers["content-security-policy"], /unsafe/);
    for (const path of ["../api.ts", "%2e%2e/api.js", "/main.js", "api/calls/none", "api/try/http/_cortado/"]) {
      assert.equal((await send(url, `/_cortado/${path}`)).status, 404, path);
    }
    assert.equal((await send(url, "/_cortado/api/plans/%zz")).status, 400);
  });

  test("trying a method passes the app's guards", async (t) => {
    const { url } = await startDevelopment(t, { apiKeys: ["0123456789abcdef"] });
    assert.match(await say(`${url}/_cortado/api/try/http`), /"code":16/);
    assert.match(await say(`${url}/_cortado/api/try/http`, "in", { "x-api-key": "0123456789abcdef" }), /"in"/);
  });

  test("trying a method is no way round client certificates", needs("openssl"), async (t) => {
    const { certFile, keyFile } = certificateMaker(t).make("server");
    const { url } = await startDevelopment(t, {
      tlsCertFile: certFile,
      tlsKeyFile: keyFile,
      tlsClientCaFile: certFile,
    });
    const { status } = await send(url, "/_cortado/api/try/grpc/echo.v1.Echo/Say", { method: "POST" });
    assert.equal(status, 403);
  });
});

describe("calls", () => {
  test("each has its own messages, metadata, lines and spans; probes and the page are no calls", async (t) => {
    const handlers = {
      async say(note, call) {
        call.responseTrailers.set("x-served", note.text);
        await withSpan(`work ${note.text}`, async () => call.log.info(`line ${note.text}`));
        return { text: `${note.text}!` };
      },
    };
    const { url, target, api, ended } = await startDevelopment(t, { handlers });
    const client = grpcJsClient(t, Echo, target);
    const traceparent = `00-${"a".repeat(32)}-${"b".repeat(16)}-00`;
    await Promise.all([client.say({ text: "one" }, { traceparent }).response, say(url, "two", { traceparent })]);
    await Promise.all(["/readycheck", "/_cortado/", "/_cortado/missing"].map((path) => send(url, path)));
    for (const [protocol, text] of Object.entries({ grpc: "one", rest: "two" })) {
      const call = await ended((one) => one.protocol === protocol);
      assert.deepEqual([call.name, call.status, call.outcome], ["echo.v1.Echo/Say", "OK", "ok"]);
      const messages = call.messages.map(({ side, json }) => `${side} ${JSON.parse(json).text}`);
      assert.deepEqual(messages, [`request ${text}`, `response ${text}!`]);
      assert.deepEqual(call.headers.trailers, [["x-served", text]]);
      assert.deepEqual([call.logs.length, call.logs[0].msg], [2, `line ${text}`]);
      const spans = call.spans.map(({ name, parentId }) => [name, parentId]);
      assert.deepEqual(spans, [[`work ${text}`, call.ownSpan.id]]);
    }
    assert.equal((await api("calls")).length, 2);
  });

  test("a failure has its causes and their source", async (t) => {
    const handlers = {
      say() {
        const cause = new AggregateError([new RangeError("first"), "second"], "both");
        throw new StatusError(Code.DataLoss, "lost", { cause });
      },
    };
    const { url, ended } = await startDevelopment(t, { handlers });
    await say(url, "hi", { "x-trace-id": "chosen-by-the-caller" });
    const { outcome, causes, ownSpan } = await ended();
    assert.deepEqual([outcome, ownSpan.error], ["failed", "lost"]);
    const chain = causes.map(({ relation, message }) => `${relation} ${message}`);
    assert.deepEqual(chain, ["thrown lost", "cause both", "member first", "member second"]);
    const [{ file, line, source }] = causes[0].frames;
    assert.equal(file, "test/dashboard/dashboard.test.ts");
    assert.match(source.lines[line - source.firstLine], /throw new StatusError\(Code.DataLoss/);
  });

  test("credentials are masked in RPCs and web requests, whatever carries them", async (t) => {
    const site = new Hono().get("/page", (c) => c.text("", 404, { "set-cookie": "id=hidden-value" }));
    const { url, target, ended } = await startDevelopment(t, {
      apiKeyHeader: "x-door",
      dashboardSecretHeaders: ["X-Badge"],
      httpHeaderPrefixes: ["x-"],
      auth: { authenticators: [apiKeys(["hidden-value-0123"], { header: "x-gate" })] },
      setup: (app) => app.http(site),
    });
    const names = ["authorization", "cookie", "x-door", "x-gate", "x-badge", "x-csrf-token", "grpcgateway-x-door"];
    const headers = { ...Object.fromEntries(names.map((name) => [name, "hidden-value-0123"])), "x-plain": "shown" };
    await grpcJsClient(t, Echo, target).say({}, headers).response;
    await send(url, "/v1/say/hi?api_key=hidden-value", { headers });
    await send(url, "/page?sig=hidden-value", {
      headers: { ...headers, referer: "http://a.test/?token=hidden-value" },
    });
    for (const protocol of ["grpc", "rest", "http"]) {
      const call = await ended((one) => one.protocol === protocol);
      assert.doesNotMatch(JSON.stringify(call), /hidden-value/);
      assert.equal(new Map(call.headers.request).get("x-plain"), "shown");
      assert.equal(new Map(call.headers.request).get("x-gate"), "[redacted]");
      assert.equal(call.outcome, protocol === "http" ? "refused" : "ok");
    }
  });

  test("a call ends for the dashboard too when an interceptor hangs past its deadline", async (t) => {
    const setup = (app) => app.use(() => new Promise(() => {}));
    const { url, ended } = await startDevelopment(t, { setup, defaultTimeoutSeconds: 0.05 });
    await say(url);
    assert.equal((await ended()).status, "DeadlineExceeded");
  });

  test("a REST call has the HTTP status that was sent", async (t) => {
    const handlers = {
      say({ text }, call) {
        call.http.status = Number(text);
        if (text !== "201") throw new StatusError(Code.NotFound, "none");
        return {};
      },
      async *repeat({ count }) {
        if (count > 0) yield {};
        throw new StatusError(Code.Aborted, "cut");
      },
    };
    const { url, api, ended } = await startDevelopment(t, { handlers });
    const requests = [
      ...["201", "202", "410"].map((text) => ["say", { text }]),
      ...[0, 1].map((count) => ["repeat", { count }]),
    ];
    for (const [path, body] of requests) {
      const response = await fetch(`${url}/v1/${path}`, { method: "POST", body: JSON.stringify(body) });
      await response.text();
      assert.equal((await ended()).httpStatus, response.status);
      await api("calls", "DELETE");
    }
  });

  test("a cycle that warns and skips is a failed attempt, which a busy worker does not evict", async (t) => {
    let cycles = 0;
    const setup = (app) => {
      app.worker({ name: "busy", everyMs: 1, run: () => void cycles++ });
      const run = (call) => {
        call.log.warn({ err: new Error("connection refused") }, "the kitchen is down");
        call.skip();
      };
      app.worker({ name: "tickets", everyMs: 3_600_000, run });
    };
    const { ended } = await startDevelopment(t, { setup });
    await eventually(() => cycles > 120);
    const { outcome, status, reason } = await ended(({ name }) => name === "tickets");
    assert.deepEqual([outcome, status, reason], ["failed", "Skipped", "the kitchen is down: connection refused"]);
  });

  test("a call and its job are linked with tracing off too, and not by a reused ID", async (t) => {
    const queue = jobQueue("notes", { keepCompleted: 0 });
    const { url, api, ended } = await startDevelopment(t, {
      tracerProvider: new ProxyTracerProvider(),
      handlers: { say: async () => ({ text: await queue.enqueue({}, { id: "same" }) }) },
      setup: (app) => app.worker(queue.worker({ run() {} })),
    });
    for (const traceId of ["first", "second"]) {
      await say(url, "", { "x-trace-id": traceId });
      const cycle = await ended((one) => one.kind === "worker" && one.traceId === traceId);
      const call = await api(`calls/${cycle.cause.id}`);
      assert.deepEqual([call.traceId, call.sent[0].cycles.map(({ id }) => id)], [traceId, [cycle.id]]);
    }
  });

  test("a client is listed from its first use until it is closed", async (t) => {
    const { target } = await startApp(t);
    const client = createClient(Echo, target, { poolSize: 2 });
    const { url, api } = await startDevelopment(t, { handlers: { say: (note) => client.say(note) } });
    await say(url);
    const [{ stats, rows }] = await api("panels/Clients");
    assert.deepEqual([stats.state, rows.map(({ Address }) => Address)], ["ready", [target, target]]);
    await closeClient(client);
    assert.deepEqual(await api("panels/Clients"), []);
  });

  test("one call keeps a bounded part of what it does, and counts the rest", async (t) => {
    const handlers = {
      async *repeat(_note, call) {
        for (let count = 1; count <= 600; count++) {
          withSpan("step", () => call.log.info(`line ${count}`));
          yield { count };
        }
      },
    };
    const { url, ended } = await startDevelopment(t, { handlers });
    await (await fetch(`${url}/v1/repeat`, { method: "POST", body: `{"text":"${"x".repeat(1e6)}"}` })).text();
    const { messages, logs, spans, ownSpan, dropped } = await ended();
    assert.deepEqual([messages.length, logs.length, spans.length], [100, 200, 500]);
    assert.deepEqual(dropped, { messages: 501, logs: 401, spans: 100, sent: 0 });
    assert.equal(messages[0].json.length, 16 * 1024 + 1);
    assert.equal(logs.at(-2).msg, "line 600");
    assert.equal(ownSpan.name, "POST /v1/repeat");
  });

  test("old calls give way, but not to a busy worker, and not while they run", async (t) => {
    let cycles = 0;
    const setup = (app) => {
      app.worker({ name: "busy", everyMs: 1, run: () => void cycles++ });
      app.worker({ name: "idle", everyMs: 1, run: (call) => call.skip() });
    };
    const { url, target, api } = await startDevelopment(t, { setup });
    const client = grpcJsClient(t, Echo, target);
    const chat = client.chat().on("error", () => {});
    chat.write({});
    await once(chat, "data");
    const { calls } = await follow(url);
    for (let i = 0; i < 11; i++) await Promise.all(Array.from({ length: 50 }, () => client.say({}).response));
    await eventually(() => cycles > 150);
    const kept = await api("calls");
    const named = (list, name) => [...list].filter((call) => call.name.endsWith(name) && call.status).length;
    assert.deepEqual([named(kept, "Say"), named(kept, "idle"), kept[0].name], [499, 0, "echo.v1.Echo/Chat"]);
    assert.ok(named(kept, "busy") > 90 && named(kept, "busy") <= 100);
    await eventually(() => named(calls.values(), "Say") === 499);
    await api("calls", "DELETE");
    await eventually(() => named(calls.values(), "Say") === 0 && calls.has(kept[0].id));
  });

  test("all calls together stay within 32 MiB", async (t) => {
    const attributes = { filler: "x".repeat(8000) };
    const handlers = {
      say() {
        for (let i = 0; i < 130; i++) withSpan("large", () => {}, { attributes });
        return {};
      },
    };
    const { url, api } = await startDevelopment(t, { handlers });
    for (let i = 0; i < 40; i++) await say(url);
    assert.equal((await api("calls")).length, 31);
  });

  test("streams are limited in number, and shutdown ends them cleanly", async (t) => {
    const { app, url } = await startDevelopment(t);
    const streams = await Promise.all(Array.from({ length: 32 }, () => follow(url)));
    assert.equal((await send(url, "/_cortado/api/events")).status, 503);
    await Promise.all([app.stop(), ...streams.map(({ response }) => once(response, "end"))]);
    assert.ok(streams.every(({ response }) => response.complete));
  });

  test("nothing queues up for a reader that has stalled, and it catches up in one event", async () => {
    const recorder = { records: [], watchers: new Set() };
    const events = liveCalls(recorder)({ signal: new AbortController().signal }).body[Symbol.asyncIterator]();
    await events.next();
    for (let id = 0; id < 100; id++) {
      recorder.records = [{ summary: { id }, revision: 0 }];
      for (const watcher of recorder.watchers) watcher();
    }
    assert.equal((await events.next()).value, 'data: {"calls":[{"id":99,"revision":0}],"removed":[]}\n\n');
    await events.return();
    assert.equal(recorder.watchers.size, 0);
  });
});

describe("SQL", () => {
  test("pg's statements go to the call that ran them, with repeats counted", needsPostgres(), async (t) => {
    const pool = await startPool(t);
    const handlers = {
      async say({ text }) {
        for (const n of [1, 2, 3]) await pool.query("select $1::text, $2::int", [text, n]);
        await pool.query("select pg_sleep(0.02)");
        await pool.query("select nothing").catch(() => {});
        return {};
      },
    };
    const setup = (app) => {
      app.beforeStart(() => withSpan("migrate", () => pool.query("create table notes ()")));
      app.healthCheck("database", () => pool.query("select 1"), { timeoutMs: 20_000 });
    };
    const { url, api } = await startDevelopment(t, { handlers, setup });
    // More calls than connections, so each connection serves calls that did not open it.
    await Promise.all([..."abcdef"].map((text) => say(url, text, { "x-trace-id": text })));
    assert.equal((await api("health")).ready, true);
    const { calls, outsideCalls } = await api("sql");
    assert.equal(calls.length, 6);
    for (const { call, statements } of calls) {
      const seen = statements.map(({ text, parameters, times }) => [text, parameters.join(" "), times]);
      assert.deepEqual(seen, [
        ...[1, 2, 3].map((n) => ["select $1::text, $2::int", `$1,${call.traceId} $2,${n}`, 3]),
        ["select pg_sleep(0.02)", "", 1],
        ["select nothing", "", 1],
      ]);
      assert.equal(statements[0].system, "postgresql");
      assert.ok(statements[3].durationMs >= 19);
      assert.match(statements[4].error, /"nothing" does not exist/);
    }
    assert.deepEqual(
      outsideCalls.map(({ text }) => text),
      ["create table notes ()"],
    );
  });

  test("spans of the user's own provider are shown, under old names and new, and still reach the user", async (t) => {
    const names = [];
    const spanProcessors = [{ onStart() {}, onEnd: ({ name }) => names.push(name) }];
    const tracerProvider = new NodeTracerProvider({ spanProcessors });
    const handlers = {
      say() {
        const attributes = { "db.system": "mysql", "db.statement": "select ?", "db.query.parameter.0": "7" };
        tracerProvider.getTracer("driver").startSpan("old", { attributes }).end();
        return withDatastoreSpan({ system: "sqlite", operation: "SELECT", query: "select 2" }, () => ({}));
      },
    };
    const { url, ended } = await startDevelopment(t, { handlers, tracerProvider });
    await say(url);
    const seen = (await ended()).statements.map(({ system, text, parameters }) => `${system} ${text} ${parameters}`);
    assert.deepEqual(seen, ["mysql select ? 0,7", "sqlite select 2 "]);
    assert.deepEqual([names, spanProcessors.length], [["old", "SELECT", "POST /v1/say"], 1]);
  });
});

describe("settings", () => {
  test("secrets are masked: declared, named like one, or inside a URL", async (t) => {
    const env = {
      TILL: "hidden-value",
      STRIPE_KEY: "hidden-value",
      DATABASE_URL: "postgres://shop:hidden-value@db:5432/shop?sslmode=require&password=hidden-value",
      MIRRORS: "https://hidden-value@a.test/,https://b.test/?sig=hidden-value",
      UPSTREAM: "https://me:hidden-value@c.test/",
      LEGACY: "shop:hidden-value@tcp(db:3306)/shop",
      REPORTS: "Server=db;Pwd=hidden-value;Database=reports",
      INTERNAL_SERVICE_SECRET: "hidden-value-0123456789",
      API_KEY_HEADER: "x-door",
    };
    const settings = {
      ...Object.fromEntries(["STRIPE_KEY", "DATABASE_URL", "LEGACY", "REPORTS"].map((n) => [n, setting.string(n)])),
      till: setting.string("TILL", { secret: true }),
      mirrors: setting.list("MIRRORS"),
      upstream: setting.custom("UPSTREAM", "a URL", (text) => new URL(text)),
    };
    const groups = await (await startDevelopment(t, { env, settings })).api("settings");
    assert.doesNotMatch(JSON.stringify(groups), /hidden-value/);
    const shown = (name) => {
      const { value, source } = groups.flatMap((group) => group.settings).find((one) => one.name === name);
      return `${value} (${source})`;
    };
    assert.deepEqual(["DATABASE_URL", "UPSTREAM", "API_KEY_HEADER", "HTTP_PORT", "JWT_SECRET"].map(shown), [
      "postgres://[redacted]@db:5432/shop?sslmode=require&password=[redacted] (environment)",
      "https://[redacted]@c.test/ (environment)",
      "x-door (environment)",
      "0 (option)",
      "undefined (default)",
    ]);
  });

  test("a URL's password is masked whatever it holds", () => {
    const hides = (password) => maskValue(`redis://:${password}@cache/0`) === "redis://[redacted]@cache/0";
    fc.assert(fc.property(fc.string({ unit: fc.constantFrom(..."a1/@:?#% \n$&") }), hides), { seed: 1 });
  });
});

describe("the mail sandbox", () => {
  test("it keeps what Nodemailer is given", async (t) => {
    const { app, url, api } = await startDevelopment(t);
    const sandbox = mailSandbox(app);
    const mailer = createTransport(sandbox, { from: "Café <shop@example.com>" });
    assert.equal(await mailer.verify(), true);
    const { accepted } = await mailer.sendMail({
      to: "a@example.com, Staff: b@example.com;",
      bcc: "c@example.com",
      subject: "Grüße",
      text: Readable.from(["see https://example.com/a."]),
      html: Buffer.from('<!DOCTYPE html><img src="cid:logo"><a href="https://example.com/?a=1&amp;b=2">'),
      attachments: [
        { filename: "logo.png", cid: "logo", content: "AQID", encoding: "base64" },
        { filename: "page.html", content: "<b>é</b>" },
      ],
    });
    assert.deepEqual(accepted, ["a@example.com", "b@example.com", "c@example.com"]);
    const [{ id, from, to, bcc, subject }] = await sandbox.list();
    assert.deepEqual([from, [...to, ...bcc], subject], ["Café <shop@example.com>", accepted, "Grüße"]);
    assert.deepEqual((await api(`mail/${id}`)).links, ["https://example.com/?a=1&b=2", "https://example.com/a"]);
    const html = await send(url, `/_cortado/api/mail/${id}/html`);
    assert.match(html.body, /^<!DOCTYPE html>.*src="data:image\/png;base64,AQID"/);
    assert.match(html.headers["content-security-policy"], /^sandbox; default-src 'none'/);
    const file = await send(url, `/_cortado/api/mail/${id}/attachments/1`);
    assert.deepEqual([file.body, file.headers["content-disposition"]], ["<b>é</b>", "attachment"]);

    await mailer.sendMail({ envelope: { to: "d@example.com" }, raw: "Subject: raw\r\n\r\nas it is" });
    assert.match((await sandbox.list())[1].text, /as it is/);
  });

  test("it is bounded, and refuses what it cannot keep", async () => {
    const sandbox = mailSandbox(createApp({ env: { ENVIRONMENT: "test" } }));
    const mail = (more) => createTransport(sandbox).sendMail({ to: "a@example.com", text: "hi", ...more });
    const megabytes = (n) => ({ attachments: [{ content: Buffer.alloc(n * 2 ** 20) }] });
    await assert.rejects(mail({ to: undefined }), /no recipient/);
    await assert.rejects(mail({ attachments: [{ path: "no-such-file" }] }), /ENOENT/);
    await assert.rejects(mail(megabytes(32)), /the sandbox holds/);
    for (let i = 0; i < 102; i++) await mail({ subject: String(i) });
    assert.deepEqual([(await sandbox.list()).length, (await sandbox.list())[0].subject], [100, "2"]);
    for (const size of [17, 16]) await mail(megabytes(size));
    assert.equal((await sandbox.list()).length, 1);
  });

  test("it cannot be made where nobody could read the mail", () => {
    for (const env of [{}, { DASHBOARD: "true" }, { ENVIRONMENT: "staging" }, { ENVIRONMENT: "dev", DASHBOARD: "0" }]) {
      assert.throws(() => mailSandbox(createApp({ env })), /would lose mail/);
    }
    assert.throws(() => mailSandbox(), /takes the app/);
  });
});
