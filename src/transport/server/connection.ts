import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import type { Peer } from "../../core/call/identity.js";
import { Timer } from "../../core/time/timer.js";
import type { Exchange } from "./exchange.js";
import type { Http1Exchange } from "./http1/exchange.js";

/** Each is in milliseconds, and infinite when it is off. */
export interface ConnectionAges {
  maxIdleMs: number;
  maxAgeMs: number;
  maxAgeGraceMs: number;
}

export interface Http2Session {
  /** Sends GOAWAY, and hangs up once the open streams have ended. */
  close(): void;
  /** Whether requests that crossed the GOAWAY may still arrive, and will be served. */
  readonly awaitsStragglers?: boolean;
  /** Cuts off the calls, and returns true, if there are WebSockets to spare. */
  expire?(): boolean;
  destroy(): void;
}

/** Speaks HTTP/2 on a socket. It gives the connection its session, and has it track each exchange. */
export type Http2Transport = (socket: Socket, connection: Connection, handle: (exchange: Exchange) => void) => void;

/** One accepted socket: its peer, its open exchanges, and when it is retired. */
export class Connection {
  readonly peer: Peer;
  /** The number of open exchanges. */
  active = 0;
  readonly #socket: Socket;
  readonly #ages: ConnectionAges;
  readonly #http1: Http1Exchange[] = [];
  #session: Http2Session | undefined;
  #retired = false;
  #lastActiveMs = Date.now();
  #idleTimer: Timer | undefined;
  #ageTimer: Timer | undefined;
  #keepAlive = true;
  #nextRequestIsLast = false;

  constructor(socket: Socket, ages: ConnectionAges) {
    this.#socket = socket;
    this.#ages = ages;
    this.peer = peerOf(socket);
    this.#watchIdle(ages.maxIdleMs);
    // The jitter keeps clients that connected together from reconnecting together.
    this.#ageTimer = new Timer(ages.maxAgeMs * (0.9 + Math.random() * 0.2), () => this.#retire());
    socket.on("close", () => {
      this.#idleTimer?.cancel();
      this.#ageTimer?.cancel();
      for (const exchange of [...this.#http1]) exchange.connectionClosed();
    });
  }

  useHttp2(session: Http2Session): void {
    this.#session = session;
    if (this.#retired) this.#retire();
  }

  track(exchange: Exchange): void {
    if (this.#nextRequestIsLast) this.#session?.close();
    this.active++;
    exchange.onClose(this.#release);
  }

  trackHttp1(exchange: Http1Exchange): void {
    if (!this.#keepAlive) exchange.closeAfterResponse();
    this.#http1.push(exchange);
    exchange.onClose(() => this.#http1.splice(this.#http1.indexOf(exchange), 1));
    this.track(exchange);
  }

  /** HTTP/1.1 has no safe way to close an idle connection, so the next response says that it is the last. */
  stopKeepAlive(): void {
    this.#keepAlive = false;
    for (const exchange of this.#http1) exchange.closeAfterResponse();
  }

  /** A GOAWAY may cross a request on its way, unless it is sent while the proxy waits for an answer. */
  closeAfterNextRequest(): void {
    this.stopKeepAlive();
    this.#nextRequestIsLast = true;
  }

  /** Takes no more requests, and lets the open ones finish. */
  drain(): void {
    this.stopKeepAlive();
    if (this.#session) this.#session.close();
    else if (this.active === 0) this.#socket.destroySoon();
  }

  get awaitsStragglers(): boolean {
    return this.#session?.awaitsStragglers === true;
  }

  destroy(): void {
    this.#session?.destroy();
    this.#socket.destroy();
  }

  readonly #release = (): void => {
    if (--this.active === 0) this.#lastActiveMs = Date.now();
  };

  /** A WebSocket is left to finish, and so is any HTTP/1.1 response that is under way, such as a download. */
  #retire(): void {
    this.#retired = true;
    this.stopKeepAlive();
    if (!this.#session) return;
    this.#session.close();
    this.#ageTimer = new Timer(this.#ages.maxAgeGraceMs, () => this.#session?.expire?.() || this.destroy());
  }

  /** One timer that checks and re-arms is cheaper than one that every request resets. */
  #watchIdle(delayMs: number): void {
    this.#idleTimer = new Timer(delayMs, () => {
      const leftMs = this.#ages.maxIdleMs - (this.active > 0 ? 0 : Date.now() - this.#lastActiveMs);
      if (leftMs > 0) return this.#watchIdle(leftMs);
      this.drain();
      // A peer that reads nothing would hold a graceful close up for ever.
      this.#idleTimer = new Timer(1000, () => (this.active > 0 ? this.#watchIdle(0) : this.destroy()));
    });
  }
}

function peerOf(socket: Socket): Peer {
  const ip = (socket.remoteAddress ?? "").replace(/^::ffff:(?=\d+\.)/, "");
  const port = socket.remotePort ?? 0;
  const secure = socket instanceof TLSSocket;
  return {
    address: ip.includes(":") ? `[${ip}]:${port}` : `${ip}:${port}`,
    ip,
    port,
    secure,
    certificate: secure && socket.authorized ? socket.getPeerX509Certificate() : undefined,
  };
}
