import type { WebSocket } from "ws";
import type { Call } from "../../../core/call/call.js";
import { randomId } from "../../../core/call/random-id.js";
import { limitClosing } from "../../protocol/websocket/liveness.js";
import { checkMessage, type Socket, type SocketMessage } from "./socket.js";

const maxReasonBytes = 123;

export class Connection implements Socket {
  readonly id: string = randomId();
  readonly call: Call;
  readonly protocol: string;
  readonly #ws: WebSocket;
  readonly #maxBufferedBytes: number;

  constructor(ws: WebSocket, call: Call, maxBufferedBytes: number) {
    this.#ws = ws;
    this.call = call;
    this.protocol = ws.protocol;
    this.#maxBufferedBytes = maxBufferedBytes;
  }

  send(message: SocketMessage): boolean {
    checkMessage(message);
    if (this.#ws.readyState !== this.#ws.OPEN) return false;
    if (this.#ws.bufferedAmount > this.#maxBufferedBytes) {
      this.drop("its client reads too slowly");
      return false;
    }
    if (this.call.http) this.call.http.bytesSent += Buffer.byteLength(message);
    this.#ws.send(message);
    return true;
  }

  close(code = 1000, reason = ""): void {
    if (this.#ws.readyState !== this.#ws.OPEN) return;
    const fits = new TextEncoder().encodeInto(reason, new Uint8Array(maxReasonBytes)).read;
    this.#ws.close(code, reason.slice(0, fits));
    limitClosing(this.#ws, this.call.http?.bytesSent ?? 0);
  }

  /** Ends the connection without a close frame, which such a client would not read. */
  drop(reason: string): void {
    this.call.log.warn({ reason }, "dropped a WebSocket");
    this.#ws.terminate();
  }
}
