import type { Duplex } from "node:stream";
import type { WebSocket } from "ws";
import type { Exchange } from "../../server/exchange.js";
import { BodyMeter, type BodySource } from "../../server/memory/body-meter.js";

/** The head and mask of a client's ping or pong. */
const controlFrameBytes = 6;

/** Counts the message that a WebSocket is receiving in the memory budget, and pauses the socket while it must wait. */
export class SocketMeter implements BodySource {
  readonly #ws: WebSocket;
  readonly #meter: BodyMeter;
  readonly #maxMessageBytes: number;
  /** `ws` does not say what it holds, so this is what has been read since its last message. */
  #partialBytes = 0;
  #queuedBytes = 0;
  #isHeld = false;
  #isOpen = true;

  constructor(ws: WebSocket, socket: Duplex, exchange: Exchange, maxMessageBytes: number) {
    this.#ws = ws;
    this.#meter = new BodyMeter(exchange.account, this);
    this.#maxMessageBytes = maxMessageBytes;
    const dropControlFrame = (payload: Buffer): void => {
      this.#partialBytes = Math.max(0, this.#partialBytes - payload.length - controlFrameBytes);
    };
    // One listener runs before `ws` has parsed a chunk, and one after.
    socket.prependListener("data", (chunk: Buffer) => {
      this.#partialBytes += chunk.length;
    });
    socket.on("data", () => this.#update());
    ws.on("ping", dropControlFrame).on("pong", dropControlFrame);
    ws.on("message", () => {
      this.#partialBytes = 0;
    });
    ws.on("close", () => {
      this.#isOpen = false;
      this.#meter.close();
    });
  }

  /** Pauses or resumes the socket, for a handler that is behind. */
  hold(isHeld: boolean): void {
    this.#isHeld = isHeld;
    this.#update();
  }

  /** Counts whole messages that wait for their handler, or with a negative number, stops counting them. */
  addQueued(bytes: number): void {
    this.#queuedBytes += bytes;
    this.#update();
  }

  onAdmitted(): void {
    this.#update();
  }

  evict(): void {
    this.#ws.terminate();
  }

  #update(): void {
    if (!this.#isOpen) return;
    const ws = this.#ws;
    // After a close frame, `ws` keeps nothing of what it reads.
    const partialBytes = ws.readyState === ws.OPEN ? this.#partialBytes : 0;
    // The frames' heads come on top of the message, so a little is always missing.
    const missingBytes = Math.max(1, this.#maxMessageBytes - partialBytes);
    this.#meter.update(partialBytes + this.#queuedBytes, this.#isHeld ? 0 : partialBytes, missingBytes);
    const mustPause = this.#isHeld || this.#meter.isWaiting;
    if (mustPause === ws.isPaused) return;
    if (mustPause) ws.pause();
    else ws.resume();
  }
}
