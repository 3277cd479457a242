import { type WebSocket, WebSocketServer } from "ws";
import { Code } from "../../../core/errors/code.js";
import { refusal, statusOf } from "../../../core/errors/status-error.js";
import { subprotocol } from "../../browser/wire.js";
import { PeerTimer } from "../../net/peer-timer.js";
import type { Endpoint, EndpointHost } from "../../rpc/endpoint.js";
import { type Exchange, type ExchangeHandler, headerOf } from "../../server/exchange.js";
import { limits } from "../../server/limits.js";
import { openCall } from "../common/open-call.js";
import { refuse } from "../common/refuse.js";
import { outcomeJson } from "../connect/error.js";
import { malformed, readHead } from "./head.js";
import { PeerSocket } from "./peer-socket.js";
import { SocketWire } from "./socket-wire.js";

export interface SocketServerOptions {
  readonly host: EndpointHost;
  readonly headTimeoutMs: number;
  allowsOrigin(exchange: Exchange): boolean;
}

/** Turns each WebSocket that speaks our subprotocol into one call. */
export class SocketServer {
  readonly #options: SocketServerOptions;
  readonly #server: WebSocketServer;
  /** Sockets that have not sent their first frame. They have no call yet, so shutdown must close them separately. */
  readonly #waiting = new Set<PeerSocket>();

  constructor(options: SocketServerOptions) {
    const settings = {
      noServer: true,
      clientTracking: false,
      maxPayload: Math.max(options.host.maxReceiveBytes + 1, 2 * limits.headerBytes),
      closeTimeout: limits.stalledMs,
      handleProtocols: () => subprotocol,
    };
    this.#options = options;
    this.#server = new WebSocketServer(settings);
  }

  handlerOf(endpoints: readonly Endpoint[]): ExchangeHandler {
    const byPath = new Map(endpoints.map((endpoint) => [endpoint.operation.name, endpoint]));
    return (exchange) => {
      if (!exchange.upgrade) return false;
      const offered = headerOf(exchange, "sec-websocket-protocol")?.split(/\s*,\s*/) ?? [];
      if (!offered.some((name) => /^cortado\.v\d+$/.test(name))) return false;
      if (!offered.includes(subprotocol)) refuse(exchange, 400, `this server speaks ${subprotocol}`);
      else if (!this.#options.allowsOrigin(exchange)) refuse(exchange, 403, "the WebSocket comes from another origin");
      else {
        const { request, socket, head } = exchange.upgrade();
        const { maxReceiveBytes } = this.#options.host;
        const opened = (ws: WebSocket): void =>
          this.#awaitHead(new PeerSocket(ws, socket, exchange, maxReceiveBytes), exchange, byPath.get(exchange.path));
        this.#server.handleUpgrade(request, socket, head, opened);
      }
      return true;
    };
  }

  stop(): void {
    for (const socket of this.#waiting) this.#refuse(socket, refusal(Code.Unavailable, "the server is shutting down"));
  }

  /** Credentials come in the first frame, since a page cannot add a header to the handshake. */
  #awaitHead(socket: PeerSocket, exchange: Exchange, endpoint: Endpoint | undefined): void {
    const { headTimeoutMs } = this.#options;
    const late = (): void =>
      this.#refuse(socket, refusal(Code.DeadlineExceeded, `the call's head did not come within ${headTimeoutMs} ms`));
    const timer = new PeerTimer(headTimeoutMs, late);
    this.#waiting.add(socket);
    socket.ws.once("close", () => {
      timer.cancel();
      this.#waiting.delete(socket);
    });
    socket.ws.once("message", (frame: Buffer, isBinary) => {
      timer.cancel();
      if (!this.#waiting.has(socket)) return;
      try {
        if (!endpoint) throw refusal(Code.Unimplemented, `unknown method ${exchange.path}`);
        if (!isBinary) throw malformed("it must be binary");
        const { metadata, timeoutMs } = readHead(frame, exchange);
        const call = openCall(exchange, endpoint, "websocket", metadata);
        if (timeoutMs !== undefined) call.shortenDeadline(timeoutMs);
        endpoint.serve(call, new SocketWire(call, endpoint, socket));
        this.#waiting.delete(socket);
      } catch (error) {
        this.#refuse(socket, error);
      }
    });
  }

  #refuse(socket: PeerSocket, err: unknown): void {
    const { log, codecs } = this.#options.host;
    if (!this.#waiting.delete(socket)) return;
    const status = statusOf(err, "");
    log[status.code === Code.Internal ? "error" : "debug"]({ err }, "a WebSocket started no call");
    socket.end(outcomeJson(status, undefined, codecs));
  }
}
