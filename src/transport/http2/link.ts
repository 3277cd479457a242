import { AsyncResource } from "node:async_hooks";
import type { Socket } from "node:net";
import { ReceiveWindow } from "./receive-window.js";
import { Sender } from "./sender.js";

/** Flushes each link that has frames, once in each turn of the event loop. */
export class FlushQueue {
  #due: Link[] = [];
  // Bound here, or each flush would run as part of whichever call came first, and keep it alive.
  readonly #flush = AsyncResource.bind(() => {
    const due = this.#due;
    this.#due = [];
    for (const link of due) link.flush();
  });

  add(link: Link): void {
    if (this.#due.push(link) === 1) setImmediate(this.#flush);
  }
}

export interface WriteListener {
  /** The socket has taken the frames that were made before it began to listen. */
  onWritten(): void;
}

export interface LinkOptions {
  readonly flushes: FlushQueue;
  /** The windows that the peer gets. */
  readonly streamBytes: number;
  readonly connectionBytes: number;
  /** Our first SETTINGS, but for the window. */
  readonly settings: readonly (readonly [id: number, value: number])[];
  /** Is called after each write, when less may be unsent. */
  onFlushed(): void;
}

/** A connection's socket, in either role: its flow control, and when it is written and read. */
export class Link {
  readonly sender = new Sender();
  readonly window: ReceiveWindow;
  /** How many times frames have been handed to the socket. */
  writes = 0;
  readonly #socket: Socket;
  readonly #options: LinkOptions;
  #isDue = false;
  #isPaused = false;
  #isOpen = true;
  #listeners: WriteListener[] = [];
  /** The listeners of the write in progress. */
  #writing: WriteListener[] | undefined;

  constructor(socket: Socket, options: LinkOptions) {
    this.#socket = socket;
    this.#options = options;
    this.window = new ReceiveWindow(this.sender.frames, options, options.settings);
    this.wake();
  }

  /** Frames that have been made and that the socket has not taken. */
  get framedBytes(): number {
    return this.sender.frames.length + this.#socket.writableLength;
  }

  /** Whether it is TCP that holds up sending, rather than HTTP/2's windows. */
  get isSocketFull(): boolean {
    return this.#writing !== undefined;
  }

  /** Call it after adding frames. */
  wake(): void {
    if (this.#isDue) return;
    this.#isDue = true;
    this.#options.flushes.add(this);
  }

  afterWrite(listener: WriteListener): void {
    this.#listeners.push(listener);
  }

  setPaused(isPaused: boolean): void {
    if (isPaused === this.#isPaused || (isPaused && !this.#isOpen)) return;
    this.#isPaused = isPaused;
    if (isPaused) this.#socket.pause();
    else this.#socket.resume();
  }

  flush(): void {
    if (this.#writing || !this.#isOpen) {
      this.#isDue = false;
      return;
    }
    this.sender.pump();
    this.#isDue = false;
    const listeners = this.#listeners;
    this.#listeners = [];
    this.#write();
    if (this.#socket.writableLength > 0) this.#writing = listeners;
    else this.#settle(listeners);
  }

  /** Writes the frames that have been made, and no more. The caller closes the socket. */
  end(): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    this.#write();
    this.setPaused(false);
    for (const listener of [...(this.#writing ?? []), ...this.#listeners]) listener.onWritten();
  }

  #write(): void {
    const socket = this.#socket;
    const chunks = this.sender.frames.take();
    const last = chunks.pop();
    if (last === undefined || !socket.writable) return;
    this.writes++;
    if (chunks.length > 0) socket.cork();
    for (const chunk of chunks) socket.write(chunk);
    socket.write(last, this.#onWritten);
    if (chunks.length > 0) socket.uncork();
  }

  readonly #onWritten = (): void => {
    const listeners = this.#writing;
    if (!listeners || this.#socket.writableLength > 0) return;
    this.#writing = undefined;
    this.#settle(listeners);
  };

  #settle(listeners: readonly WriteListener[]): void {
    if (this.sender.hasWork || this.sender.frames.length > 0 || this.#listeners.length > 0) this.wake();
    this.#options.onFlushed();
    for (const listener of listeners) listener.onWritten();
  }
}
