import type { Receiver } from "../../../core/call/receiver.js";
import { Code } from "../../../core/errors/code.js";
import { refusal } from "../../../core/errors/status-error.js";
import type { BodyListener, Exchange, PartialItem } from "../../server/exchange.js";

/** Cuts a body into items. Any method may throw a `StatusError` to refuse the body. */
export interface Splitter<T> extends PartialItem {
  /** Whether the body's one item is made by its end, as opposed to carrying its own length. */
  readonly endsItem?: boolean;
  /** Takes a chunk and adds the items that it completes to `items`. */
  push(chunk: Buffer, items: T[]): void;
  /** Called after the last chunk. */
  end(items: T[]): void;
}

/** Reads a request's items on demand. The body flows only while someone waits, which is the back-pressure. */
export class BodyReader<T> implements BodyListener {
  #isStream = false;
  readonly #exchange: Exchange;
  readonly #splitter: Splitter<T>;
  #items: T[] = [];
  #taken = 0;
  #itemBytes = 0;
  #state: "unread" | "flowing" | "paused" | "ended" = "unread";
  #failure: unknown;
  #waiter: Receiver<T | undefined> | undefined;

  constructor(exchange: Exchange, splitter: Splitter<T>) {
    this.#exchange = exchange;
    this.#splitter = splitter;
  }

  get heldBytes(): number {
    return this.#itemBytes + (this.#splitter.heldBytes ?? 0);
  }

  get spareBytes(): number | undefined {
    return this.#splitter.spareBytes;
  }

  get missingBytes(): number | undefined {
    return this.#splitter.missingBytes;
  }

  get endIsAmbiguous(): boolean {
    return this.#isStream || (this.#items.length === 0 && !this.#splitter.endsItem && !this.#failure);
  }

  get precedesHandler(): boolean {
    return !this.#isStream;
  }

  /** The next item, or `undefined` after the last. Wait for each before asking again. */
  next(): Promise<T | undefined> {
    this.#isStream = true;
    return new Promise((resolve, reject) => this.#wait({ resolve, reject }));
  }

  /** The body's one item. gRPC's status for none or several is `Unimplemented`. */
  only(receiver: Receiver<T>): void {
    this.#wait(receiver);
  }

  data(chunk: Buffer): void {
    if (this.#failure) return;
    const splitter = this.#splitter;
    const bytes = (splitter.heldBytes ?? 0) + chunk.length;
    try {
      splitter.push(chunk, this.#items);
      if (this.#items.length > 0) this.#itemBytes += Math.max(0, bytes - (splitter.heldBytes ?? 0));
    } catch (error) {
      this.#failure = error;
    }
    if (!this.#waiter || (this.#isStream && this.#items.length > 1)) {
      this.#state = "paused";
      this.#exchange.pause();
    }
    this.#answer();
  }

  end(): void {
    this.#state = "ended";
    try {
      if (!this.#failure) this.#splitter.end(this.#items);
    } catch (error) {
      this.#failure = error;
    }
    this.#answer();
  }

  #wait(waiter: Receiver<T | undefined>): void {
    this.#waiter = waiter;
    this.#answer();
    const state = this.#state;
    if (!this.#waiter || state === "flowing") return;
    this.#state = "flowing";
    if (state === "unread") this.#exchange.read(this);
    else this.#exchange.resume();
  }

  #answer(): void {
    const waiter = this.#waiter;
    const count = this.#items.length - this.#taken;
    const hasNext = this.#isStream && count > 0;
    if (!waiter || !(hasNext || this.#failure || this.#state === "ended" || count > 1)) return;
    this.#waiter = undefined;
    if (this.#failure && !hasNext) waiter.reject(this.#failure);
    else if (this.#isStream || count === 1) waiter.resolve(this.#take());
    else {
      const got = count === 0 ? "none" : "several";
      waiter.reject(refusal(Code.Unimplemented, `this method takes one request message, and got ${got}`));
    }
  }

  #take(): T | undefined {
    const item = this.#items[this.#taken++];
    if (this.#taken >= this.#items.length) {
      this.#items = [];
      this.#taken = this.#itemBytes = 0;
    }
    return item;
  }
}
