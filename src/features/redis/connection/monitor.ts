import type { Redis } from "ioredis";
import { authArguments, type RedisSocket, type Route, renewalTime } from "./route.js";
import { tickMsFor } from "./ticks.js";

const checkUpMs = 1000;

/**
 * Drops each connection of a client once it has owed an answer for `silenceMs` and sent nothing. A check-up each second
 * gives an idle connection something to answer, and finds a primary that has become a replica.
 */
export function monitor(client: Redis, route: Route, silenceMs: number): void {
  client.on("connect", () => {
    const socket: RedisSocket = client.stream;
    if (socket.destroyed) return;
    const tickMs = tickMsFor(silenceMs);
    let [bytesRead, silentMs, sinceCheckUpMs] = [0, 0, 0];
    let checking = false;
    const timer = setInterval(() => {
      silentMs = socket.bytesRead === bytesRead && client.commandQueue.length > 0 ? silentMs + tickMs : 0;
      bytesRead = socket.bytesRead;
      if (silentMs > silenceMs) return void socket.destroy(new Error(`Redis was silent for ${silenceMs} ms`));
      sinceCheckUpMs += tickMs;
      if (checking || sinceCheckUpMs < checkUpMs || client.status !== "ready") return;
      checking = true;
      sinceCheckUpMs = 0;
      // A refusal is a sign of life too.
      Promise.allSettled([checkUp(client, socket, route), signInAgain(client, socket, route)]).then(() => {
        checking = false;
      });
    }, tickMs).unref();
    socket.once("close", () => clearInterval(timer));
  });
}

async function checkUp(client: Redis, socket: RedisSocket, route: Route): Promise<unknown> {
  if (!route.objection || !socket.serverInfo?.role || client.mode === "subscriber") return client.ping();
  const role = /^role:(\w+)/m.exec(await client.info("replication"))?.[1];
  const objection = route.objection({ ...socket.serverInfo, role });
  return objection && socket.destroy(objection);
}

async function signInAgain(client: Redis, socket: RedisSocket, route: Route): Promise<void> {
  if (Date.now() < (socket.signInAgainAtMs ?? Number.POSITIVE_INFINITY)) return;
  const credentials = await route.credentials();
  if (!credentials || socket.destroyed) return;
  socket.signInAgainAtMs = renewalTime(credentials);
  // A subscriber on protocol 2 cannot sign in, so it starts anew. The error may hold the password.
  await client
    .call("auth", authArguments(credentials))
    .catch(() => socket.destroy(new Error("could not sign in again")));
}
