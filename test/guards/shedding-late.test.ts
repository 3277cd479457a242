// Calls that are admitted while they cost nothing, and then become ready to run all at once.
import assert from "node:assert/strict";
import { test } from "node:test";
import { Code } from "cortado";
import { FrameType } from "../../src/transport/http2/protocol.js";
import { frame, noteBytes } from "../protocols/clients.js";
import { eventually, startApp } from "../support/app.js";
import { block } from "../support/block.js";
import { gate } from "../support/gate.js";
import { frames, rawHttp2, requestFields } from "../support/raw-http2.js";

const never = 600_000;
const priorities = [...new Array(8).fill("normal"), "critical"];
const priority = (call) => call.metadata.get("is");

/** Opens a call for each of `priorities`, and waits until it is admitted. No request is sent yet. */
async function admitted(t, { method = "Say", interceptor = (_, next) => next(), shedding = {} } = {}) {
  const [calls, ran, codes] = [[], [], []];
  // Longer than a turn's slice, however fast the machine is.
  const burn = (note, call) => {
    ran.push(priority(call));
    block(11);
    return note;
  };
  const { app } = await startApp(t, {
    shedding: { maxWaitMs: never, loopDelayMs: never, priority, ...shedding },
    shutdownSeconds: 0,
    handlers: {
      say: burn,
      async *repeat(note, call) {
        yield burn(note, call);
      },
    },
    setup: (app) =>
      app.use((call, next) => {
        calls.push(call);
        const result = Promise.resolve(interceptor(call, next));
        result.then(
          () => codes.push(Code.OK),
          (error) => codes.push(error.code),
        );
        return result;
      }),
  });
  const client = await rawHttp2(t, app.ports.grpc);
  for (const [n, is] of priorities.entries()) {
    const fields = requestFields(`/echo.v1.Echo/${method}`, { "content-type": "application/grpc", is });
    client.send(frames.headers(2 * n + 1, fields));
    await eventually(() => calls.length > n);
  }
  return {
    ran,
    codes,
    sendRequests: () => client.send(priorities.map((_, n) => frames.data(2 * n + 1, frame(noteBytes({})), true))),
    async roundTrip() {
      client.send(frames.ping());
      await eventually(() => client.all(FrameType.Ping).length > 0);
    },
    async allPlacesAreFree() {
      await eventually(() => codes.length === priorities.length);
      const none = /load_shed_running_calls 0\n.*load_shed_queued_calls 0\n/s;
      await eventually(async () => none.test(await app.metrics.metrics()));
    },
  };
}

for (const method of ["Say", "Repeat"]) {
  test(`a critical call passes calls to ${method} whose requests came after all the headers`, async (t) => {
    const { ran, codes, sendRequests, allPlacesAreFree } = await admitted(t, { method });
    sendRequests();
    await allPlacesAreFree();
    assert.ok(ran.indexOf("critical") <= 1, String(ran));
    assert.deepEqual(codes, new Array(priorities.length).fill(Code.OK));
  });
}

test("late calls that the queue has no room for are refused, and their handlers do not run", async (t) => {
  const { ran, codes, sendRequests, allPlacesAreFree } = await admitted(t, { shedding: { maxQueue: 2 } });
  sendRequests();
  await allPlacesAreFree();
  assert.deepEqual(ran, ["normal", "critical", "normal"]);
  assert.equal(codes.filter((code) => code === Code.Unavailable).length, 6);
});

test("a critical call passes calls that an interceptor lets go on together", async (t) => {
  const { open, opened } = gate();
  const calls = await admitted(t, { interceptor: (_, next) => opened.then(next) });
  calls.sendRequests();
  await calls.roundTrip();
  open();
  await calls.allPlacesAreFree();
  assert.ok(calls.ran.indexOf("critical") <= 1, String(calls.ran));
  assert.equal(calls.ran.length, priorities.length);
});

for (const [name, end] of Object.entries({
  "is aborted": (call) => call.abort(new Error("gone")),
  "an interceptor answers for": (_, answer) => answer({}),
})) {
  test(`a call that ${name} while it is back in the queue keeps no place`, async (t) => {
    const endings = [];
    const interceptor = (call, next) =>
      new Promise((resolve, reject) => {
        if (priority(call) === "normal") endings.push(() => end(call, resolve));
        else call.onRequest(() => endings.map((ending) => ending()));
        next().then(resolve, reject);
      });
    const { ran, sendRequests, allPlacesAreFree } = await admitted(t, { interceptor });
    sendRequests();
    await allPlacesAreFree();
    assert.deepEqual(ran.slice(0, 2), ["normal", "critical"]);
  });
}
