// However a connection is closed, what we have written reaches a peer that is still reading.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { websocket } from "cortado/web";
import { Hono } from "hono";
import { WebSocket } from "ws";
import { FrameType } from "../../src/transport/http2/protocol.js";
import { eventually, startApp } from "../support/app.js";
import { frames, rawHttp2, requestFields } from "../support/raw-http2.js";
import { frame, noteBytes, rawSocket, shorten } from "./clients.js";

const say = ({ count }) => ({ data: new Uint8Array(count) });
const post = (bytes, more = "") =>
  `POST /v1/say HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\ncontent-length: ${bytes}\r\n${more}\r\n`;

const endings = {
  "its maximum age": [{ maxConnectionAgeSeconds: 0.2 }, () => {}],
  "its idle time": [{ maxConnectionIdleSeconds: 0.2 }, () => {}],
  "a shutdown": [{ shutdownSeconds: 20 }, (app) => app.stop()],
};

describe("a slow reader gets all of a finished answer", { concurrency: true, timeout: 60_000 }, () => {
  for (const [name, [options, end]] of Object.entries(endings)) {
    test(`in HTTP/2, after ${name}`, async (t) => {
      const { app, logs } = await startApp(t, { handlers: { say }, ...options });
      const client = await rawHttp2(t, app.ports.grpc, { 4: 1e7 });
      client.socket.pause();
      client.send(frames.window(0, 1e7), frames.headers(1, requestFields("/echo.v1.Echo/Say")));
      client.send(frames.data(1, frame(noteBytes({ count: 1e6 })), true));
      await eventually(() => logs.some((line) => line["grpc.code"]));
      const ended = end(app);
      // Longer than the wait for a ping's answer, and for a peer that has nothing to read.
      await sleep(4000);
      client.send(frames.window(0, 1000));
      await sleep(50);
      await eventually(() => client.socket.resume().destroyed || client.all(FrameType.Headers).length === 2);
      assert.equal(client.all(FrameType.Headers).at(-1).fields["grpc-status"], "0");
      client.socket.end();
      await ended;
    });

    test(`in HTTP/1.1, after ${name}, although it sends another request`, async (t) => {
      const { app, logs } = await startApp(t, { handlers: { say }, ...options });
      const socket = (await rawSocket(t, app.ports.http)).pause();
      socket.write(`${post(17)}{"count":1000000}`);
      await eventually(() => logs.some((line) => line["grpc.code"]));
      const ended = end(app);
      await sleep(3000);
      socket.write(`${post(2)}{}`);
      await sleep(50);
      await eventually(() => socket.resume().destroyed);
      assert.ok(socket.text.includes(`"${Buffer.alloc(1e6).toString("base64")}"`));
      await ended;
    });
  }

  test("on a WebSocket that its handler closes", async (t) => {
    const open = (socket) => {
      socket.send(Buffer.alloc(1e6));
      socket.close();
    };
    const web = new Hono().get(
      "/",
      websocket(() => ({ message: open })),
    );
    const { url } = await startApp(t, { setup: (app) => app.http(web) });
    const ws = new WebSocket(url.replace("http", "ws"));
    await once(ws, "open");
    ws.pause();
    ws.send("go");
    await sleep(3000);
    ws.ping();
    await sleep(50);
    ws.resume();
    const [[message], [code]] = await Promise.all([once(ws, "message"), once(ws, "close")]);
    assert.deepEqual([message.length, code], [1e6, 1000]);
  });
});

for (const header of ["", "connection: close\r\n"]) {
  test(`a client that sends all of a large body before it reads gets its refusal ${header.trim()}`, async (t) => {
    shorten(t, "lingerMs", 400);
    const { app } = await startApp(t);
    const socket = connect(app.ports.http, "127.0.0.1").pause();
    t.after(() => socket.destroy());
    const write = (bytes) =>
      new Promise((done, fail) => socket.write(bytes, (error) => (error ? fail(error) : done())));
    await write(post(5e6, header));
    for (let i = 0; i < 20; i++) await Promise.all([write(Buffer.alloc(250_000)), sleep(50)]);
    assert.match(String((await once(socket.resume(), "data"))[0]), /^HTTP\/1.1 4\d\d/);
  });
}

test("a shutdown does not wait for peers that have nothing to read, even if they never hang up", async (t) => {
  const { app, logs } = await startApp(t, { shutdownSeconds: 600 });
  const [first, second] = [await rawSocket(t, app.ports.http), await rawHttp2(t, app.ports.grpc)];
  first.pause().write(`${post(2)}{}`);
  second.socket.pause();
  await eventually(() => logs.some((line) => line["grpc.code"]));
  assert.equal(await Promise.race([app.stop(), sleep(20_000, "still waiting", { ref: false })]), undefined);
});
