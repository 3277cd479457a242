import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { currentCall } from "cortado";
import { signTestToken } from "cortado/auth";
import { createRooms, forbidden, websocket } from "cortado/web";
import { Hono } from "hono";
import { WebSocket } from "ws";
import { connectRedis } from "../../src/features/redis/connect.js";
import { redisRoomBus } from "../../src/features/redis/rooms.js";
import { eventually } from "../support/app.js";
import { needs } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { secret, send, startWeb } from "./support.js";

/** An open client with what it has `heard`, and `closed` for its close code. Rejects with a refusal's status. */
async function dial(t, url, { protocols = [], ...options } = {}) {
  const ws = new WebSocket(url.replace("http", "ws"), protocols, options);
  t.after(() => ws.terminate());
  const heard = [];
  ws.on("message", (data, isBinary) => heard.push(isBinary ? [...data] : String(data)));
  const closed = new Promise((resolve) => ws.on("close", resolve));
  const [[{ headers }]] = await Promise.all([once(ws, "upgrade"), once(ws, "open")]);
  const hears = (count) => eventually(() => heard.length >= count && heard);
  return Object.assign(ws, { heard, hears, closed, headers });
}

const echo = { message: (socket, message) => socket.send(message) };
const serving = (events, options) =>
  new Hono().get(
    "/ws",
    websocket(() => events, options),
  );

function chat(rooms, options) {
  const accept = (c) => ({
    open: (socket) => rooms.join(c.req.param("room"), socket).then(() => socket.send("joined")),
    message: (socket, message) =>
      message === "leave"
        ? rooms.leave(c.req.param("room"), socket)
        : rooms.broadcast(c.req.param("room"), message, { except: socket }),
  });
  return new Hono().get("/:room", websocket(accept, options));
}

test("events run in order, within the call, past the default timeout", async (t) => {
  const closes = [];
  const events = {
    open: (socket) => sleep(50).then(() => socket.send(`open ${socket.protocol} ${currentCall() === socket.call}`)),
    message: (socket, message) => sleep(message === "slow" ? 1200 : 0).then(() => socket.send(message)),
    close: (socket, code, reason) => closes.push([code, reason, socket.send("late")]),
  };
  const { url, accessLine } = await startWeb(t, serving(events, { protocols: ["v2", "v1"] }), {
    defaultTimeoutSeconds: 1,
  });
  const client = await dial(t, `${url}/ws`, { protocols: ["v1", "v2"] });
  for (const message of ["slow", "é", Buffer.from([1, 2])]) client.send(message);
  assert.deepEqual(await client.hears(4), ["open v2 true", "slow", "é", [1, 2]]);
  client.close(4000, "bye");
  const line = await accessLine("/ws");
  assert.deepEqual([line.level, line["http.status"], line.request_id], ["info", 101, client.headers["x-request-id"]]);
  assert.deepEqual(await eventually(() => closes[0]), [4000, "bye", false]);
});

test("the upgrade passes auth, the origin check and the route's own", async (t) => {
  const accept = (c) => {
    if (c.req.query("banned")) throw forbidden();
    return { open: (socket) => socket.send(socket.call.principal.subject) };
  };
  const web = new Hono().get("/ws", websocket(accept, { origins: ["https://app.example"] }));
  const { url } = await startWeb(t, web, { jwtSecret: secret });
  const headers = { authorization: `Bearer ${await signTestToken(secret, { sub: "ada" })}` };
  await assert.rejects(dial(t, `${url}/ws`), /401/);
  await assert.rejects(dial(t, `${url}/ws`, { headers, origin: "http://127.0.0.1:1" }), /403/);
  await assert.rejects(dial(t, `${url}/ws?banned=1`, { headers }), /403/);
  await assert.rejects(dial(t, `${url}/other`, { headers }), /404/);
  for (const origin of [undefined, url, "https://app.example"]) {
    assert.deepEqual(await (await dial(t, `${url}/ws`, { headers, origin })).hears(1), ["ada"]);
  }
  assert.equal((await send(2, url, "/ws", { headers })).status, 426);
  const keyless = await send(1, url, "/ws", { headers: { ...headers, connection: "upgrade", upgrade: "websocket" } });
  assert.deepEqual([keyless.status, JSON.parse(keyless.text).error.code], [400, "BAD_REQUEST"]);
});

test("a throw closes that socket alone and is logged, and a message past the limit closes it too", async (t) => {
  const events = { message: (socket, text) => socket.send(text === "no" ? Promise.resolve() : text) };
  const { url, accessLine } = await startWeb(t, serving(events, { maxMessageBytes: 10 }));
  const [failing, large, fine] = await Promise.all([1, 2, 3].map(() => dial(t, `${url}/ws`)));
  failing.send("no");
  const [code, reason] = await once(failing, "close");
  assert.equal(code, 1011);
  assert.doesNotMatch(String(reason), /Uint8Array/);
  assert.match(JSON.stringify(await accessLine("/ws")), /"level":"error".*text or a Uint8Array/);
  large.send("x".repeat(11));
  assert.equal(await large.closed, 1009);
  fine.send("yes");
  assert.deepEqual(await fine.hears(1), ["yes"]);
});

test("a client that misses a heartbeat is dropped, and one that answers stays", async (t) => {
  const { url } = await startWeb(t, serving(echo, { heartbeatMs: 400 }));
  const [alive, mute] = [await dial(t, `${url}/ws`), await dial(t, `${url}/ws`, { autoPong: false })];
  assert.equal(await mute.closed, 1006);
  await once(alive, "ping");
  assert.equal(alive.readyState, WebSocket.OPEN);
});

test("rooms: join, broadcast, leave and close", async (t) => {
  const rooms = createRooms();
  const { url } = await startWeb(t, chat(rooms));
  const [ada, bob, cy, other] = await Promise.all(["a", "a", "a", "b"].map((room) => dial(t, `${url}/${room}`)));
  cy.send("leave");
  await eventually(() => rooms.members("a").length === 2);
  ada.send("hello");
  await bob.hears(2);
  assert.equal(await rooms.broadcast("a", new Uint8Array([7])), true);
  assert.deepEqual(
    [await ada.hears(2), await bob.hears(3)],
    [
      ["joined", [7]],
      ["joined", "hello", [7]],
    ],
  );
  assert.deepEqual([cy.heard, other.heard], [["joined"], ["joined"]]);
  ada.close();
  bob.terminate();
  await eventually(() => rooms.members("a").length === 0);

  const [member] = rooms.members("b");
  assert.throws(() => Array.from({ length: 100 }, (_, i) => rooms.join(`room ${i}`, member)), /100 rooms at most/);
  assert.equal(await (await dial(t, `${url}/${"a".repeat(300)}`)).closed, 1008);
});

test("a slow reader is dropped, and the rest of its room gets every message", async (t) => {
  const rooms = createRooms();
  const { url, logs } = await startWeb(t, chat(rooms, { maxBufferedBytes: 1_000_000 }));
  const [slow, quick] = [await dial(t, `${url}/a`), await dial(t, `${url}/a`)];
  slow.pause();
  let sent = 0;
  while (rooms.members("a").length === 2 && sent < 200) {
    rooms.broadcast("a", "x".repeat(500_000));
    await quick.hears(1 + ++sent);
  }
  assert.equal(rooms.members("a").length, 1);
  assert.ok(logs.some(({ reason }) => reason === "its client reads too slowly"));
});

test("shutdown closes sockets with 1001, and does not wait for a client that never answers", async (t) => {
  let closes = 0;
  const { url, app } = await startWeb(t, serving({ close: () => closes++ }), { shutdownSeconds: 600 });
  const [polite, deaf] = [await dial(t, `${url}/ws`), await dial(t, `${url}/ws`)];
  deaf.pause();
  await app.stop();
  assert.deepEqual([await polite.closed, closes], [1001, 2]);
});

test("rooms span replicas through Redis, and outlive its restart", needs("redis-server"), async (t) => {
  const server = await startRedis(t);
  const replica = async () => {
    const redis = await connectRedis(server.url, { keyPrefix: "shop:", timeoutMs: 5000 });
    t.after(() => redis.disconnect());
    const rooms = createRooms({ bus: redisRoomBus(redis) });
    return { redis, rooms, ...(await startWeb(t, chat(rooms))) };
  };
  const [one, two] = [await replica(), await replica()];
  const [ada, bob, cy] = await Promise.all([one, one, two].map(({ url }) => dial(t, `${url}/a`)));
  await Promise.all([ada, bob, cy].map((client) => client.hears(1)));
  ada.send("é");
  ada.send(Buffer.from([0, 255]));
  await cy.hears(3);
  await one.redis.publish("shop:room:v1:a", "not a packet");
  await one.redis.publish("shop:room:v1:a", `1t${"0".repeat(32)}version 1`);
  for (const client of [bob, cy]) assert.deepEqual(await client.hears(4), ["joined", "é", [0, 255], "version 1"]);
  assert.deepEqual(await ada.hears(2), ["joined", "version 1"]);

  await server.kill();
  assert.equal(await one.rooms.broadcast("a", "here only"), false);
  assert.equal((await bob.hears(5)).at(-1), "here only");
  const late = await dial(t, `${two.url}/b`);
  await server.start();
  await eventually(async () => (await one.rooms.broadcast("a", "back")) && cy.heard.includes("back"));
  await eventually(async () => (await one.rooms.broadcast("b", "back")) && late.heard.includes("back"));

  await Promise.all([one.app.stop(), two.app.stop()]);
  await eventually(async () => (await one.redis.pubsub("CHANNELS")).length === 0);
});
