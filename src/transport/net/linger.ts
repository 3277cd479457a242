import type { Socket } from "node:net";

/** A peer that keeps sending is waited for this many times over. */
const maxPeriods = 15;

/**
 * Closes our side of a socket, and waits for the peer to close its own (RFC 9112, section 9.6). If a closed socket gets
 * one more byte, the kernel resets the connection and drops all that it has not delivered. The socket is destroyed once
 * the peer has been silent for `quietMs`.
 */
export function lingeringClose(socket: Socket, quietMs: number, periods = maxPeriods): void {
  if (socket.destroyed) return;
  socket.end().resume();
  whenQuiet(socket, quietMs, () => socket.destroy(), periods);
}

/** Calls `done` when nothing has been read for `quietMs`, or after `periods` of that length, unless the socket closes. */
export function whenQuiet(socket: Socket, quietMs: number, done: () => void, periods = maxPeriods): () => void {
  let bytesRead = socket.bytesRead;
  let left = periods;
  const check = (): void => {
    if (!socket.destroyed && (--left === 0 || socket.bytesRead === bytesRead)) {
      cancel();
      done();
    }
    bytesRead = socket.bytesRead;
  };
  // Timers run before sockets are read, so a blocked event loop would make any peer look silent.
  const timer = setInterval(() => setImmediate(check), quietMs).unref();
  const cancel = (): void => {
    clearInterval(timer);
    socket.off("close", cancel);
  };
  socket.once("close", cancel);
  return cancel;
}
