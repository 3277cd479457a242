import { IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import type { Exchange, Upgrade } from "../exchange.js";
import { parseHead } from "../http1/head.js";

/** RFC 8441 has no key, but a library that knows only HTTP/1.1 asks for one. */
const anyKey = `${"A".repeat(22)}==`;

/** Presents a WebSocket over HTTP/2 as an HTTP/1.1 upgrade. */
export function openTunnel(exchange: Exchange): Upgrade {
  const socket = new Tunnel(exchange);
  const request = new IncomingMessage(socket as unknown as Socket);
  const headers = { ...exchange.headers, connection: "upgrade", upgrade: "websocket", "sec-websocket-key": anyKey };
  Object.assign(request, { method: exchange.method, url: exchange.url, headers });
  return { request, socket, head: Buffer.alloc(0) };
}

/** A stream as a socket. What is written to it first is an HTTP/1.1 head. */
class Tunnel extends Duplex {
  readonly #exchange: Exchange;
  #headSent = false;
  #reading = false;

  constructor(exchange: Exchange) {
    super();
    this.#exchange = exchange;
    exchange.onClose(() => this.destroy());
  }

  override _read(): void {
    if (this.#reading) {
      this.#exchange.resume();
      return;
    }
    this.#reading = true;
    this.#exchange.read({
      data: (chunk) => void (this.push(chunk) || this.#exchange.pause()),
      end: () => void this.push(null),
    });
  }

  override _writev(parts: { chunk: Buffer }[], done: (error?: Error) => void): void {
    try {
      const chunk = Buffer.concat(parts.map((part) => part.chunk));
      const body = this.#headSent ? chunk : this.#sendHead(chunk);
      if (this.#exchange.write(body)) done();
      else this.#exchange.onDrain(done);
    } catch (error) {
      done(error as Error);
    }
  }

  override _final(done: () => void): void {
    this.#exchange.end();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    if (!this.writableFinished) this.#exchange.reset();
    done(error);
  }

  #sendHead(chunk: Buffer): Buffer {
    const { status, headers, rest } = parseHead(chunk);
    this.#headSent = true;
    delete headers["sec-websocket-accept"];
    this.#exchange.head(status === 101 ? 200 : status, headers);
    return rest;
  }
}
