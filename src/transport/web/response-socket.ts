import { Duplex } from "node:stream";
import { allowsBody } from "../server/base-exchange.js";
import { parseHead } from "../server/http1/head.js";
import type { WebCall } from "./web-call.js";

type Done = (error?: Error | null) => void;

/** The socket of one `ServerResponse`. It reads back the head that Node writes, and passes the body on as it is. */
export class ResponseSocket extends Duplex {
  /** Already resolved through trusted proxies. */
  readonly remoteAddress: string | undefined;
  readonly remotePort: number;
  readonly encrypted: boolean;
  readonly #web: WebCall;
  readonly #onHead: (status: number) => void;
  #started = false;

  constructor(web: WebCall, onHead: (status: number) => void) {
    super();
    this.#web = web;
    this.#onHead = onHead;
    this.remoteAddress = web.call.clientIp;
    this.remotePort = web.exchange.peer.port;
    this.encrypted = web.secure;
  }

  // Handlers may not configure the shared connection.
  readonly setTimeout = (): this => this;
  readonly setNoDelay = (): this => this;
  readonly setKeepAlive = (): this => this;

  override _read(): void {}

  override _write(chunk: Buffer, _encoding: string, done: Done): void {
    try {
      const body = this.#started ? chunk : this.#takeHead(chunk);
      if (body.length > 0 && this.#web.response.state === "streaming") this.#web.response.write(body, done);
      else done();
    } catch (error) {
      done(error as Error);
    }
  }

  override _final(done: Done): void {
    try {
      this.#web.response.end();
      done();
    } catch (error) {
      done(error as Error);
    }
  }

  /** Node writes a head in one piece. Returns what follows it. */
  #takeHead(chunk: Buffer): Buffer {
    const { status, headers, rest } = parseHead(chunk);
    const { response, exchange } = this.#web;
    this.#started = status >= 200;
    if (this.#started && response.open) {
      this.#onHead(status);
      if (allowsBody(status) && exchange.method !== "HEAD") response.head(status, headers);
      else response.respond(status, headers);
    }
    return rest;
  }
}
