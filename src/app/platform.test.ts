import assert from "node:assert/strict";
import { once } from "node:events";
import { linkSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { createServer } from "node:net";
import { networkInterfaces, tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import fc from "fast-check";
import { Echo } from "../../test/gen/echo_pb.js";
import { startApp } from "../../test/support/app.js";
import { grpcJsClient } from "../../test/support/grpc-js.js";
import { setting } from "../core/settings/setting.js";
import { withinOneEdit } from "../core/settings/spelling.js";
import { createApp } from "./app.js";
import { ownSettings } from "./options.js";
import { gracefulSecondsOf } from "./platform.js";
import { listen } from "./ports.js";
import { reservedKeys } from "./reserved-keys.js";
import { coldBrewOnly } from "./stray-variables.js";

const noPorts = { grpcPort: undefined, httpPort: undefined };
const settingsOf = (env, options = {}) => createApp({ env, ...options }).settings;
const warningsIn = ({ logs }) => logs.filter(({ level }) => level === "warn").map(({ msg }) => msg);

test("PORT serves everything", async (t) => {
  const { app, url, target } = await startApp(t, { ...noPorts, env: { PORT: "0" } });
  assert.equal(new Set(Object.values(app.ports)).size, 1);
  assert.equal((await fetch(`${url}/metrics`)).status, 200);
  assert.equal((await grpcJsClient(t, Echo, target).say({ text: "hi" }).response).text, "hi");
});

test("PORT gives way to our ports, and to a program that has declared it", () => {
  const portsOf = (env, options) =>
    ["grpcPort", "httpPort"].map((key) => settingsOf({ PORT: "80", ...env }, options)[key]);
  assert.deepEqual(portsOf({}), [80, 80]);
  assert.deepEqual(portsOf({ HTTP_PORT: "81" }), [9090, 81]);
  assert.deepEqual(portsOf({}, { grpcPort: 82 }), [82, 9091]);
  assert.deepEqual(portsOf({}, { settings: { mine: setting.port("PORT") } }), [9090, 9091]);
  const own = settingsOf({ DB_PORT: "x" }, { settings: { port: setting.string("DB_PORT") } });
  assert.deepEqual([own.port, own.httpPort], ["x", 9091]);
});

test("a program keeps the key and the variable of any setting that is younger than the first release", async (t) => {
  const younger = Object.entries(ownSettings).filter(([key]) => !reservedKeys.has(key));
  const each = (entry) => Object.fromEntries(younger.map(([key, { name }]) => entry(key, name)));
  const defaults = settingsOf({});

  const keys = each((key) => [key, "mine"]);
  const byKey = await startApp(t, { ...keys, settings: each((key, name) => [key, setting.string(`MY_${name}`)]) });
  assert.deepEqual([each((key) => [key, byKey.app.settings[key]]), warningsIn(byKey)], [keys, []]);

  const settings = each((_, name) => [name, setting.string(name)]);
  const byName = await startApp(t, { settings, env: each((_, name) => [name, "mine"]), maxDecodedBytes: 5000 });
  for (const [key, { name }] of younger) {
    const expected = key === "maxDecodedBytes" ? 5000 : defaults[key];
    assert.deepEqual([byName.app.settings[name], byName.app.settings[key]], ["mine", expected], name);
  }
  assert.ok(warningsIn(byName).includes("JWT_DISCOVERY is the program's own setting, so Cortado does not act on it"));
});

const hasIpv6 = Object.values(networkInterfaces()).some((all) => all.some(({ address }) => address === "::1"));

test("the default host takes IPv4 and IPv6", { skip: !hasIpv6 && "this machine has no ::1" }, async (t) => {
  const seen = [];
  const say = (note, call) => seen.push(call.peer.ip) && note;
  const { app } = await startApp(t, { listenHost: undefined, handlers: { say } });
  for (const host of ["127.0.0.1", "[::1]"]) await grpcJsClient(t, Echo, `${host}:${app.ports.grpc}`).say({}).response;
  assert.deepEqual(seen, ["127.0.0.1", "::1"]);
});

test("the default host falls back to IPv4 where IPv6 is off, and another does not", async () => {
  const off = Object.assign(new Error("no IPv6"), { code: "EAFNOSUPPORT" });
  const listener = { listen: async (host, port) => (host === "0.0.0.0" ? port : Promise.reject(off)) };
  assert.equal(await listen(listener, "::", 80), 80);
  await assert.rejects(listen(listener, "::1", 80), off);
});

test("a Unix socket serves everything, and replaces only one that is abandoned", async (t) => {
  const folder = mkdtempSync(join(tmpdir(), "socket-"));
  t.after(() => rmSync(folder, { recursive: true }));
  const [socketPath, file] = [join(folder, "app"), join(folder, "file")];
  const dead = createServer().listen(file);
  await once(dead, "listening");
  linkSync(file, socketPath);
  await once(dead.close(), "close");

  const on = (path) => startApp(t, { ...noPorts, env: { LISTEN_SOCKET: path, LISTEN_SOCKET_MODE: "660" } });
  const { app, logs } = await on(socketPath);
  assert.deepEqual([app.ports, statSync(socketPath).mode & 0o777], [{ grpc: 0, http: 0, admin: 0 }, 0o660]);
  await assert.rejects(on(socketPath), /LISTEN_SOCKET .* in use/);
  assert.equal((await grpcJsClient(t, Echo, `unix:${socketPath}`).say({ text: "hi" }).response).text, "hi");
  assert.match(logs.at(-1)["peer.address"], /^127\.0\.0\.1/);
  assert.equal((await once(get({ socketPath, path: "/readycheck" }), "response"))[0].resume().statusCode, 200);
  writeFileSync(file, "mine");
  await assert.rejects(on(file), /LISTEN_SOCKET/);
  await assert.rejects(on(join(folder, "x".repeat(108))), /longer than/);
});

test("shutdown's defaults fit the platform's limit", () => {
  const timesOf = (env) => [gracefulSecondsOf(settingsOf(env), false), settingsOf(env).shutdownSeconds];
  assert.deepEqual(timesOf({}), [7, 15]);
  assert.deepEqual(timesOf({ K_SERVICE: "shop" }), [0, 7]);
  assert.deepEqual(timesOf({ K_SERVICE: "shop", KUBERNETES_SERVICE_HOST: "10.0.0.1" }), [7, 15]);
  assert.deepEqual(timesOf({ VCAP_APPLICATION: "{}" }), [2.5, 7]);
  assert.deepEqual(timesOf({ SHUTDOWN_LIMIT_IN_SECONDS: "30" }), [7, 15]);
  assert.deepEqual(timesOf({ K_SERVICE: "shop", SHUTDOWN_DURATION_IN_SECONDS: "9" }), [0, 9]);
});

test("stop hooks that hang share what is left of that limit", async (t) => {
  const slow = () => new Promise((resolve) => setTimeout(resolve, 900).unref());
  const setup = (app) => [1, 2, 3].map(() => app.afterStop(slow));
  const started = await startApp(t, { shutdownSeconds: 0, shutdownLimitSeconds: 1, setup });
  await started.app.stop();
  assert.deepEqual(warningsIn(started), Array(3).fill("a stop hook overran the shutdown"));
});

test("quotes are dropped, a quoted secret is warned of, and a shared variable cannot stop start-up", async (t) => {
  const quoted = { APP_NAME: '"shop"', ENVIRONMENT: "'qa'", RELEASE_NAME: '""', API_KEYS: '"a"', DB: '"b"' };
  const settings = { db: setting.string("DB", { secret: true }) };
  const started = await startApp(t, { settings, env: { ...quoted, LOG_FORMAT: "pretty", PORT: "tcp://x" } });
  const { appName, environment, releaseName, apiKeys, db, logFormat } = started.app.settings;
  assert.deepEqual(
    [appName, environment, releaseName, apiKeys, db, logFormat],
    ["shop", "qa", "unknown", ["a"], '"b"', "json"],
  );
  assert.deepEqual(warningsIn(started), [
    'PORT must be a port from 0 to 65535, not "tcp://x"; it is ignored',
    'LOG_FORMAT must be one of json, gcp, ecs, datadog, not "pretty"; it is ignored',
    "API_KEYS is in quotes, which are not taken for part of the secret",
    "DB is in quotes, which are kept as part of the secret",
  ]);
});

test("each of ColdBrew's other settings works, or gets one warning", async (t) => {
  const names = Object.keys(coldBrewOnly);
  const env = { HTTP_HEADER_PREFIX: "x-acme-", DISABLE_VT_PROTOBUF: "true" };
  const started = await startApp(t, { env: { ...env, ...Object.fromEntries(names.map((name) => [name, "true"])) } });
  const warned = warningsIn(started).map((text) => text.split(" ")[0]);
  const { httpHeaderPrefixes, disableFastCodec } = started.app.settings;
  assert.deepEqual([warned, httpHeaderPrefixes, disableFastCodec], [names, ["x-acme-"], true]);
});

test("a variable that is one slip from a setting is warned of, without its value", async (t) => {
  const slips = { JWT_SECERT: "hush", log_level: "x", PAGE_SIZ: "1" };
  const env = { ...slips, PORT0: "1", PATH: "/", APP_NAME: "a", APP_NAMES: "b" };
  const started = await startApp(t, { env, settings: { pageSize: setting.integer("PAGE_SIZE") } });
  assert.deepEqual(warningsIn(started), [
    "JWT_SECERT is not a setting; did you mean JWT_SECRET?",
    "log_level is not a setting; did you mean LOG_LEVEL?",
    "PAGE_SIZ is not a setting; did you mean PAGE_SIZE?",
  ]);
});

test("one slip is what a list of every slip says it is", () => {
  const slipsOf = (name) =>
    [...`${name} `].flatMap((_, i) => {
      const [head, tail] = [name.slice(0, i), name.slice(i)];
      const swapped = head + tail.slice(1, 2) + tail.slice(0, 1) + tail.slice(2);
      return [swapped, ...["", "A", "B"].flatMap((letter) => [head + letter + tail, head + letter + tail.slice(1)])];
    });
  const name = fc.string({ unit: fc.constantFrom("A", "B"), maxLength: 5 });
  fc.assert(
    fc.property(name, name, (a, b) => withinOneEdit(a, b) === slipsOf(a).includes(b)),
    { seed: 1, numRuns: 2000 },
  );
});
