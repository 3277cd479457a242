import type { Duplex } from "node:stream";
import type { WebSocket } from "ws";
import { frameOf, Kind } from "../../browser/wire.js";
import { limits } from "../../server/limits.js";

/** A client that is silent from one ping to the next is gone. */
const heartbeatMs = 30_000;

/** A call's WebSocket: its writes, its heartbeat and its end. */
export class PeerSocket {
  readonly ws: WebSocket;
  readonly #socket: Duplex;
  #isCorked = false;

  constructor(ws: WebSocket, socket: Duplex) {
    this.ws = ws;
    this.#socket = socket;
    let heard = true;
    const heartbeat = setInterval(() => {
      if (!heard) ws.terminate();
      heard = false;
      ws.ping();
    }, heartbeatMs).unref();
    socket.on("data", () => {
      heard = true;
    });
    // Each ping is answered, and those answers pile up if the client reads nothing.
    let unanswerable = 0;
    ws.on("ping", () => this.isFull && ++unanswerable > 1000 && ws.terminate());
    // `ws` has answered a breach of the protocol with the right close code, and "close" follows.
    ws.on("error", () => {}).on("close", () => clearInterval(heartbeat));
  }

  get isFull(): boolean {
    return this.#socket.writableNeedDrain;
  }

  onDrain(listener: () => void): void {
    // A fast reader drains within the same tick, and an endless stream would then starve the event loop.
    this.#socket.on("drain", () => setImmediate(listener));
  }

  /** The frames of one tick share a write. */
  readonly send = (frame: Uint8Array): void => {
    if (!this.#isCorked) {
      this.#isCorked = true;
      this.#socket.cork();
      process.nextTick(this.#uncork);
    }
    this.ws.send(frame);
  };

  /** Sends the call's outcome, and closes once that has left. */
  end(outcome: string): void {
    const { ws } = this;
    if (ws.readyState !== ws.OPEN) return;
    const timer = setTimeout(() => ws.terminate(), limits.stalledMs).unref();
    ws.once("close", () => clearTimeout(timer));
    ws.send(frameOf(Kind.End, outcome), () => ws.close(1000));
  }

  readonly #uncork = (): void => {
    this.#isCorked = false;
    this.#socket.uncork();
  };
}
