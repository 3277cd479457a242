import assert from "node:assert/strict";
import { Agent, get } from "node:http";
import { test } from "node:test";
import { lazy } from "../../src/core/settings/lazy.js";
import { eventually } from "../support/app.js";
import { runNode, script } from "../support/process.js";

const server = script(`
  import { closeSync, openSync } from "node:fs";
  import { createApp } from "./src/index.ts";
  const held = [];
  process.on("SIGUSR2", () => {
    if (held.length > 0) return held.splice(0).forEach((descriptor) => closeSync(descriptor)), console.log("released");
    try {
      for (;;) held.push(openSync("/dev/null"));
    } catch {
      console.log("exhausted");
    }
  });
  await createApp().run();
`);

test("the API docs recover from a first request that found no free file descriptor", async (t) => {
  const run = runNode(t, server, { maxDescriptors: 200 });
  const { url } = await run.ready;
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  t.after(() => agent.destroy());
  const statusOf = (path) =>
    new Promise((resolve, reject) =>
      get(url + path, { agent }, (response) => resolve(response.resume().statusCode)).on("error", reject),
    );
  const paths = ["/swagger/", "/swagger/swagger-ui.css", "/swagger/openapi.json"];
  await statusOf("/healthcheck");
  for (const [state, status] of [
    ["exhausted", 500],
    ["released", 200],
  ]) {
    run.child.kill("SIGUSR2");
    await eventually(() => run.output.includes(state));
    assert.deepEqual(await Promise.all(paths.map(statusOf)), [status, status, status]);
  }
});

test("a lazy load is shared while it runs, tried again if it fails, and kept if it succeeds", async () => {
  let attempts = 0;
  const load = lazy(async () => (++attempts === 1 ? assert.fail("first") : attempts));
  await Promise.all([assert.rejects(load(), /first/), assert.rejects(load(), /first/)]);
  assert.deepEqual([await load(), await load()], [2, 2]);
});
