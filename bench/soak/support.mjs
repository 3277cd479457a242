import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Bench, NoteSchema, OrderSchema } from "../gen/bench_pb.js";
import { Soak } from "../gen/soak_pb.js";
import { framed, grpcCall, httpCall, openCall } from "../support/clients.mjs";
import { note } from "../support/messages.mjs";
import { inRoot } from "../support/paths.mjs";
import { startServer, sumOfMetric } from "../support/server.mjs";

export const noteFrame = framed(NoteSchema, note);
const noteJson = JSON.stringify(note);

/** Runs `use` with a fresh soak server, and ends the server afterwards. */
export async function withServer(options, use) {
  const server = await startServer({ file: "bench/soak/server.mjs", env: options.env }, { probe: true, ...options });
  try {
    return await use(server);
  } finally {
    await server.stop();
  }
}

/** A row of a scenario's results. */
export const finding = (what, found, required, passed) => [what, found, required, passed ? "pass" : "FAIL"];

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, i) => make(i)));

/** Whether `condition` comes true within `limitMs`. */
export async function comesTrue(condition, limitMs = 15_000) {
  for (const endMs = Date.now() + limitMs; Date.now() < endMs; await sleep(50)) if (await condition()) return true;
  return false;
}

export const stateOf = async (server) => JSON.parse((await httpCall(server.ports.http, "/state")).body);

export async function openCalls(server) {
  const started = await sumOfMetric(server, /^grpc_server_started_total/);
  return started - (await sumOfMetric(server, /^grpc_server_handled_total/));
}

export async function echoOverGrpc(session, method = Bench.method.echo) {
  const { status, body, headers } = await grpcCall(session, method, noteFrame);
  assert(status === "0" && body.equals(noteFrame), `gRPC gave HTTP ${headers[":status"]} and the status ${status}`);
}

export async function echoOverHttp(port, agent, path = "/v1/echo") {
  const { status, body } = await httpCall(port, path, { body: noteJson, agent });
  assert.equal(status, 200, `${path} gave ${status}`);
  assert.deepEqual(JSON.parse(body), note);
}

async function firstMessage(stream) {
  await new Promise((resolve, reject) => {
    stream.on("data", (chunk) => chunk.includes(note.id) && resolve());
    stream.on("close", () => reject(new Error("a stream ended before its first message")));
  });
  return stream;
}

/** Opens a gRPC stream of `Hold`, and waits for its first message. */
export const holdOverGrpc = (session, body = framed(OrderSchema, {})) =>
  firstMessage(openCall(session, Soak.method.hold).end(body));

export async function openSocket(port) {
  const socket = connect(port, "127.0.0.1");
  await once(socket, "connect");
  return socket.on("error", () => {});
}

/** The same as an event stream, on an HTTP/1.1 connection of its own. */
export async function holdOverSse(port) {
  const socket = await openSocket(port);
  socket.write("GET /v1/hold HTTP/1.1\r\nHost: localhost\r\nAccept: text/event-stream\r\n\r\n");
  return firstMessage(socket);
}

/** Like `times`, a hundred at once, which a listener's backlog can hold. */
export async function inBatches(count, make) {
  const made = [];
  while (made.length < count)
    made.push(...(await times(Math.min(100, count - made.length), (i) => make(made.length + i))));
  return made;
}

/** Runs the test files whose path holds `part`, and prints their output if they fail. */
export function testsPass(node, part, env = process.env) {
  const { status, stdout } = spawnSync(node.path, [inRoot("scripts/test.mjs"), part], { env, encoding: "utf8" });
  if (status !== 0) console.error(stdout);
  return status === 0;
}

// The default of 7 s would only make the run longer.
export const replica = { file: "bench/soak/server.mjs", env: { GRPC_GRACEFUL_DURATION_IN_SECONDS: "1" } };

/** Calls from 16 loops, and never retries. `finish()` gives the count of calls, and the failures. */
export function keepCalling(call) {
  const tally = { calls: 0, failures: [] };
  let running = true;
  const loops = times(16, async () => {
    for (; running; tally.calls++) await call().catch((error) => tally.failures.push(error.message));
  });
  return async function finish() {
    running = false;
    await loops;
    return tally;
  };
}
