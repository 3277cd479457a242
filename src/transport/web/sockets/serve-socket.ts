import type { Duplex } from "node:stream";
import type { WebSocket } from "ws";
import type { Call } from "../../../core/call/call.js";
import { Code } from "../../../core/errors/code.js";
import { codeOf, statusOf } from "../../../core/errors/status-error.js";
import { keepAlive } from "../../protocol/websocket/liveness.js";
import { SocketMeter } from "../../protocol/websocket/socket-meter.js";
import type { Exchange } from "../../server/exchange.js";
import { Connection } from "./connection.js";
import type { SocketEvents } from "./socket.js";

export interface SocketLimits {
  readonly heartbeatMs: number;
  readonly maxMessageBytes: number;
  readonly maxBufferedBytes: number;
}

/** A WebSocket, the stream under it, and the exchange that it took over. */
interface Upgraded {
  readonly ws: WebSocket;
  readonly stream: Duplex;
  readonly exchange: Exchange;
}

/** Runs a socket's events in order, as part of its call. Whatever ends the call closes the socket. */
export function serveSocket(
  { ws, stream, exchange }: Upgraded,
  call: Call,
  events: SocketEvents,
  limits: SocketLimits,
): void {
  const socket = new Connection(ws, call, limits.maxBufferedBytes);
  const meter = new SocketMeter(ws, stream, exchange, limits.maxMessageBytes);
  let queue: Promise<unknown> = Promise.resolve();
  let waiting = 0;
  let failed = false;

  const fail = (err: unknown): void => {
    failed = true;
    if (!call.abortReason) call.abort(err instanceof Error ? err : new Error(String(err), { cause: err }));
    else if (err !== call.abortReason) call.log.error({ err }, "a WebSocket's handler failed");
  };
  const done = (): void => {
    if (--waiting === 0) meter.hold(false);
  };
  const enqueue = (handle: () => unknown): void => {
    // The client waits while a handler is behind.
    if (++waiting > 1) meter.hold(true);
    queue = queue
      .then(() => call.run(handle))
      .then(undefined, fail)
      .then(done);
  };

  keepAlive(ws, stream, limits.heartbeatMs, () => socket.drop("its client missed a heartbeat"));
  // The client's breach of the protocol or of the size limit, which `ws` answers with the right close code.
  ws.on("error", (error) => call.addLogFields({ "websocket.error": error.message }));
  // Each ping is answered, and those answers pile up like any message.
  ws.on("ping", () => ws.bufferedAmount > limits.maxBufferedBytes && socket.drop("its client reads too slowly"));
  ws.on("message", (data: Buffer, isBinary) => {
    enqueue(() => failed || events.message?.(socket, isBinary ? data : data.toString()));
  });
  ws.on("close", (code, reason) => {
    enqueue(() => events.close?.(socket, code, reason.toString()));
  });
  call.onAbort((reason) => socket.close(closeCodeOf(reason), statusOf(reason, call.traceId).message));
  enqueue(() => events.open?.(socket));
}

function closeCodeOf(reason: unknown): number {
  const code = codeOf(reason);
  if (code === Code.Unavailable) return 1001;
  return code === Code.Internal || code === Code.Unknown || code === Code.DataLoss ? 1011 : 1008;
}
