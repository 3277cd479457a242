import type { Message } from "@bufbuild/protobuf";

type Step = IteratorResult<Message, undefined>;
const finished: Step = { done: true, value: undefined };

export interface ResponseSource {
  /** The stream has room for another message. */
  pull(): void;
}

/** The caller's side of a response stream. The first `next()` starts the call, and `return()` cancels it. */
export class ResponseStream implements AsyncIterableIterator<Message> {
  /** The latest attempt. */
  source: ResponseSource | undefined;
  #start: ((stream: ResponseStream) => () => void) | undefined;
  #cancel: (() => void) | undefined;
  readonly #readers: { resolve(step: Step): void; reject(error: unknown): void }[] = [];
  #message: Message | undefined;
  #failure: { error: unknown } | undefined;
  #ended = false;

  /** `start` returns the way to cancel. */
  constructor(start: (stream: ResponseStream) => () => void) {
    this.#start = start;
  }

  /** Whether a message waits for the caller, so that no other may be put. */
  get hasMessage(): boolean {
    return this.#message !== undefined;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Step> {
    const value = this.#message;
    if (value) {
      this.#message = undefined;
      this.source?.pull();
      return Promise.resolve({ done: false, value });
    }
    return new Promise((resolve, reject) => {
      this.#readers.push({ resolve, reject });
      const start = this.#start;
      this.#start = undefined;
      try {
        if (start) this.#cancel = start(this);
      } catch (error) {
        this.fail(error);
      }
      if (this.#ended) this.succeed();
    });
  }

  async return(): Promise<Step> {
    const cancel = this.#cancel;
    this.#start = this.#failure = undefined;
    this.succeed();
    cancel?.();
    return finished;
  }

  put(message: Message): void {
    const reader = this.#readers.shift();
    if (reader) reader.resolve({ done: false, value: message });
    else if (!this.#ended) this.#message = message;
  }

  succeed(): void {
    this.#ended = true;
    this.#message = this.source = this.#cancel = undefined;
    for (const reader of this.#readers.splice(0)) {
      if (this.#failure) reader.reject(this.#failure.error);
      else reader.resolve(finished);
      this.#failure = undefined;
    }
  }

  fail(error: unknown): void {
    if (!this.#ended) this.#failure = { error };
    this.succeed();
  }
}
