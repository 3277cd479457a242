import type { Stream, StreamEnd } from "./channel/transport.js";

/** Enough for a short stream to end, and free its connection, however slow its reader. */
const readAheadBytes = 64 * 1024;
const overheadBytes = 64;

/** The response messages of one attempt that the caller has yet to take, and then its end. */
export class Inbox {
  end: StreamEnd | undefined;
  stream: Stream | undefined;
  readonly #messages: Buffer[] = [];
  #bytes = 0;
  #reading = false;
  #wake: (() => void) | undefined;

  push(message: Buffer): void {
    this.#messages.push(message);
    this.#bytes += message.length + overheadBytes;
    this.#reading = false;
    this.fill();
    this.#wake?.();
  }

  finish(end: StreamEnd): void {
    this.end = end;
    this.#wake?.();
  }

  /** Asks for another message, if there is room. */
  fill(): void {
    if (this.#reading || this.end || this.#bytes >= readAheadBytes) return;
    this.#reading = true;
    this.stream?.read();
  }

  /** The next message, or nothing once the stream has ended. */
  async take(): Promise<Buffer | undefined> {
    if (this.#messages.length === 0 && !this.end) {
      await new Promise<void>((wake) => {
        this.#wake = wake;
      });
    }
    const message = this.#messages.shift();
    if (message) this.#bytes -= message.length + overheadBytes;
    this.fill();
    return message;
  }
}
