import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { get } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { Echo } from "../gen/echo_pb.js";
import { eventually } from "../support/app.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { program, runNode } from "../support/process.js";

const runSeveral = (t, env) => runNode(t, program("test/core/several.ts"), { env });
const pidsOf = (run, message) => run.logs.filter(({ msg }) => msg === message).map(({ pid }) => pid);

test("three processes share the ports, the metrics and one set of workers", async (t) => {
  const run = runSeveral(t, { PROCESSES: "3" });
  const { target, url } = await run.ready;
  await eventually(() => pidsOf(run, "process started").length === 3, 60_000);
  // Each client is a connection of its own.
  const say = (note) => grpcJsClient(t, Echo, target).say(note).response;
  const answerers = async () => new Set((await Promise.all(Array(12).fill({}).map(say))).map(({ count }) => count));
  const handled = async () => {
    const text = await (await fetch(`${url}/metrics`, { headers: { connection: "close" } })).text();
    return ["handled_total", "handling_seconds_count"].map((name) =>
      Number(new RegExp(`^grpc_server_${name}\\{.*"Say".*\\} (\\d+)`, "m").exec(text)[1]),
    );
  };
  const [first] = pidsOf(run, "process started");
  assert.deepEqual(await answerers(), new Set(pidsOf(run, "process started")));
  assert.deepEqual(await handled(), [12, 12]);
  await eventually(() => pidsOf(run, "each runs").length === 3);
  assert.deepEqual(pidsOf(run, "one runs"), [first]);

  await t.test("a crashed one is replaced, takes its workers up again, and no counter falls", async () => {
    process.kill(first, "SIGKILL");
    const replacement = await eventually(() => pidsOf(run, "process started")[3], 60_000);
    assert.deepEqual(await handled(), [12, 12]);
    assert.ok((await answerers()).has(replacement));
    assert.deepEqual(await handled(), [24, 24]);
    assert.equal(await eventually(() => pidsOf(run, "one runs")[1]), replacement);
  });

  await t.test("shutdown drains them all", async () => {
    const calls = Promise.all(Array(3).fill({ count: 1500 }).map(say));
    await eventually(() => pidsOf(run, "waiting").length === 3);
    run.child.kill("SIGTERM");
    assert.equal((await calls).length, 3);
    assert.equal(await run.exited, 0);
    assert.equal(pidsOf(run, "stopped").length, 3);
  });
});

test("a start-up failure is reported once, and ends the program", async (t) => {
  const run = runSeveral(t, { PROCESSES: "3", FAIL: "no database" });
  assert.equal(await run.exited, 1);
  assert.equal(run.output.match(/"message":"no database"/g).length, 1);
});

test("no process outlives a primary that is killed", async (t) => {
  const run = runSeveral(t, { PROCESSES: "2" });
  await eventually(() => pidsOf(run, "process started").length === 2, 60_000);
  run.child.kill("SIGKILL");
  // They all hold the same standard output, which closes only when the last has gone.
  assert.equal(await run.exited, "SIGKILL");
});

test("two processes share a Unix socket, answer a scrape in OpenMetrics, and warn once", async (t) => {
  const socketPath = join(tmpdir(), `cortado-${process.pid}.sock`);
  const run = runSeveral(t, { PROCESSES: "2", OPENMETRICS: "1", LISTEN_SOCKET: socketPath, LOG_LEVL: "info" });
  await eventually(() => pidsOf(run, "process started").length === 2, 60_000);
  const say = async () => (await grpcJsClient(t, Echo, `unix:${socketPath}`).say({}).response).count;
  await eventually(async () => new Set(await Promise.all([say(), say()])).size === 2);
  const [response] = await once(get({ socketPath, path: "/metrics" }), "response");
  const body = await text(response);
  assert.match(response.headers["content-type"], /^application\/openmetrics-text/);
  assert.match(body, /^# TYPE grpc_server_handled counter\n(.*\n)*# EOF\n$/m);
  assert.doesNotMatch(body, /_total_total|\n\n/);
  assert.equal(run.logs.filter(({ msg }) => /LOG_LEVL/.test(msg)).length, 1);
  run.child.kill("SIGTERM");
  assert.deepEqual([await run.exited, existsSync(socketPath)], [0, false]);
});
