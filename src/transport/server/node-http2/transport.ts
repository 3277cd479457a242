import {
  constants,
  createServer,
  type IncomingHttpHeaders,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from "node:http2";
import type { Connection, Http2Transport } from "../connection.js";
import type { Exchange } from "../exchange.js";
import { limits } from "../limits.js";
import { nodeIsAtLeast } from "../node-version.js";
import { Http2Exchange } from "./exchange.js";

const options = {
  settings: {
    maxConcurrentStreams: limits.concurrentStreams,
    maxHeaderListSize: limits.headerBytes,
    initialWindowSize: limits.streamWindowBytes,
  },
  maxHeaderListPairs: limits.headerCount,
  // At Node's 10, a few large replies make it refuse new streams.
  maxSessionMemory: 512,
  // Room for full headers and full trailers in one Trailers-Only block.
  maxSendHeaderBlockLength: 256 * 1024,
  streamResetBurst: limits.resetBurst,
  streamResetRate: limits.resetsPerSecond,
};

const resetLimitIsFixed = !nodeIsAtLeast(22, 10);

/** HTTP/2 by `node:http2`, through its public API alone. */
export function nodeTransport(): Http2Transport {
  const server = createServer(options);
  return (socket, connection, handle) => {
    const onSession = (session: ServerHttp2Session): void => serve(session, connection, handle);
    server.once("session", onSession).emit("connection", socket);
    server.off("session", onSession);
  };
}

function serve(session: ServerHttp2Session, connection: Connection, handle: (exchange: Exchange) => void): void {
  connection.useHttp2(session);
  session.on("connect", () => session.destroyed || session.setLocalWindowSize(limits.connectionWindowBytes));
  const onReset = resetLimitIsFixed ? replaceBeforeResetLimit(session) : undefined;
  session.on("stream", (stream: ServerHttp2Stream, headers: IncomingHttpHeaders, _: number, raw?: string[]) => {
    // Node enforces the limit only after the client has acknowledged our SETTINGS.
    if (session.pendingSettingsAck && (raw ?? []).join("").length > limits.headerBytes) {
      stream.on("error", () => {}).close(constants.NGHTTP2_ENHANCE_YOUR_CALM);
      return;
    }
    const exchange = new Http2Exchange(stream, headers, raw ?? [], connection, onReset);
    connection.track(exchange);
    handle(exchange);
  });
}

/**
 * Before Node 22.10 the limit is nghttp2's own: past 1,000 resets, refilled at 33 a second, it ends the connection with
 * an error. Closing gracefully well before that moves the client to a new connection, and no call fails.
 */
function replaceBeforeResetLimit(session: ServerHttp2Session): () => void {
  let used = 0;
  let lastMs = Date.now();
  return () => {
    const nowMs = Date.now();
    used = Math.max(0, used - (nowMs - lastMs) * 0.033) + 1;
    lastMs = nowMs;
    if (used > 800) session.close();
  };
}
