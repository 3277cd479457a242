import type { Duplex } from "node:stream";
import type { WebSocket } from "ws";
import { PeerTimer } from "../../net/peer-timer.js";
import { limits } from "../../server/limits.js";

/** Pings a client every `intervalMs`, and calls `onSilence` if it sends nothing from one ping to the next. */
export function keepAlive(ws: WebSocket, socket: Duplex, intervalMs: number, onSilence: () => void): void {
  let heard = true;
  const hear = (): void => {
    heard = true;
  };
  const beat = (): void => {
    // A paused socket hears no pong, but the ping still keeps proxies from closing it.
    if (!heard && !ws.isPaused) {
      onSilence();
      return;
    }
    heard = false;
    ws.ping();
    timer = new PeerTimer(intervalMs, beat);
  };
  let timer = new PeerTimer(intervalMs, beat);
  socket.on("data", hear).on("resume", hear);
  ws.once("close", () => timer.cancel());
}

/** Ends a socket that does not answer our close frame. A client that may still be reading our messages gets longer. */
export function limitClosing(ws: WebSocket, sentBytes: number): void {
  const timer = new PeerTimer(sentBytes > limits.stalledBytes ? limits.stalledMs : limits.lingerMs, () =>
    ws.terminate(),
  );
  ws.once("close", () => timer.cancel());
}
