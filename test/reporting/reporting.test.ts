import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { describe, test } from "node:test";
import { gunzipSync } from "node:zlib";
import { Code, createApp, currentCall, StatusError, setting } from "cortado";
import { AppError, ClientError, framesOf, wrap } from "cortado/errors";
import { recovery } from "cortado/interceptors";
import { createLogger } from "cortado/log";
import { airbrakeReporter, createReports, reportsOf, rollbarReporter, sentryReporter } from "cortado/telemetry";
import fc from "fast-check";
import { Hono } from "hono";
import { scrubText } from "../../src/core/errors/scrub.js";
import { endpointsKey } from "../../src/transport/rpc/plugin.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { grpcJsClient } from "../support/grpc-js.js";

const traceId = "4bf92f3577b34da6a3ce929d0e0e4736";

function queryOrders() {
  throw new RangeError("no such shard");
}
const originLine = (() => {
  try {
    queryOrders();
  } catch (error) {
    return framesOf(error)[0].line;
  }
})();

function failDeep() {
  try {
    queryOrders();
  } catch (error) {
    throw wrap(error, "loading", { fields: { shard: 7 } });
  }
}

/** An app whose `say` runs the action that the request's text names. `sent()` gives its reports so far. */
async function start(t, actions, options = {}) {
  const reports = [];
  const say = async (note, call) => (await actions[note.text](call)) ?? {};
  const reporters = [{ report: (report) => reports.push(report) }];
  const started = await startApp(t, { reporters, handlers: { say }, ...options });
  const client = grpcJsClient(t, Echo, started.target);
  return {
    ...started,
    reports,
    say: (text, headers, callOptions) => client.say({ text }, headers, callOptions).response.catch((error) => error),
    sent: async () => (await started.app.reports.flush(20_000)) && reports,
  };
}

const throwing = (error) => () => Promise.reject(error);

describe("what is reported", () => {
  test("a fault, with its origin and its call, and nothing of another call's", async (t) => {
    const signIn = (call) => {
      call.principal = { subject: "user-1" };
    };
    const actions = { signIn, fail: failDeep, both: (call) => signIn(call) ?? failDeep() };
    const { say, sent } = await start(t, actions, { releaseName: "1.2.3", environment: "staging" });
    await say("signIn");
    await say("fail", { "x-trace-id": traceId });
    await say("both");
    const [report, second, ...rest] = await sent();
    assert.deepEqual(
      [report.message, report.traceId, report.method, report.release, report.environment, report.handled],
      ["loading: no such shard", traceId, "/echo.v1.Echo/Say", "1.2.3", "staging", false],
    );
    assert.deepEqual([report.frames[0].function, report.frames[0].line], ["queryOrders", originLine]);
    assert.deepEqual([report.error.cause.message, report.fields.shard], ["no such shard", 7]);
    assert.deepEqual([report.userId, second.userId, rest], [undefined, "user-1", []]);
  });

  test("server faults, and no mistakes, cancellations or deadlines", async (t) => {
    const codes = Object.values(Code).filter((code) => typeof code === "number" && code !== Code.OK);
    const actions = Object.fromEntries(codes.map((code) => [code, throwing(new StatusError(code, Code[code]))]));
    actions.theirs = throwing(new ClientError(Code.NotFound, "theirs"));
    actions.grave = throwing(new StatusError(Code.NotFound, "grave", { severity: "error" }));
    actions.slight = throwing(new AppError("slight", { severity: "info" }));
    const { say, sent } = await start(t, {
      ...actions,
      slow: (call) => once(call.signal, "abort").then(failDeep),
    });
    for (const name of Object.keys(actions)) await say(name);
    assert.equal((await say("slow", {}, { deadline: Date.now() + 300 })).code, Code.DeadlineExceeded);
    const theirs = await say("theirs");
    assert.deepEqual([theirs.code, theirs.details.includes("theirs")], [Code.Internal, false]);
    assert.deepEqual(
      (await sent()).map(({ message }) => message),
      ["Unknown", "DeadlineExceeded", "Internal", "Unavailable", "DataLoss", "theirs", "grave", "theirs"],
    );
  });

  test("a fault that the handler reported too, once; messages and events each time", async (t) => {
    const { say, sent, app } = await start(t, {
      go(call) {
        const error = new Error("boom");
        reportsOf(call).exception(error, { tags: { step: "pay" } });
        app.reports.message("odd", { severity: "warn" });
        app.reports.event("order.refunded", { fields: { cents: 500n } });
        throw wrap(error, "paying");
      },
    });
    await say("go", { "x-trace-id": traceId });
    const reports = await sent();
    assert.deepEqual(
      reports.map((report) => [report.kind, report.message, report.severity, report.traceId]),
      [
        ["exception", "boom", "error", traceId],
        ["message", "odd", "warn", traceId],
        ["event", "order.refunded", "info", traceId],
      ],
    );
    assert.deepEqual([reports[0].tags.step, reports[2].fields.cents], ["pay", "500"]);
  });

  test("web routes and worker cycles", async (t) => {
    let cycles = 0;
    const run = () => {
      if (cycles++ === 0) throw new StatusError(Code.NotFound, "cycle");
    };
    const setup = (app) =>
      app.http(new Hono().get("/reset/:token", failDeep)).worker({ name: "sweep", everyMs: 20, run });
    const { url, sent } = await start(t, {}, { setup });
    await eventually(() => cycles > 1);
    assert.equal((await fetch(`${url}/missing`)).status, 404);
    assert.equal((await fetch(`${url}/reset/abcdef`)).status, 500);
    await eventually(async () => (await sent()).length > 1);
    assert.deepEqual(
      (await sent()).map(({ method, severity }) => [method, severity]),
      [
        ["sweep", "error"],
        ["GET /reset/:token", "error"],
      ],
    );
  });

  test("a cycle that times out, and none that shutdown ends", async (t) => {
    const run = (call) => once(call.signal, "abort").then(() => call.signal.throwIfAborted());
    const setup = (app) =>
      app.worker({ name: "slow", everyMs: 20, timeoutMs: 20, run }).worker({ name: "patient", everyMs: 20, run });
    const { app, reports } = await start(t, {}, { setup, shutdownSeconds: 0.3 });
    await eventually(() => reports.length > 0);
    await app.stop();
    const seen = new Set(reports.map(({ method, tags }) => `${method} ${tags.code}`));
    assert.deepEqual([...seen], ["slow DeadlineExceeded"]);
  });

  test("a worker's faults as it stops, in its lock and in its clean-up, once each", async (t) => {
    const setup = (app) =>
      app
        .worker({ name: "flush", run: (call) => once(call.signal, "abort").then(throwing(new Error("flush"))) })
        .worker({ name: "tidy", run() {}, cleanup: throwing(new Error("tidy")) })
        .worker({ name: "single", everyMs: 20, singleton: true, run() {} });
    let asked = 0;
    const locker = { acquire: () => Promise.reject(new Error(`down ${++asked}`)), async release() {} };
    const { app, reports } = await start(t, {}, { setup, locker });
    await eventually(() => asked > 3);
    await app.stop();
    assert.deepEqual(reports.map(({ message }) => message).sort(), [
      "flush",
      'the store of the lock "worker-lock:single" is unavailable',
      "tidy",
    ]);
  });

  test("a fault in a function that a guard was given, once, and none of the guard's refusals", async (t) => {
    const failsAt = (call, place) => {
      if (call.metadata.get("x-fail") === place) throw new Error(place);
    };
    const member = (call) => call.metadata.get("x-user") && { subject: "ada" };
    const options = {
      auth: { authenticators: [(call) => failsAt(call, "authenticator"), member] },
      tenants: { header: "x-tenant", allow: async () => failsAt(currentCall(), "allow") ?? true },
      shedding: { priority: (call) => failsAt(call, "priority") },
      env: { RATE_LIMIT_PER_SECOND: "0.001" },
    };
    const { say, sent, logs } = await start(t, { ok() {} }, options);
    const user = { "x-user": "ada", "x-tenant": "acme" };
    const cases = [
      [{}, Code.Unauthenticated],
      [{ "x-fail": "authenticator" }, Code.Internal],
      [{ ...user, "x-fail": "authenticator" }, undefined],
      [{ ...user, "x-fail": "allow" }, Code.Internal],
      [{ ...user, "x-fail": "priority" }, Code.Internal],
      [user, Code.ResourceExhausted],
    ];
    for (const [index, [headers, code]] of cases.entries()) {
      assert.equal((await say("ok", { ...headers, "x-trace-id": `call-${index}` })).code, code);
    }
    const faults = ["call-1 authenticator", "call-2 authenticator", "call-3 allow", "call-4 priority"];
    assert.deepEqual(
      (await sent()).map((report) => `${report.traceId} ${report.message}`),
      faults,
    );
    assert.deepEqual(
      logs.filter(({ level }) => level === "error").map((line) => `${line.trace_id} ${line.err.message}`),
      faults,
    );
  });

  test("shouldReport decides, and its own failure loses nothing", async (t) => {
    const actions = { a: failDeep, b: throwing(new StatusError(Code.NotFound, "b")), c: throwing(new Error("c")) };
    const shouldReport = (error, _call, byDefault) => (error.message === "c" ? failDeep() : !byDefault);
    const { say, sent } = await start(t, actions, { shouldReport });
    for (const name of Object.keys(actions)) await say(name);
    assert.deepEqual(
      (await sent()).map(({ message }) => message),
      ["b", "c"],
    );
  });

  test("no credentials", async (t) => {
    const leak = (call) => {
      const quoted = [call.metadata.get("x-api-key"), "cookie-value", "own-setting", "postgres://me:hunter2@db/x"];
      const fields = { user: { password: "in-field" }, url: "/a?token=in-query&page=2" };
      throw new AppError("outer", { fields, cause: new Error(quoted.join(" ")) });
    };
    const settings = { stripeKey: setting.string("STRIPE_KEY", { secret: true }) };
    const { say, sent } = await start(t, { leak }, { settings, env: { STRIPE_KEY: "own-setting" } });
    await say("leak", {
      "x-api-key": "header-value",
      cookie: "a=b; sid=cookie-value",
      authorization: "Bearer in-auth",
    });
    const [report] = await sent();
    assert.doesNotMatch(JSON.stringify(report), /header-value|cookie-value|own-setting|hunter2|in-(field|query|auth)/);
    assert.equal(report.fields.url, "/a?token=[redacted]&page=2");
  });

  test("scrubbing takes credentials out of any text, and leaves prose", () => {
    const forms = [
      (s) => `Bearer ${s}`,
      (s) => `redis://:${s}@host`,
      (s) => `{"apiKey": "${s}"}`,
      (s) => `password=${s}`,
    ];
    const hides = fc.property(fc.string(), fc.uuid(), fc.constantFrom(...forms), (text, secret, form) => {
      assert.ok(!scrubText(`${text}\n${form(secret)} ${text}`).includes(secret));
    });
    fc.assert(hides, { seed: 5 });
    const prose = "Basic authentication failed: const token = await load(); see https://example.com/a@b";
    assert.equal(scrubText(prose), prose);
  });
});

describe("sending", () => {
  test("is bounded, and a reporter that hangs or throws holds up no other", async () => {
    const [got, warnings] = [[], []];
    const reports = createReports({
      reporters: [
        { report: () => new Promise(() => {}) },
        { report: failDeep },
        { report: (r) => got.push(r.message) },
      ],
      maxQueued: 5,
      log: { warn: (fields) => warnings.push(fields) },
    });
    for (let i = 0; i < 50; i++) reports.message(`m${i}`);
    reports.message("crash", { severity: "fatal" });
    await eventually(() => got.length === 5);
    assert.equal(got[0], "crash");
    assert.equal(await reports.flush(20), false);
    await reports.close(20);
    assert.equal(await reports.flush(20_000), true);
    assert.equal(
      warnings.reduce((sum, { lost }) => sum + lost, 0),
      3 * 51 - 5,
    );
  });

  test("happens outside the call, and last at shutdown", async (t) => {
    const got = [];
    const report = async ({ message }) => {
      await new Promise((done) => setImmediate(done));
      got.push([message, currentCall()]);
    };
    const setup = (app) => app.afterStop(() => app.reports.message("closing"));
    const { app, say } = await start(t, { fail: throwing("boom") }, { reporters: [{ report }], setup });
    await say("fail");
    await app.stop();
    assert.deepEqual(got, [
      ["boom", undefined],
      ["closing", undefined],
    ]);
  });

  test("with no reporter, the chain has no interceptor for it", async (t) => {
    const actions = { note: (call) => reportsOf(call).message("nowhere") };
    const { app, say } = await start(t, actions, { reporters: [], env: { SENTRY_DSN: "" } });
    assert.deepEqual(app.assembly.chains.at(["recovery"], app.get(endpointsKey)[0].operation), []);
    assert.equal((await say("note")).$typeName, "echo.v1.Note");
  });

  test("bad options are refused by name", async (t) => {
    assert.throws(() => createApp({ env: { SENTRY_DSN: "http://the-key@127.0.0.1/" } }), {
      message: "SENTRY_DSN must be a Sentry DSN, such as https://KEY@HOST/PROJECT",
    });
    assert.equal(createApp({ env: { ROLLBAR_ACCESS_TOKEN: " " } }).settings.rollbarAccessToken, undefined);
    await assert.rejects(startApp(t, { env: { AIRBRAKE_PROJECT_ID: "1" } }), /set both AIRBRAKE_PROJECT_ID and/);
    assert.throws(() => createReports({ reporters: [Promise.resolve()] }), /report\(\) method/);
  });

  test("the stack settings hold while the app runs", async (t) => {
    const { app } = await startApp(t, { env: { DISABLE_ERROR_STACKS: "true" } });
    assert.equal(framesOf(new AppError("x")).length, 0);
    await app.stop();
    assert.notEqual(framesOf(new AppError("x")).length, 0);
  });
});

test("recovery chooses the status of an unexpected throw, and the report keeps its origin", async (t) => {
  const busy = new StatusError(Code.Unavailable, "try later");
  const answers = { busy: () => busy, mistake: throwing(new StatusError(Code.AlreadyExists, "taken")), none: () => {} };
  const actions = { fail: failDeep, status: throwing(new StatusError(Code.NotFound, "gone")) };
  const handler = (_, call) => (answers[call.metadata.get("answer")] ?? throwing(new Error("broken")))();
  const { say, sent } = await start(t, actions, { setup: (app) => app.use(recovery(handler)) });
  const outcome = async (text, answer) => {
    const { code, details } = await say(text, { answer, "x-trace-id": "t" });
    return `${Code[code]}: ${details}`;
  };
  assert.equal(await outcome("fail", "busy"), "Unavailable: try later");
  assert.equal(await outcome("fail", "mistake"), "AlreadyExists: taken");
  assert.equal(await outcome("status", "busy"), "NotFound: gone");
  assert.equal(await outcome("fail", "none"), "Internal: internal error (trace ID t)");
  assert.equal(await outcome("fail", "broken"), "Internal: internal error (trace ID t)");
  assert.deepEqual(
    (await sent()).map(({ frames }) => frames[0].function),
    Array(3).fill("queryOrders"),
  );
});

/** Stands in for a service. With no `status` it never answers. */
async function receiver(t, status, answer = "{}", headers = {}) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const bytes = await buffer(request);
    const text = (request.headers["content-encoding"] === "gzip" ? gunzipSync(bytes) : bytes).toString();
    requests.push({ request, text, body: JSON.parse(text.trim().split("\n").at(-1)) });
    if (status) response.writeHead(status, { "content-type": "application/json", ...headers }).end(answer);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return { requests, host: `127.0.0.1:${server.address().port}` };
}

const services = {
  Sentry: {
    env: (host) => ({ SENTRY_DSN: `http://key@${host}/7` }),
    make: (host) => sentryReporter({ dsn: `http://key@${host}/7` }),
    path: /^\/api\/7\/envelope\/\?.*sentry_key=key/,
    read({ exception, contexts, transaction, release, environment, message }) {
      if (!exception) return message;
      const { filename, lineno, function: name, context_line, in_app } = exception.values[0].stacktrace.frames.at(-1);
      assert.deepEqual([context_line.trim(), in_app], ['throw new RangeError("no such shard");', true]);
      const chain = exception.values.map(({ value }) => value).reverse();
      return [chain, filename, lineno, name, contexts.trace.trace_id, transaction, release, environment];
    },
  },
  Rollbar: {
    env: (host) => ({ ROLLBAR_ACCESS_TOKEN: "write-key", ROLLBAR_ENDPOINT: `http://${host}/api/1/item/` }),
    make: (host) => rollbarReporter({ accessToken: "write-key", endpoint: `http://${host}/api/1/item/` }),
    path: /^\/api\/1\/item\/$/,
    read({ data: { body, custom, context, code_version, environment, server } }) {
      assert.equal(server.argv, undefined);
      if (body.message) return body.message.body;
      const { filename, lineno, method } = body.trace_chain[0].frames.at(-1);
      const chain = body.trace_chain.map(({ exception }) => exception.message);
      return [chain, filename, lineno, method, custom.trace_id, context, code_version, environment];
    },
  },
  Airbrake: {
    env: (host) => ({ AIRBRAKE_PROJECT_ID: "7", AIRBRAKE_PROJECT_KEY: "write-key", AIRBRAKE_HOST: `http://${host}` }),
    make: (host) => airbrakeReporter({ projectId: 7, projectKey: "write-key", host: `http://${host}` }),
    path: /^\/api\/v3\/projects\/7\/notices\?key=write-key$/,
    read({ errors, params, context }) {
      if (errors[0].backtrace.length === 0) return errors[0].message;
      const { file, line, function: name } = errors[0].backtrace[0];
      const chain = errors.map(({ message }) => message);
      return [chain, file, line, name, params.trace_id, context.action, context.version, context.environment];
    },
  },
};

for (const [name, { env, make, path, read }] of Object.entries(services)) {
  describe(name, () => {
    test("gets the origin's frames through its SDK, which leaves the process alone", async (t) => {
      const { requests, host } = await receiver(t, 200);
      const events = ["uncaughtException", "unhandledRejection", "beforeExit"];
      const listeners = () => events.map((event) => process.listenerCount(event));
      const before = listeners();
      const options = { env: env(host), releaseName: "1.2.3", environment: "staging" };
      const { app, say, sent, logs } = await start(t, { fail: failDeep }, options);
      assert.deepEqual(listeners(), before);
      for (let i = 0; i < 2; i++) await say("fail", { "x-trace-id": traceId, authorization: "Bearer caller-token" });
      await sent();
      app.reports.event("order.refunded");
      await app.stop();

      const chain = ["loading: no such shard", "no such shard"];
      const fault = [
        chain,
        import.meta.filename,
        originLine,
        "queryOrders",
        traceId,
        "/echo.v1.Echo/Say",
        "1.2.3",
        "staging",
      ];
      assert.deepEqual(
        requests.map(({ body }) => read(body)),
        [fault, fault, "order.refunded"],
      );
      for (const { request, text } of requests) {
        assert.match(request.url, path);
        assert.doesNotMatch(text, /caller-token/);
      }
      assert.deepEqual(
        logs.filter((line) => line.lost),
        [],
      );
    });

    test("its own variables name the environment and the release, unless ours do", async (t) => {
      const { requests, host } = await receiver(t, 200);
      const names = [
        "SENTRY_ENVIRONMENT",
        "SENTRY_RELEASE",
        "ROLLBAR_ENV",
        "ROLLBAR_CODE_VERSION",
        "AIRBRAKE_ENVIRONMENT",
      ];
      const theirs = Object.fromEntries(names.map((variable) => [variable, "theirs"]));
      for (const ours of [{}, { ENVIRONMENT: "ours", RELEASE_NAME: "ours" }]) {
        const { say, sent } = await start(t, { fail: failDeep }, { env: { ...env(host), ...theirs, ...ours } });
        await say("fail");
        await sent();
      }
      const labels = requests.map(({ body }) => read(body).slice(-2));
      assert.deepEqual(labels.flat(), [name === "Airbrake" ? "unknown" : "theirs", "theirs", "ours", "ours"]);
    });

    test("a failed start is logged and reported, with no secret", async (t) => {
      const { requests, host } = await receiver(t, 200);
      const setup = (app) => app.beforeStart(() => Promise.reject(new Error(`no database for ${"k".repeat(20)}`)));
      const lines = [];
      const log = createLogger({ destination: { write: (line) => lines.push(JSON.parse(line)) } });
      await assert.rejects(startApp(t, { env: env(host), apiKeys: ["k".repeat(20)], setup, log }), /no database/);
      assert.deepEqual([lines[0].level, lines[0].msg, requests.length], ["fatal", "could not start", 1]);
      assert.match(requests[0].text, /no database for (?!k)/);
    });

    test("an endpoint that refuses is logged, and one that hangs is cut off", async (t) => {
      const [refusing, silent] = [await receiver(t, 403, '{"err":1,"message":"no"}'), await receiver(t)];
      let lost = 0;
      const log = { warn: (fields) => (lost += fields.lost) };
      const reports = createReports({ reporters: [await make(refusing.host), await make(silent.host)], log });
      reports.message("hello");
      await eventually(() => lost === 1 && silent.requests.length === 1);
      await reports.close(20);
      await eventually(() => silent.requests[0].request.socket.destroyed);
      assert.equal(lost, 2);
    });
  });
}

// Last, since Rollbar's limit is the whole process's.
for (const [name, { make }] of Object.entries(services)) {
  test(`${name} is sent a crash when its rate limit is spent`, async (t) => {
    const limited = { "retry-after": "60", "x-ratelimit-delay": "60" };
    const { requests, host } = await receiver(t, name === "Rollbar" ? 200 : 429, "{}", limited);
    const reports = createReports({ reporters: [await make(host)], log: { warn() {} } });
    for (let i = 0; i < 70; i++) reports.message("noise");
    await reports.flush(20_000);
    assert.ok(requests.length < 70);
    reports.exception(new Error("the crash"), { severity: "fatal" });
    await reports.close(20_000);
    assert.match(requests.at(-1).text, /the crash/);
  });
}
