// The wire format of calls over a WebSocket, which both ends share. See docs/reference/browser-streams.md.

/** The subprotocol, and so the version. */
export const subprotocol = "cortado.v1";

/** The first byte of each WebSocket message. */
export const Kind = { Message: 0, Head: 1, End: 2, Credit: 3 } as const;

/** A side may send a message while it has any of its window left. Credit gives back what the reader has taken. */
export const windowBytes = 256 * 1024;

/** What a message takes of the window. Empty ones count too, so that their number is bounded. */
export const costOf = (messageBytes: number): number => messageBytes + 64;

export function frameOf(kind: number, payload: Uint8Array | string): Uint8Array {
  const bytes = typeof payload === "string" ? new TextEncoder().encode(payload) : payload;
  const frame = new Uint8Array(bytes.length + 1);
  frame[0] = kind;
  frame.set(bytes, 1);
  return frame;
}

/** The messages that have come and are not yet taken. Taking them earns their sender credit. */
export class Inbox {
  /** What is left of the sender's window. */
  window = windowBytes;
  readonly #messages: Uint8Array[] = [];
  readonly #send: (frame: Uint8Array) => void;
  #taken = 0;

  constructor(send: (frame: Uint8Array) => void) {
    this.#send = send;
  }

  add(message: Uint8Array): void {
    this.window -= costOf(message.length);
    this.#messages.push(message);
  }

  take(): Uint8Array | undefined {
    const message = this.#messages.shift();
    if (message) this.#taken += costOf(message.length);
    if (this.#taken >= windowBytes / 4) {
      this.#send(frameOf(Kind.Credit, String(this.#taken)));
      this.window += this.#taken;
      this.#taken = 0;
    }
    return message;
  }
}
