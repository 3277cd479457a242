import type { Message } from "@bufbuild/protobuf";

type Step = IteratorResult<Message, undefined>;
const finished: Step = { done: true, value: undefined };

/** The caller's side of a response stream. The first `next()` starts the call, and `return()` cancels it. */
export class ResponseStream implements AsyncIterableIterator<Message> {
  #start: ((stream: ResponseStream) => () => void) | undefined;
  #cancel: (() => void) | undefined;
  readonly #readers: { resolve(step: Step): void; reject(error: unknown): void }[] = [];
  #offer: { message: Message; taken(): void } | undefined;
  #failure: { error: unknown } | undefined;
  #ended = false;

  /** `start` returns the way to cancel. */
  constructor(start: (stream: ResponseStream) => () => void) {
    this.#start = start;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Step> {
    return new Promise((resolve, reject) => {
      this.#readers.push({ resolve, reject });
      const start = this.#start;
      this.#start = undefined;
      try {
        if (start) this.#cancel = start(this);
      } catch (error) {
        this.fail(error);
      }
      this.#serve();
    });
  }

  async return(): Promise<Step> {
    this.#start = undefined;
    this.#failure = undefined;
    this.succeed();
    this.#cancel?.();
    return finished;
  }

  /** Resolves when the caller has taken the message. */
  put(message: Message): Promise<void> {
    return new Promise((taken) => {
      this.#offer = { message, taken };
      this.#serve();
    });
  }

  succeed(): void {
    this.#ended = true;
    this.#serve();
  }

  fail(error: unknown): void {
    if (!this.#ended) this.#failure = { error };
    this.succeed();
  }

  #serve(): void {
    const offer = this.#offer;
    if (offer && (this.#ended || this.#readers.length > 0)) {
      this.#offer = undefined;
      if (!this.#ended) this.#readers.shift()?.resolve({ done: false, value: offer.message });
      offer.taken();
    }
    if (!this.#ended) return;
    for (const reader of this.#readers.splice(0)) {
      if (this.#failure) reader.reject(this.#failure.error);
      else reader.resolve(finished);
      this.#failure = undefined;
    }
  }
}
