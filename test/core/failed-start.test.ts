import assert from "node:assert/strict";
import { test } from "node:test";
import { runNode, script } from "../support/process.js";

async function fail(t, code, env = {}) {
  const run = runNode(t, script(`const { createApp } = await import("./src/index.ts"); ${code}`), { env });
  assert.equal(await run.exited, 1, run.output);
  return { ...run, lines: run.output.trim().split("\n") };
}

test("a bad setting is one plain message", async (t) => {
  const { lines } = await fail(t, "await createApp().run()", { GRPC_PORT: "x" });
  assert.deepEqual(lines, ['GRPC_PORT must be a port from 0 to 65535, not "x"']);
});

test("a setting that fails as the app starts is one log line, with no stack", async (t) => {
  const { lines, logs } = await fail(t, "createApp().run()", { REDIS_CLUSTER: "true" });
  assert.equal(lines.length, 1);
  assert.deepEqual(logs[0].err, { type: "SettingsError", message: "REDIS_CLUSTER needs REDIS_URL" });
});

test("a start hook that throws is named, once, also when the log is silent", async (t) => {
  const code = 'await createApp().beforeStart(function migrate() { throw new Error("no table"); }).run()';
  const { lines, logs } = await fail(t, code);
  assert.deepEqual([lines.length, logs[0].hook, logs[0].err.message], [1, "beforeStart(migrate)", "no table"]);
  const silent = await fail(t, code, { LOG_LEVEL: "silent" });
  assert.deepEqual(silent.lines, ["could not start: beforeStart(migrate): no table"]);
});

test("a program may still catch a failed start, and any other error keeps its stack", async (t) => {
  const code = 'try { createApp(); } catch (error) { console.log(error.code); } throw new Error("other");';
  const { output } = await fail(t, code, { GRPC_PORT: "x" });
  assert.match(output, /CORTADO_BAD_SETTING/);
  assert.match(output, /Error: other\n +at /);
});
