import assert from "node:assert/strict";
import { test } from "node:test";
import { Hono } from "hono";
import { send, startWeb } from "../../../test/web/support.js";
import { Latency } from "../../features/limits/shedding/latency.js";
import { shed } from "../../features/limits/shedding/shed.js";

test("load shedding does not time a long upload", async (t) => {
  const record = t.mock.method(Latency.prototype, "record");
  const web = new Hono().post("/:size", async (c) => c.json((await c.req.text()).length));
  const { url, accessLine } = await startWeb(t, web, { setup: (app) => app.use(shed()) });
  const timed = async (size) => {
    record.mock.resetCalls();
    await send(1, url, `/${size}`, { method: "POST", body: "x".repeat(size) });
    await accessLine(`/${size}`);
    return record.mock.callCount() > 0;
  };
  assert.deepEqual([await timed(100), await timed(1_000_000)], [true, false]);
});
