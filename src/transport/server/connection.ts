import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import type { Peer } from "../../core/call/identity.js";
import type { Logger } from "../../core/log/logger.js";
import { Timer } from "../../core/time/timer.js";
import { lingeringClose } from "../net/linger.js";
import type { Exchange } from "./exchange.js";
import type { Http1Exchange } from "./http1/exchange.js";
import { limits, shortLinger } from "./limits.js";
import { Account } from "./memory/account.js";
import type { Budget } from "./memory/budget.js";

/** Each is in milliseconds, and infinite when it is off. */
export interface ConnectionAges {
  maxIdleMs: number;
  maxAgeMs: number;
  maxAgeGraceMs: number;
}

export interface ConnectionOptions {
  readonly ages: ConnectionAges;
  readonly budget: Budget;
  readonly log: Logger;
}

export interface Http2Session {
  /** Sends GOAWAY, and hangs up once the open streams have ended. */
  close(): void;
  /** Whether requests that crossed the GOAWAY may still arrive, and will be served. */
  readonly awaitsLateRequests?: boolean;
  /** If the session has WebSockets, resets its other streams and returns true. */
  expire?(): boolean;
  destroy(): void;
}

/** Speaks HTTP/2 on a socket. It gives the connection its session, and has it track each exchange. */
export type Http2Transport = (socket: Socket, connection: Connection, handle: (exchange: Exchange) => void) => void;

/** One accepted socket: its peer, its open exchanges, and when it is retired. */
export class Connection {
  readonly peer: Peer;
  readonly account: Account;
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
  #isEnded = false;
  /** Whether it was closed between HTTP/1.1 requests, which a pooling client may not notice until it needs it again. */
  #wasIdle = false;
  /** The bytes written that the peer is known to have read. */
  #confirmedBytes = 0;

  constructor(socket: Socket, { ages, budget, log }: ConnectionOptions) {
    this.#socket = socket;
    this.#ages = ages;
    this.peer = peerOf(socket);
    this.account = new Account(budget, (reason) => log.warn({ reason, ip: this.peer.ip }, "evicted a stalled peer"));
    this.#watchIdle(ages.maxIdleMs);
    // The jitter keeps clients that connected together from reconnecting together.
    this.#ageTimer = new Timer(ages.maxAgeMs * (0.9 + Math.random() * 0.2), () => this.#retire());
    socket.on("close", () => {
      this.#idleTimer?.cancel();
      this.#ageTimer?.cancel();
      for (const exchange of [...this.#http1]) exchange.connectionClosed();
      // After the session has abandoned its streams, so that none of them is started.
      queueMicrotask(() => this.account.close());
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
    // A client that does not pipeline has read the last response by the time that it sends another request.
    if (this.#http1.push(exchange) === 1) this.#confirmedBytes = this.#socket.bytesWritten;
    exchange.onClose(() => this.#http1.splice(this.#http1.indexOf(exchange), 1));
    this.track(exchange);
  }

  /** HTTP/1.1 has no safe way to close an idle connection, so the next response says that it is the last. */
  stopKeepAlive(): void {
    this.#keepAlive = false;
    for (const exchange of this.#http1) exchange.closeAfterResponse();
  }

  /** Delays GOAWAY until the proxy is waiting for a response, so that it cannot race with a new request. */
  closeAfterNextRequest(): void {
    this.stopKeepAlive();
    this.#nextRequestIsLast = true;
  }

  /** Takes no more requests, and lets the open ones finish. */
  drain(): void {
    this.stopKeepAlive();
    if (this.#session) this.#session.close();
    else if (this.active === 0 && !this.#isEnded) {
      this.#wasIdle = true;
      this.end();
    }
  }

  /** Closes gracefully, in both HTTP versions. After a protocol error it lingers for one period only. */
  end(isFault = false): void {
    if (this.#isEnded) return;
    this.#isEnded = true;
    if (isFault) this.markWritten()();
    // A slow reader sends no more than a WINDOW_UPDATE now and then.
    const longer = isFault ? { periods: 1 } : this.mayHaveUnread && { periodMs: limits.stalledMs, leastBytes: 1 };
    lingeringClose(this.#socket, { ...shortLinger(), ...longer });
  }

  /** Returns a function to call once the peer has shown that it has read all that has been written by now. */
  markWritten(): () => void {
    const { bytesWritten } = this.#socket;
    return () => {
      this.#confirmedBytes = bytesWritten;
    };
  }

  /** Whether a shutdown should wait for it: an exchange is open, or the peer may still be reading or sending one. */
  get isBusy(): boolean {
    if (this.active > 0) return true;
    if (Date.now() - this.#lastActiveMs > limits.stalledMs) return false;
    return this.mayHaveUnread || (this.#isEnded && !this.#wasIdle && !this.#session);
  }

  get awaitsLateRequests(): boolean {
    return this.#session?.awaitsLateRequests === true;
  }

  destroy(): void {
    this.#session?.destroy();
    this.#socket.destroy();
  }

  /** Up to `stalledBytes` fit in the peer's kernel buffer, where a TCP reset does not discard them. */
  get mayHaveUnread(): boolean {
    return this.#socket.bytesWritten - this.#confirmedBytes > limits.stalledBytes;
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
      this.#idleTimer = new Timer(limits.stalledMs, () => (this.active > 0 ? this.#watchIdle(0) : this.destroy()));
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
