// What users see of a WebSocket. It names no type of `ws`, whose declarations they may not have.
import type { Call } from "../../../core/call/call.js";

/** Text, or bytes. */
export type SocketMessage = string | Uint8Array;

/** One open WebSocket. */
export interface Socket {
  /** Tells this socket from the others. */
  readonly id: string;
  /** The call that lasts as long as the socket, with the principal from the upgrade. */
  readonly call: Call;
  /** The subprotocol that was agreed, or `""`. */
  readonly protocol: string;
  /** Returns false if the socket has closed, or was dropped just now because its client is too far behind. */
  send(message: SocketMessage): boolean;
  /** Code 1000 by default. */
  close(code?: number, reason?: string): void;
}

/** What happens on one socket. Each waits for a promise from the one before, and a throw closes the socket. */
export interface SocketEvents {
  /** Runs once the socket is open, before any message. */
  open?(socket: Socket): unknown;
  /** Runs for each message from the client, in order. */
  message?(socket: Socket, message: SocketMessage): unknown;
  /** Runs once the socket has closed, with the close code and reason. */
  close?(socket: Socket, code: number, reason: string): unknown;
}

export function checkMessage(message: unknown): void {
  if (typeof message === "string" || message instanceof Uint8Array) return;
  throw new TypeError(`a message is text or a Uint8Array, not ${typeof message}: use JSON.stringify`);
}
