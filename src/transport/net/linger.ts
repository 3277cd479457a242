import type { Socket } from "node:net";

/** How long to wait for a peer: while it sends `leastBytes` in each period, for up to `periods` of them. */
export interface LingerLimits {
  readonly periodMs: number;
  readonly leastBytes: number;
  readonly periods: number;
}

/**
 * Closes our side of a socket, and waits for the peer to close its own (RFC 9112, section 9.6). If a closed socket gets
 * one more byte, the kernel resets the connection and drops all that it has not delivered.
 */
export function lingeringClose(socket: Socket, linger: LingerLimits): void {
  if (socket.destroyed) return;
  socket.end().resume();
  whenQuiet(socket, linger, () => socket.destroy());
}

/** Calls `done` when the peer goes quiet or the periods run out, unless the socket closes. Returns a cancel function. */
export function whenQuiet(
  socket: Socket,
  { periodMs, leastBytes, periods }: LingerLimits,
  done: () => void,
): () => void {
  let bytesRead = socket.bytesRead;
  let left = periods;
  const check = (): void => {
    if (!socket.destroyed && !(--left > 0 && socket.bytesRead - bytesRead >= leastBytes)) {
      cancel();
      done();
    }
    bytesRead = socket.bytesRead;
  };
  // Timers run before sockets are read, so a blocked event loop would make any peer look silent.
  const timer = setInterval(() => setImmediate(check), periodMs).unref();
  const cancel = (): void => {
    clearInterval(timer);
    socket.off("close", cancel);
  };
  socket.once("close", cancel);
  return cancel;
}
