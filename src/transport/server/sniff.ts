import type { Socket } from "node:net";
import { PeerTimer } from "../net/peer-timer.js";
import { limits } from "./limits.js";

/** No HTTP/1.1 request starts like HTTP/2's preface. */
const preface = Buffer.from("PRI * HTTP/2.0");

/** Tells a socket's HTTP version by its first bytes, which are left unread. */
export function sniffVersion(socket: Socket, found: (version: 1 | 2) => void): void {
  const timer = new PeerTimer(limits.headersTimeoutMs, () => socket.destroy());
  const stopTimer = (): void => timer.cancel();
  let seen: Buffer = Buffer.alloc(0);
  const look = (chunk: Buffer): void => {
    seen = seen.length === 0 ? chunk : Buffer.concat([seen, chunk]);
    const length = Math.min(seen.length, preface.length);
    const matches = seen.compare(preface, 0, length, 0, length) === 0;
    if (matches && length < preface.length) return;
    stopTimer();
    socket.off("data", look).off("close", stopTimer).pause().unshift(seen);
    found(matches ? 2 : 1);
  };
  socket.on("data", look).on("close", stopTimer);
}
