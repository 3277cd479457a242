import type { Redis } from "ioredis";
import { authArguments, type RedisSocket, type Route, renewalTime } from "./route.js";
import { tickMsFor } from "./ticks.js";

const pingEveryMs = 1000;

/**
 * Drops a connection that has commands pending and has received nothing for `silenceMs`. A ping each second keeps this
 * working on an idle connection, and finds a primary that has become a replica.
 */
export function checkHealth(client: Redis, route: Route, silenceMs: number): void {
  client.on("connect", () => {
    const socket: RedisSocket = client.stream;
    if (socket.destroyed) return;
    const tickMs = tickMsFor(silenceMs);
    let [bytesRead, silentMs, sincePingMs] = [0, 0, 0];
    let checking = false;
    const timer = setInterval(() => {
      silentMs = socket.bytesRead === bytesRead && client.commandQueue.length > 0 ? silentMs + tickMs : 0;
      bytesRead = socket.bytesRead;
      if (silentMs > silenceMs) return void socket.destroy(new Error(`Redis was silent for ${silenceMs} ms`));
      sincePingMs += tickMs;
      if (checking || sincePingMs < pingEveryMs || client.status !== "ready") return;
      checking = true;
      sincePingMs = 0;
      // An error reply also shows that the connection is alive.
      Promise.allSettled([ping(client, socket, route), reauthenticate(client, socket, route)]).then(() => {
        checking = false;
      });
    }, tickMs).unref();
    socket.once("close", () => clearInterval(timer));
  });
}

async function ping(client: Redis, socket: RedisSocket, route: Route): Promise<unknown> {
  if (!route.checkServer || !socket.serverInfo?.role || client.mode === "subscriber") return client.ping();
  const role = /^role:(\w+)/m.exec(await client.info("replication"))?.[1];
  const error = route.checkServer({ ...socket.serverInfo, role });
  return error && socket.destroy(error);
}

async function reauthenticate(client: Redis, socket: RedisSocket, route: Route): Promise<void> {
  if (Date.now() < (socket.reauthenticateAtMs ?? Number.POSITIVE_INFINITY)) return;
  const credentials = await route.credentials();
  if (!credentials || socket.destroyed) return;
  socket.reauthenticateAtMs = renewalTime(credentials);
  // A subscriber on protocol 2 cannot sign in, so it starts anew. The error may hold the password.
  await client
    .call("auth", authArguments(credentials))
    .catch(() => socket.destroy(new Error("could not sign in again")));
}
