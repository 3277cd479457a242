import assert from "node:assert/strict";
import { test } from "node:test";
import { retry } from "../../src/transport/client/index.js";
import { eventually } from "../support/app.js";
import { runNode } from "../support/process.js";
import { freePort } from "../support/programs.js";
import { Store } from "./gen/store_pb.js";
import { connect } from "./support.js";

test("no retryable call is lost while the server's process restarts", async (t) => {
  const env = { GRPC_PORT: String(await freePort()) };
  const start = () => runNode(t, ["--import", "tsx", "test/client/store-server.ts"], { env });
  let server = start();
  let failedAttempts = 0;
  const count = (_, next) =>
    next().catch((error) => {
      failedAttempts++;
      throw error;
    });
  const interceptors = [retry({ maxAttempts: 200, maxBackoffMs: 300 }), count];
  const store = connect(t, (await server.ready).target, { interceptors, poolSize: 2 }, Store);
  const idempotent = [
    (text) => store.get({ text }),
    (text) => store.putAll([...text].map((letter) => ({ text: letter }))),
    async (text) => {
      for await (const item of store.list({ text })) return item;
    },
  ];

  // A graceful stop ends open streams, but runs or refuses every unary call, so it loses none that is unsafe either.
  const rounds = { SIGKILL: idempotent, SIGTERM: [...idempotent, (text) => store.close({ text })] };
  for (const [signal, shapes] of Object.entries(rounds)) {
    const lost = [];
    let answered = 0;
    let running = true;
    const callers = Array.from({ length: 120 }, async (_, caller) => {
      for (let i = 0; running; i++) {
        const text = `${caller}.${i}`;
        const item = await shapes[caller % shapes.length](text).catch((error) => error);
        if (item.text === text) answered++;
        else lost.push(`${signal} ${item.method}: ${item.code} ${item.message}`);
      }
    });
    await eventually(() => answered > 200);
    failedAttempts = 0;
    server.child.kill(signal);
    await server.exited;
    server = start();
    await server.ready;
    answered = 0;
    await eventually(() => answered > 200);
    running = false;
    await Promise.all(callers);
    assert.deepEqual([...new Set(lost)], []);
    assert.ok(failedAttempts >= 120);
  }
});

test("a client that is never closed lets its process exit", async (t) => {
  const server = runNode(t, ["--import", "tsx", "test/client/store-server.ts"]);
  const script = `
    const { createClient } = await import("./src/transport/client/index.ts");
    const { Store } = await import("./test/client/gen/store_pb.ts");
    await createClient(Store, "${(await server.ready).target}").get({}, { timeoutMs: 600_000 });
    await createClient(Store, "127.0.0.1:${await freePort()}").get({}).catch(() => {});`;
  const run = runNode(t, ["--import", "tsx", "--input-type=module", "-e", script]);
  assert.equal(await run.exited, 0, run.output);
  assert.equal(run.logs[0].msg, "finished unary call with code Unavailable");
});
