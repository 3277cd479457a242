import type { Duplex } from "node:stream";
import type { WebSocket } from "ws";
import { frameOf, Kind } from "../../browser/wire.js";
import type { Exchange } from "../../server/exchange.js";
import { keepAlive, limitClosing } from "./liveness.js";
import { SocketMeter } from "./socket-meter.js";

/** A client that is silent from one ping to the next is gone. */
const heartbeatMs = 30_000;

/** A call's WebSocket: its writes, its heartbeat and its end. */
export class PeerSocket {
  readonly ws: WebSocket;
  readonly meter: SocketMeter;
  readonly #socket: Duplex;
  #sentBytes = 0;
  #isCorked = false;

  constructor(ws: WebSocket, socket: Duplex, exchange: Exchange, maxMessageBytes: number) {
    this.ws = ws;
    this.#socket = socket;
    this.meter = new SocketMeter(ws, socket, exchange, maxMessageBytes);
    keepAlive(ws, socket, heartbeatMs, () => ws.terminate());
    // Each ping is answered, and those answers pile up if the client reads nothing.
    let unanswerable = 0;
    ws.on("ping", () => this.isFull && ++unanswerable > 1000 && ws.terminate());
    // `ws` has answered a breach of the protocol with the right close code, and "close" follows.
    ws.on("error", () => limitClosing(ws, 0));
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
    this.#sentBytes += frame.length;
    this.ws.send(frame);
  };

  /** Sends the call's outcome, and closes once that has left. */
  end(outcome: string): void {
    const { ws } = this;
    if (ws.readyState !== ws.OPEN) return;
    limitClosing(ws, this.#sentBytes);
    ws.send(frameOf(Kind.End, outcome), () => ws.close(1000));
  }

  readonly #uncork = (): void => {
    this.#isCorked = false;
    this.#socket.uncork();
  };
}
