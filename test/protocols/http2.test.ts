// What only our own HTTP/2 does: its bounds, its pings, its two GOAWAYs, and WebSockets.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { Code } from "cortado";
import { websocket } from "cortado/web";
import { Hono } from "hono";
import { ErrorCode, FrameType, maxStreamId } from "../../src/transport/http2/protocol.js";
import { eventually, startApp } from "../support/app.js";
import { launchBrowser } from "../support/browser.js";
import { needs } from "../support/programs.js";
import { frames, h2Frame, rawHttp2, requestFields } from "../support/raw-http2.js";
import { certificateMaker } from "./certificates.js";
import { call2, frame, noteBytes, session2, settled, shorten } from "./clients.js";
import { floods, times } from "./floods.js";

const hello = frame(noteBytes({ text: "hello" }));
const open = (id, method = "Say") => frames.headers(id, requestFields(`/echo.v1.Echo/${method}`));
const ask = (id, count) => [open(id), frames.data(id, frame(noteBytes({ count })), true)];
const goAwayOf = (client) => eventually(() => client.all(FrameType.GoAway)[0]);
const hang = (_, { signal }) => once(signal, "abort");

async function start(t, options) {
  const say = ({ count, data }) => ({ count: data.length, data: new Uint8Array(count) });
  const started = await startApp(t, { logLevel: "warn", handlers: { say, join: hang }, ...options });
  const ordinary = session2(t, started.grpcUrl);
  return {
    ...started,
    raw: (settings) => rawHttp2(t, started.app.ports.grpc, settings),
    stillServes: async () => assert.equal((await call2(ordinary, "Say", hello)).code, Code.OK),
  };
}

describe("a flood ends its own connection with a GOAWAY that says why", () => {
  for (const [name, [make, reason]] of Object.entries(floods((id) => open(id, "Join"), ask))) {
    test(name, async (t) => {
      // With no refill, a slow machine reaches the limit as soon as a fast one.
      shorten(t, "resetsPerSecond", 0);
      const { app, raw, stillServes } = await start(t);
      const client = await raw();
      client.send(make());
      await stillServes();
      const goAway = await goAwayOf(client);
      assert.equal(goAway.code, ErrorCode.EnhanceYourCalm);
      assert.match(goAway.reason, reason);
      await eventually(() => client.socket.destroyed && app.assembly.chains.openCalls.size === 0);
      await stillServes();
    });
  }
});

test("a client that reads nothing is not read either", async (t) => {
  let served = 0;
  const say = (_, call) => {
    call.responseHeaders.set("x-large", String(served++).padEnd(16_000, "."));
    return {};
  };
  const client = await (await start(t, { handlers: { say } })).raw();
  client.socket.pause();
  for (let id = 1; id < 8000; id += 200) {
    client.send(times(100, (offset) => ask(id + offset - 1, 0)));
    await sleep(5);
  }
  assert.ok((await settled(() => served)) < 2500, `served ${served}`);
});

describe("pings", () => {
  test("a silent client is pinged, kept while it answers, and dropped when it does not", async (t) => {
    const { raw } = await start(t, { keepaliveTimeSeconds: 0.1, keepaliveTimeoutSeconds: 1 });
    const client = await raw();
    for (const count of [0, 1])
      client.send(frames.ping((await eventually(() => client.all(FrameType.Ping)[count])).payload, 1));
    assert.match((await goAwayOf(client)).reason, /keepalive/);
    assert.equal(client.all(FrameType.Ping).length, 3);
  });

  test("a client may ping as it likes by default, and with a limit gets two strikes, which an answer forgives", async (t) => {
    const pings = (count) => times(count, () => frames.ping());
    const free = await (await start(t)).raw();
    free.send(pings(500));
    await eventually(() => free.all(FrameType.Ping).length === 500);
    assert.deepEqual(free.all(FrameType.GoAway), []);

    for (const policy of [{ minPingIntervalSeconds: 300 }, { permitPingsWithoutCalls: false }]) {
      const client = await (await start(t, policy)).raw();
      client.send(pings(3), ask(1, 0));
      await eventually(() => client.all(FrameType.Headers).length === 2);
      client.send(pings(3));
      await eventually(() => client.all(FrameType.Ping).length === 6);
      assert.deepEqual(client.all(FrameType.GoAway), []);
      client.send(pings(1));
      const { code, reason } = await goAwayOf(client);
      assert.deepEqual([code, reason], [ErrorCode.EnhanceYourCalm, "too_many_pings"]);
    }
  });

  test("a client that pings after each piece of a long answer gets no strike", async (t) => {
    const client = await (await start(t, { minPingIntervalSeconds: 300 })).raw({ 4: 10_000 });
    client.send(frames.window(0, 1e6), ask(1, 500_000));
    for (let round = 1; round <= 10; round++) {
      await eventually(() => client.all(FrameType.Data).length === round);
      client.send(frames.ping(), frames.window(1, 10_000));
    }
    await eventually(() => client.all(FrameType.Ping).length === 10);
    assert.deepEqual(client.all(FrameType.GoAway), []);
  });

  test("Node's transport says which settings it ignores", async (t) => {
    const { logs, stillServes } = await start(t, { http2Transport: "node", keepaliveTimeSeconds: 5 });
    assert.deepEqual(
      logs.flatMap((line) => line.settings ?? []),
      ["GRPC_SERVER_KEEPALIVE_TIME_IN_SECONDS"],
    );
    await stillServes();
  });
});

test("gRPC's C core may reset a call that it never opened, and keeps its connection", async (t) => {
  const client = await (await start(t)).raw();
  client.send(h2Frame(FrameType.Settings, 0, 0, [0xfe, 3, 0, 0, 0, 1]), frames.reset(1), ask(3, 0));
  await eventually(() => client.all(FrameType.Headers, 3).length === 2);
  assert.deepEqual(client.all(FrameType.GoAway), []);
});

test("a request that crosses the first GOAWAY is served, and one after the second is not", async (t) => {
  const client = await (await start(t, { maxConnectionAgeSeconds: 0.2 })).raw();
  assert.equal((await goAwayOf(client)).lastId, maxStreamId);
  client.send(open(1), frames.ping((await eventually(() => client.all(FrameType.Ping)[0])).payload, 1));
  assert.equal((await eventually(() => client.all(FrameType.GoAway)[1])).lastId, 1);
  client.send(ask(3, 0), frames.data(1, hello, true));
  await eventually(() => client.socket.destroyed);
  assert.deepEqual(
    client.all(FrameType.Headers).map(({ id, fields }) => [id, fields["grpc-status"]]),
    [
      [1, undefined],
      [1, "0"],
    ],
  );
});

test("a shutdown serves a distant client's request that crosses its GOAWAY", async (t) => {
  const { app, raw } = await start(t);
  const client = await raw();
  await eventually(() => client.all(FrameType.Settings)[0]);
  const stopped = app.stop();
  const ping = await eventually(() => client.all(FrameType.Ping)[0]);
  await sleep(200);
  client.send(ask(1, 0), frames.ping(ping.payload, 1));
  await stopped;
  await eventually(() => client.socket.destroyed);
  assert.equal(client.all(FrameType.Headers, 1).at(-1)?.fields["grpc-status"], "0");
});

test("a WebSocket opens over HTTP/2, outlives its connection's grace, and is not mistaken for a page", async (t) => {
  const web = new Hono()
    .get("/page", (c) => c.text("no socket"))
    .get(
      "/echo",
      websocket(() => ({ message: (socket, text) => socket.send(text) }), { protocols: ["chat"] }),
    );
  const ages = { maxConnectionAgeSeconds: 1, maxConnectionAgeGraceSeconds: 0.1 };
  const { url } = await start(t, { ...ages, setup: (app) => app.http(web) });
  const session = session2(t, url);
  await once(session, "remoteSettings");
  const handshake = {
    ":method": "CONNECT",
    ":protocol": "websocket",
    "sec-websocket-version": "13",
    "sec-websocket-protocol": "chat",
  };
  const [page, stream] = ["/page", "/echo"].map((path) =>
    session.request({ ...handshake, ":path": path }).on("error", () => {}),
  );
  const [[refused], [head]] = await Promise.all([once(page, "response"), once(stream, "response")]);
  assert.deepEqual([refused[":status"], head[":status"], head["sec-websocket-protocol"]], [400, 200, "chat"]);
  await once(session, "goaway");
  await sleep(300);
  stream.write(Buffer.from("\x81\x82\0\0\0\0hi", "latin1"));
  assert.equal((await once(stream, "data"))[0].toString("latin1"), "\x81\x02hi");
  stream.write(Buffer.from("\x88\x80\0\0\0\0", "latin1"));
  await once(stream.resume(), "end");
});

test(
  "Chromium and curl speak it over TLS, uploads and WebSockets included",
  needs("chromium", "curl", "openssl"),
  async (t) => {
    const { make } = certificateMaker(t);
    const ca = make("ca");
    const { certFile, keyFile } = make("server", ca);
    const web = new Hono()
      .get("/", (c) => c.html("<title>Page</title>"))
      .post("/echo", (c) => c.body(c.req.raw.body))
      .get(
        "/socket",
        websocket((c) => ({
          message: (socket, text) =>
            socket.send(`${c.req.method} ${c.var.call.http.header(":protocol")} ${text.length}`),
        })),
      );
    const { app } = await start(t, {
      httpTls: true,
      tlsCertFile: certFile,
      tlsKeyFile: keyFile,
      setup: (made) => made.http(web),
    });
    const url = `https://127.0.0.1:${app.ports.http}/`;

    const page = await (await launchBrowser(t)).newPage({ ignoreHTTPSErrors: true });
    await page.goto(url);
    const seen = await page.evaluate(async () => {
      const echoed = await (await fetch("/echo", { method: "POST", body: "x".repeat(3e6) })).text();
      const socket = new WebSocket(`wss://${location.host}/socket`);
      socket.addEventListener("open", () => socket.send("x".repeat(500_000)));
      const { data } = await new Promise((resolve) => socket.addEventListener("message", resolve));
      socket.close(1000);
      const { wasClean } = await new Promise((resolve) => socket.addEventListener("close", resolve));
      return [performance.getEntriesByType("navigation")[0].nextHopProtocol, echoed.length, data, wasClean];
    });
    assert.deepEqual(seen, ["h2", 3e6, "GET websocket 500000", true]);

    const flags = [
      "-s",
      "--noproxy",
      "*",
      "--http2",
      "--cacert",
      ca.certFile,
      "-H",
      "expect: 100-continue",
      "-w",
      " %{http_version}",
    ];
    assert.equal((await promisify(execFile)("curl", [...flags, "-d", "hello", `${url}echo`])).stdout, "hello 2");
  },
);
