// The client against grpc-js and grpcio, and through nginx.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { Metadata, Server, ServerCredentials } from "@grpc/grpc-js";
import { Code, StatusError } from "../../src/index.js";
import { watchConnectionState } from "../../src/transport/client/index.js";
import { Echo } from "../gen/echo_pb.js";
import { eventually, startApp } from "../support/app.js";
import { startGrpcProxy } from "../support/nginx.js";
import { findGrpcioPython, needs, skipUnless } from "../support/programs.js";
import { collect, connect } from "./support.js";

const python = findGrpcioPython();
const notFound = { code: Code.NotFound, message: "kein Café: 100%" };

async function grpcJs(t, options = { "grpc.max_concurrent_streams": 5 }) {
  const same = (bytes) => bytes;
  const define = ({ name, methodKind }) => ({
    path: `/${Echo.typeName}/${name}`,
    requestStream: /client|bidi/.test(methodKind),
    responseStream: /server|bidi/.test(methodKind),
    requestDeserialize: same,
    responseSerialize: same,
  });
  const server = new Server(options);
  server.addService(Object.fromEntries(Echo.methods.map((method) => [method.localName, define(method)])), {
    say({ request, metadata }, done) {
      const trailers = new Metadata();
      for (const value of metadata.get("key-bin")) trailers.add("key-bin", value);
      done(null, request, trailers);
    },
    peek: (_, done) => done({ code: notFound.code, details: notFound.message }),
    repeat(call) {
      for (let i = 0; i < 3; i++) call.write(call.request);
      call.end();
    },
    join: async (call, done) => done(null, (await call.toArray()).at(-1)),
    chat: (call) => call.pipe(call),
  });
  t.after(() => server.forceShutdown());
  return `127.0.0.1:${await promisify(server.bindAsync).call(server, "127.0.0.1:0", ServerCredentials.createInsecure())}`;
}

async function grpcio(t) {
  const child = spawn(python, [join(import.meta.dirname, "grpcio_server.py")], { stdio: ["ignore", "pipe", 2] });
  t.after(() => child.kill("SIGKILL"));
  return `127.0.0.1:${Number((await once(child.stdout, "data"))[0])}`;
}

async function nginx(t) {
  const handlers = {
    say(note, { metadata, responseTrailers }) {
      if (metadata.has("key-bin")) responseTrailers.set("key-bin", metadata.get("key-bin"));
      return note;
    },
    peek: () => Promise.reject(new StatusError(notFound.code, notFound.message)),
    repeat: (note) => [note, note, note],
    join: async (notes) => (await collect(notes)).at(-1),
  };
  return startGrpcProxy(t, (await startApp(t, { handlers, logLevel: "error" })).target);
}

const servers = {
  "grpc-js": [grpcJs, {}],
  grpcio: [grpcio, skipUnless(python, "python3-grpcio")],
  nginx: [nginx, needs("nginx")],
};

for (const [name, [start, options]] of Object.entries(servers)) {
  test(`${name}: every shape and size, with and without gzip`, { ...options, timeout: 60_000 }, async (t) => {
    const target = await start(t);
    for (const compression of [undefined, "gzip"]) {
      const echo = connect(t, target, { compression, healthCheck: true });
      for (const data of [Buffer.alloc(0), randomBytes(1_500_000)]) {
        const note = { text: "a", data };
        const answers = await Promise.all([
          echo.say(note, { timeoutMs: 50_000 }),
          echo.join([{}, note]),
          collect(echo.repeat(note)),
          collect(echo.chat([note, note])),
        ]);
        assert.deepEqual(
          answers.flat().map((one) => one.text === "a" && data.equals(one.data)),
          Array(7).fill(true),
        );
      }
      await assert.rejects(echo.peek({}), notFound);
      let key: Uint8Array | undefined;
      const onTrailers = (trailers) => (key = trailers.getBinary("key-bin"));
      await echo.say({}, { metadata: { "key-bin": Uint8Array.of(0, 255) }, onTrailers });
      assert.deepEqual(key, Uint8Array.of(0, 255));
      // More than nginx or grpc-js takes at once.
      const many = await Promise.all(Array.from({ length: 200 }, (_, count) => echo.say({ count })));
      assert.ok(many.every(({ count }, i) => count === i));
    }
  });
}

test("no call is lost as a grpc-js server retires its connections", { timeout: 60_000 }, async (t) => {
  const target = await grpcJs(t, { "grpc.max_connection_age_ms": 200 });
  const echo = connect(t, target);
  let connections = 0;
  watchConnectionState(echo, (state) => state === "ready" && connections++);
  const load = async () => {
    while (connections < 4) await echo.say({});
  };
  await assert.doesNotReject(Promise.all(Array.from({ length: 8 }, load)));
});

test("through nginx, a cancelled upload never looks complete", needs("nginx"), async (t) => {
  const outcomes = [];
  let received = 0;
  async function join(notes) {
    try {
      for await (const _ of notes) received++;
      outcomes.push("complete");
    } catch {
      outcomes.push("cut off");
    }
    return {};
  }
  const echo = connect(t, await startGrpcProxy(t, (await startApp(t, { handlers: { join } })).target));
  for (let i = 0; i < 10; i++) {
    const controller = new AbortController();
    async function* upload() {
      yield {};
      await eventually(() => received > i);
      await sleep(5);
      controller.abort();
    }
    await assert.rejects(echo.join(upload(), { signal: controller.signal }), { code: Code.Canceled });
  }
  await eventually(() => outcomes.length === 10);
  assert.deepEqual(new Set(outcomes), new Set(["cut off"]));
});
