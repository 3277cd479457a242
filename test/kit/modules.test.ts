import assert from "node:assert/strict";
import { test } from "node:test";
import { program, runNode } from "../support/process.js";

test("the kit loads no database, broker or queue for an app that has none", async (t) => {
  const run = runNode(t, program("test/kit/modules.ts"));
  assert.equal(await run.exited, 0, run.output);
  assert.match(run.output, /testing\/drain\.js/);
  assert.doesNotMatch(
    run.output,
    /\/(postgres|pglite|pg|bullmq|ioredis|brokers|jobs\/stores)\/|\/(topic|app-topic|jobs\/queue)\.js/,
  );
});
