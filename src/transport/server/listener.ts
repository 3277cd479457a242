import { once } from "node:events";
import { type AddressInfo, createServer, type ListenOptions, type Server, type Socket } from "node:net";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { pollUntil } from "../../core/time/wait.js";
import { Connection, type ConnectionOptions, type Http2Transport } from "./connection.js";
import type { Exchange } from "./exchange.js";
import { Http1Server } from "./http1/server.js";
import { sniffVersion } from "./sniff.js";
import type { Handshaker } from "./tls/handshake.js";

export interface ListenerOptions extends ConnectionOptions {
  /** Answers every exchange. */
  handle(exchange: Exchange): void;
  http2: Http2Transport;
  /** Without it, the port is plain. */
  tls?: Handshaker | undefined;
}

/** How long peers that have nothing left to read get to hang up. */
const hangUpMs = 100;
/** How long each of the two steps of `windDown` may take. */
const windDownStepMs = 250;

/** One port, serving HTTP/1.1 and HTTP/2. */
export class Listener {
  /** Serves a socket, which may also come from elsewhere, such as one in memory. */
  readonly accept: (socket: Socket) => void;
  readonly #options: ListenerOptions;
  readonly #server: Server;
  readonly #http1: Http1Server;
  readonly #connections = new Set<Connection>();
  /** The TCP sockets under TLS, including those still in their handshake, which have no `Connection` yet. */
  readonly #rawSockets = new Set<Socket>();
  #keepAlive = true;
  #accepting = true;

  constructor(options: ListenerOptions) {
    this.#options = options;
    this.accept = options.tls ? this.#acceptorOver(options.tls) : this.#acceptPlain;
    this.#server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 }, this.accept);
    this.#http1 = new Http1Server(this.#handle);
  }

  /** Resolves to the port, which is a free one if `port` is 0. */
  async listen(host: string, port: number): Promise<number> {
    await this.#bind({ host, port });
    return (this.#server.address() as AddressInfo).port;
  }

  /** Listens on a Unix socket. Its peers get the loopback address, so that `TRUSTED_PROXIES=loopback` covers them. */
  async listenAt(path: string): Promise<void> {
    await this.#bind({ path });
    this.#server.prependListener("connection", (socket) => {
      Object.defineProperty(socket, "remoteAddress", { value: "127.0.0.1" });
    });
  }

  async #bind(address: ListenOptions): Promise<void> {
    await once(this.#server.listen({ ...address, backlog: 4096 }), "listening");
    this.#server.on("error", (err) => this.#options.log.error({ err }, "could not accept a connection"));
  }

  /** Keeps serving, but closes each HTTP/1.1 connection after its next response, to empty the pools of proxies. */
  stopKeepAlive(): void {
    this.#keepAlive = false;
    for (const connection of this.#connections) connection.stopKeepAlive();
  }

  /** Closes the port while a proxy is still sending, and serves the requests in flight. */
  async windDown(deadlineMs: number): Promise<void> {
    const stepEndMs = (): number => Math.min(deadlineMs, Date.now() + windDownStepMs);
    await this.#closePortWhenQuiet(stepEndMs());
    for (const connection of this.#connections) connection.closeAfterNextRequest();
    await pollUntil(() => this.#connections.size + this.#rawSockets.size === 0, stepEndMs());
  }

  /** Takes no more connections or requests. Open exchanges go on. */
  stopAccepting(): void {
    if (!this.#accepting) return;
    this.#accepting = false;
    this.#server.close();
    for (const connection of this.#connections) connection.drain();
  }

  /** After `stopAccepting`, waits until the requests that were already on their way have begun. */
  async awaitLateRequests(deadlineMs: number): Promise<void> {
    await pollUntil(() => ![...this.#connections].some((connection) => connection.awaitsLateRequests), deadlineMs);
  }

  /** Waits until `deadlineMs` for open exchanges to reach their clients, then closes every connection. */
  async close(deadlineMs: number): Promise<void> {
    this.stopAccepting();
    await pollUntil(() => ![...this.#connections].some((connection) => connection.isBusy), deadlineMs);
    for (const connection of this.#connections) connection.drain();
    await pollUntil(() => this.#connections.size === 0, Date.now() + hangUpMs);
    for (const connection of this.#connections) connection.destroy();
    for (const socket of this.#rawSockets) socket.destroy();
    this.#http1.close();
  }

  /**
   * Closing a port resets the connections in the kernel's backlog, and Node accepts only one in each turn of the event
   * loop. So until the backlog is empty they are accepted but not served, which keeps the turns short.
   */
  async #closePortWhenQuiet(endMs: number): Promise<void> {
    const waiting: Socket[] = [];
    const setAside = (socket: Socket): number => waiting.push(socket.on("error", () => socket.destroy()));
    this.#server.off("connection", this.accept).on("connection", setAside);
    for (let seen = -1; waiting.length > seen && Date.now() < endMs; await nextTurn()) {
      seen = waiting.length;
      await sleep(10);
    }
    this.#server.close();
    for (const socket of waiting) if (!socket.destroyed) this.accept(socket);
  }

  readonly #acceptPlain = (socket: Socket): void => {
    const connection = this.#open(socket);
    sniffVersion(socket, (version) => this.#serve(version, socket, connection));
  };

  #acceptorOver(tls: Handshaker): (socket: Socket) => void {
    const shakeHands = tls((socket) => {
      if (this.#accepting) this.#serve(socket.alpnProtocol === "h2" ? 2 : 1, socket, this.#open(socket));
      else socket.destroy();
    });
    return (socket) => {
      this.#rawSockets.add(socket);
      socket.on("error", () => socket.destroy()).on("close", () => this.#rawSockets.delete(socket));
      shakeHands(socket);
    };
  }

  #serve(version: 1 | 2, socket: Socket, connection: Connection): void {
    if (version === 1) this.#http1.accept(socket, connection);
    else this.#options.http2(socket, connection, this.#handle);
  }

  #open(socket: Socket): Connection {
    const connection = new Connection(socket, this.#options);
    if (!this.#keepAlive) connection.stopKeepAlive();
    this.#connections.add(connection);
    socket.on("error", () => socket.destroy()).on("close", () => this.#connections.delete(connection));
    return connection;
  }

  readonly #handle = (exchange: Exchange): void => {
    try {
      this.#options.handle(exchange);
    } catch (err) {
      this.#options.log.error({ err }, "could not answer a request");
      exchange.reset();
    }
  };
}
