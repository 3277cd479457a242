import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { createApp } from "../../app/app.js";
import { modeOf } from "../../app/core-settings.js";
import { ownSettings } from "../../app/options.js";
import { readAndWarn, SettingsError } from "./read.js";
import { setting } from "./setting.js";

const settingsOf = (env, options = {}) => createApp({ env, ...options }).settings;

test("the defaults are the documented ones", () => {
  const { grpcPort, httpPort, maxReceiveBytes, defaultTimeoutSeconds, shutdownSeconds, environment } = settingsOf({});
  assert.deepEqual(
    [grpcPort, httpPort, maxReceiveBytes, defaultTimeoutSeconds, shutdownSeconds, modeOf(environment)],
    [9090, 9091, 4 * 1024 * 1024, 60, 15, "production"],
  );
});

test("values are read as people write them", () => {
  for (const text of ["True", "1", " TRUE ", "yes", '"true"', "true\r"]) {
    assert.equal(settingsOf({ DISABLE_PROMETHEUS: text }).disablePrometheus, true, text);
  }
  const read = settingsOf({ GRPC_PORT: " 8080\n", HTTP_PORT: "", PROMETHEUS_GRPC_HISTOGRAM_BUCKETS: " .1, 1 ,5," });
  assert.deepEqual([read.grpcPort, read.httpPort, read.histogramBuckets], [8080, 9091, [0.1, 1, 5]]);
});

test("ADMIN_PORT=0, which ColdBrew's manifests hold, means no admin port", () => {
  assert.deepEqual(
    [settingsOf({ ADMIN_PORT: "0" }).adminPort, settingsOf({}, { adminPort: 0 }).adminPort],
    [undefined, 0],
  );
});

test("an option wins over the environment, and is checked too", () => {
  assert.equal(settingsOf({ GRPC_PORT: "1" }, { grpcPort: 0 }).grpcPort, 0);
  assert.throws(() => settingsOf({}, { grpcPort: 1.5 }), /The option grpcPort \(GRPC_PORT\) must be a port/);
});

test("one error names every bad value and what it accepts", () => {
  const message = [
    'GRPC_PORT must be a port from 0 to 65535, not "tcp://10.0.0.1:9090"',
    'DISABLE_PROMETHEUS must be true or false, not "maybe"',
  ].join("\n");
  const env = { GRPC_PORT: "tcp://10.0.0.1:9090", DISABLE_PROMETHEUS: "maybe" };
  assert.throws(() => settingsOf(env), { code: "CORTADO_BAD_SETTING", message });
});

test("users declare their own settings the same way", () => {
  const settings = {
    pageSize: setting.integer("PAGE_SIZE", { default: 20, max: 100 }),
    token: setting.custom("TOKEN", "a token", (text) => text.match(/^t_.+/)?.[0], { secret: true, required: true }),
  };
  const read = (env) => settingsOf(env, { settings });
  assert.deepEqual([read({ TOKEN: "t_1" }).pageSize, read({ TOKEN: "t_1" }).token], [20, "t_1"]);
  assert.throws(() => read({ TOKEN: "t_1", PAGE_SIZE: "101" }), /PAGE_SIZE must be a whole number, 100 or less/);
  assert.throws(() => read({}), /TOKEN is not set/);
  assert.throws(() => read({ TOKEN: " " }), /TOKEN is set but empty/);
  assert.throws(() => read({ TOKEN: "hunter2" }), { message: "TOKEN must be a token" });
  assert.throws(() => settingsOf({}, { settings: { grpcPort: settings.pageSize } }), /give yours another/);
});

test("any text for any setting is read, or refused by name", () => {
  const read = (declared, text) => {
    try {
      assert.ok(!Number.isNaN(readAndWarn({ declared }, { [declared.name]: text }, {}, () => {}).declared));
    } catch (error) {
      assert.ok(error instanceof SettingsError && error.message.startsWith(declared.name), error);
    }
  };
  const texts = fc.oneof(fc.string(), fc.double().map(String));
  fc.assert(fc.property(fc.constantFrom(...Object.values(ownSettings)), texts, read), { seed: 1, numRuns: 3000 });
});

test("each setting is declared once, with a description", () => {
  const all = Object.values(ownSettings);
  assert.equal(new Set(all.map(({ name }) => name)).size, all.length);
  assert.deepEqual(
    all.filter(({ description }) => !description),
    [],
  );
});
