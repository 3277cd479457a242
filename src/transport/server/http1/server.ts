import { createServer, type IncomingMessage, type Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Connection } from "../connection.js";
import type { Exchange } from "../exchange.js";
import { limits } from "../limits.js";
import { Http1Exchange } from "./exchange.js";

const options = {
  maxHeaderSize: limits.headerBytes,
  connectionsCheckingInterval: 2000,
  // Newer releases of Node ask this, and serve any other offer to upgrade as an ordinary request.
  shouldUpgradeCallback: isWebSocket,
};

function isWebSocket({ method, headers }: IncomingMessage): boolean {
  return method === "GET" && headers.upgrade?.toLowerCase() === "websocket";
}

/** Turns the sockets it is given into HTTP/1.1 exchanges. */
export class Http1Server {
  readonly #server: Server;
  readonly #connections = new WeakMap<Socket, Connection>();
  readonly #handle: (exchange: Exchange) => void;

  constructor(handle: (exchange: Exchange) => void) {
    this.#handle = handle;
    this.#server = createServer(options);
    this.#server.maxHeadersCount = limits.headerCount * 2;
    this.#server.headersTimeout = limits.headersTimeoutMs;
    // A call limits its own body's time, since streams have no limit; a connection limits its own idle time.
    this.#server.requestTimeout = 0;
    this.#server.keepAliveTimeout = 0;
    this.#server.on("request", (request, response) => this.#serve(request, response, false));
    this.#server.on("checkContinue", (request, response) => this.#serve(request, response, true));
    this.#server.on("upgrade", (request, socket, head) => this.#upgrade(request, socket as Socket, head));
    // Node enforces headersTimeout only on a server that has announced this.
    this.#server.emit("listening");
  }

  accept(socket: Socket, connection: Connection): void {
    this.#connections.set(socket, connection);
    socket.allowHalfOpen = true;
    // Node calls this after a response that is the connection's last, and its own would not wait for the client.
    socket.destroySoon = () => connection.end();
    this.#server.emit("connection", socket);
    // "resume" comes a tick late, and Node starts reading then even if a body has paused the socket in between.
    socket.on("resume", () => socket.readableFlowing || socket.emit("pause"));
    socket.resume();
  }

  close(): void {
    this.#server.close();
  }

  #serve(request: IncomingMessage, response: ServerResponse, expectsContinue: boolean): void {
    const { socket } = request;
    // Node starts on every pipelined request at once, however many there are.
    if ((this.#connections.get(socket) as Connection).active >= limits.concurrentStreams) socket.destroy();
    // A request that follows our close could get no answer.
    if (!socket.writable) {
      request.resume();
      return;
    }
    const exchange = this.#open(request, response);
    // Node silently drops the headers past its own count.
    if (request.rawHeaders.length > limits.headerCount * 2) {
      exchange.respond(431, {});
      return;
    }
    if (expectsContinue) exchange.expectContinue();
    this.#handle(exchange);
  }

  #open(request: IncomingMessage, response: ServerResponse): Http1Exchange {
    const connection = this.#connections.get(request.socket) as Connection;
    const exchange = new Http1Exchange(request, response, connection);
    connection.trackHttp1(exchange);
    return exchange;
  }

  #upgrade(request: IncomingMessage, socket: Socket, head: Buffer): void {
    // Node cannot hand over a socket that still owes an answer to an earlier, pipelined request.
    if (this.#connections.get(socket)?.active !== 0) {
      socket.destroy();
    } else if (isWebSocket(request)) {
      const response = new ServerResponse(request);
      response.shouldKeepAlive = false;
      response.assignSocket(socket);
      response.on("finish", () => socket.destroySoon());
      const exchange = this.#open(request, response);
      exchange.upgrade = () => ({ request, socket, head });
      this.#handle(exchange);
    } else {
      // Java's client and curl offer h2c this way. Node 20 has stopped parsing, so it gets the request again without it.
      socket.unshift(Buffer.concat([Buffer.from(headWithoutUpgrade(request), "latin1"), head]));
      this.#server.emit("connection", socket);
    }
  }
}

function headWithoutUpgrade({ method, url, httpVersion, rawHeaders }: IncomingMessage): string {
  let head = `${method} ${url} HTTP/${httpVersion}\r\n`;
  for (let i = 0; i < rawHeaders.length; i += 2) {
    if (rawHeaders[i]?.toLowerCase() !== "upgrade") head += `${rawHeaders[i]}: ${rawHeaders[i + 1]}\r\n`;
  }
  return `${head}\r\n`;
}
