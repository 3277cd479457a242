import { Code } from "../../core/errors/code.js";
import { refusal } from "../../core/errors/status-error.js";
import { WebError } from "../../core/errors/web-error.js";
import { type BodyListener, type Exchange, headerOf } from "../server/exchange.js";

/** What counts as progress, so that a trickle cannot keep a request alive. */
const progressBytes = 16 * 1024;

const waiting = Symbol("waiting");

/** A request's body, for one reader at a time. It flows only while that reader waits, which is the back-pressure. */
export class RequestBody implements AsyncIterable<Buffer>, BodyListener {
  /** A route may change it before it reads. */
  maxBytes: number;
  readonly #exchange: Exchange;
  readonly #onProgress: () => void;
  /** What has arrived and has not been taken. */
  readonly #chunks: Buffer[] = [];
  #state: "unread" | "flowing" | "paused" | "ended" = "unread";
  #arrivedBytes = 0;
  #takenBytes = 0;
  #started = false;
  #failure: Error | undefined;
  #retry: (() => void) | undefined;

  constructor(exchange: Exchange, maxBytes: number, onProgress: () => void) {
    this.maxBytes = maxBytes;
    this.#exchange = exchange;
    this.#onProgress = onProgress;
    exchange.onClose(() => this.#retry?.());
  }

  /** Whether anything has asked for it, other than to peek. */
  get started(): boolean {
    return this.#started;
  }

  get heldBytes(): number {
    return this.#arrivedBytes - this.#takenBytes;
  }

  get missingBytes(): number {
    const declaredBytes = Number(headerOf(this.#exchange, "content-length") ?? this.maxBytes);
    return Math.max(0, Math.min(declaredBytes, this.maxBytes) - this.#arrivedBytes);
  }

  /** The next chunk, or `undefined` after the last. */
  next(): Promise<Buffer | undefined> {
    return this.#take(() => {
      this.#takenBytes += this.#chunks[0]?.length ?? 0;
      return this.#chunks.shift() ?? (this.#state === "ended" ? undefined : waiting);
    });
  }

  whole(): Promise<Buffer> {
    return this.#take(() => {
      if (this.#state !== "ended") return waiting;
      const chunks = this.#chunks.splice(0);
      return chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
    });
  }

  /** The first chunks, up to about `maxBytes`. They stay in the body for its reader. */
  async *peek(): AsyncGenerator<Buffer> {
    for (let index = 0, bytes = 0; bytes <= this.maxBytes; index++) {
      const chunk = await this.#wait(() => this.#chunks[index] ?? (this.#state === "ended" ? undefined : waiting));
      if (!chunk) return;
      bytes += chunk.length;
      yield chunk;
    }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    for (let chunk = await this.next(); chunk; chunk = await this.next()) yield chunk;
  }

  tooLarge(): WebError {
    return new WebError(413, `the request body is larger than the limit of ${this.maxBytes} bytes`);
  }

  /** Fails the read that is waiting, and all later ones. */
  fail(reason: Error): void {
    this.#failure ??= reason;
    this.#retry?.();
  }

  data(chunk: Buffer): void {
    const before = this.#arrivedBytes;
    this.#arrivedBytes += chunk.length;
    this.#chunks.push(chunk);
    if (Math.floor(this.#arrivedBytes / progressBytes) > Math.floor(before / progressBytes)) this.#onProgress();
    if (this.#retry) {
      this.#retry();
    } else {
      this.#state = "paused";
      this.#exchange.pause();
    }
  }

  end(): void {
    this.#state = "ended";
    this.#retry?.();
  }

  /** A body that is declared too large is refused without being read. */
  #take<T>(attempt: () => T | typeof waiting): Promise<T> {
    const declaredBytes = Number(headerOf(this.#exchange, "content-length") ?? 0);
    this.#started = true;
    return this.#wait(() => {
      if (Math.max(declaredBytes, this.#arrivedBytes) <= this.maxBytes) return attempt();
      throw this.tooLarge();
    });
  }

  /** Tries now, and again after each event, until `attempt` has a result. */
  #wait<T>(attempt: () => T | typeof waiting): Promise<T> {
    return new Promise((resolve, reject) => {
      const retry = (): void => {
        this.#retry = undefined;
        try {
          if (this.#failure) throw this.#failure;
          const result = attempt();
          if (result !== waiting) resolve(result);
          else if (this.#exchange.closed) throw refusal(Code.Canceled, "the request is over");
          else this.#retry = retry;
        } catch (error) {
          reject(error);
        }
      };
      retry();
      const state = this.#state;
      if (!this.#retry || state === "flowing") return;
      this.#state = "flowing";
      if (state === "unread") this.#exchange.read(this);
      else this.#exchange.resume();
    });
  }
}
