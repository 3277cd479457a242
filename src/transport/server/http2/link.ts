import { AsyncResource } from "node:async_hooks";
import type { Socket } from "node:net";
import { Sender } from "../../http2/sender.js";
import { limits } from "../limits.js";
import type { Account, Budget, Holder } from "./budget.js";

/** Has the links that have frames write them once in each turn of the event loop. */
export class Turns {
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

/** Waits to hear that its last frame has left. */
export interface Finished {
  onWritten(): void;
}

/** A connection's socket: when it is written and read, and what is held for it in the meantime. */
export class Link implements Holder {
  readonly sender = new Sender();
  readonly evict: (reason: string) => void;
  /** Whether bytes that have been read still wait to be looked at. */
  isBehind = false;
  readonly #socket: Socket;
  readonly #turns: Turns;
  readonly #budget: Budget;
  readonly #account: Account;
  #unread = 0;
  #isDue = false;
  #isPaused = false;
  #isOpen = true;
  #finished: Finished[] = [];
  /** Those in the write that the socket has not yet taken whole. */
  #leaving: Finished[] | undefined;

  constructor(socket: Socket, turns: Turns, budget: Budget, evict: (reason: string) => void) {
    this.#socket = socket;
    this.#turns = turns;
    this.#budget = budget;
    this.evict = evict;
    this.#account = budget.open(this);
  }

  get admitsStream(): boolean {
    return this.#budget.admitsStream(this.#account);
  }

  /** Call it after adding frames. */
  wake(): void {
    if (this.#isDue) return;
    this.#isDue = true;
    this.#turns.add(this);
  }

  afterWrite(finished: Finished): void {
    this.#finished.push(finished);
  }

  /** Counts more, or fewer, bytes of requests. */
  hold(bytes: number): void {
    this.#unread += bytes;
    this.reconsider();
  }

  /** Tells the budget what is held, and pauses or resumes reading. */
  reconsider(): void {
    if (!this.#isOpen) return;
    const { queuedBytes, frames } = this.sender;
    const framedBytes = frames.length + this.#socket.writableLength;
    this.#budget.update(this.#account, this.#unread, queuedBytes + framedBytes);
    // Flow control does not cover heads and acknowledgements, so a client that reads nothing could pile them up.
    this.#setPaused(this.isBehind || framedBytes > limits.unsentFrameBytes || !this.#budget.mayRead(this.#account));
  }

  flush(): void {
    if (this.#leaving || !this.#isOpen) {
      this.#isDue = false;
      return;
    }
    this.sender.pump();
    this.#isDue = false;
    const finished = this.#finished;
    this.#finished = [];
    this.#write();
    if (this.#socket.writableLength > 0) this.#leaving = finished;
    else this.#settle(finished);
  }

  /** Sends the frames that have been made, and hangs up. Closing on unread bytes could lose them, so that waits. */
  end(): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    this.#budget.close(this.#account);
    this.#write();
    this.#setPaused(false);
    for (const one of [...(this.#leaving ?? []), ...this.#finished]) one.onWritten();
    if (this.#socket.destroyed) return;
    const socket = this.#socket.end();
    const timer = setTimeout(() => socket.destroy(), limits.lingerMs).unref();
    socket.once("close", () => clearTimeout(timer));
  }

  #write(): void {
    const socket = this.#socket;
    const chunks = this.sender.frames.take();
    const last = chunks.pop();
    if (last === undefined || !socket.writable) return;
    if (chunks.length > 0) socket.cork();
    for (const chunk of chunks) socket.write(chunk);
    socket.write(last, this.#onWritten);
    if (chunks.length > 0) socket.uncork();
  }

  readonly #onWritten = (): void => {
    const finished = this.#leaving;
    if (!finished || this.#socket.writableLength > 0) return;
    this.#leaving = undefined;
    this.#settle(finished);
  };

  #settle(finished: readonly Finished[]): void {
    if (this.sender.hasWork || this.sender.frames.length > 0 || this.#finished.length > 0) this.wake();
    this.reconsider();
    for (const one of finished) one.onWritten();
  }

  #setPaused(isPaused: boolean): void {
    if (isPaused === this.#isPaused || (isPaused && !this.#isOpen)) return;
    this.#isPaused = isPaused;
    if (isPaused) this.#socket.pause();
    else this.#socket.resume();
  }
}
