/** Callbacks in place of a promise, for the hot path: every promise triggers the async hooks. */
export interface Receiver<T> {
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** Passes on a value, or what a promise of one gives. */
export function deliver<T>(value: T | PromiseLike<T>, receiver: Receiver<T>): void {
  if (typeof (value as PromiseLike<T> | undefined)?.then !== "function") receiver.resolve(value as T);
  else {
    Promise.resolve(value).then(
      (settled) => receiver.resolve(settled),
      (error) => receiver.reject(error),
    );
  }
}

/** A receiver that passes on what `step` makes of its value, or what `step` throws. */
export class Mapped<A, B> implements Receiver<A> {
  readonly #step: (value: A) => B | PromiseLike<B>;
  readonly #next: Receiver<B>;

  constructor(step: (value: A) => B | PromiseLike<B>, next: Receiver<B>) {
    this.#step = step;
    this.#next = next;
  }

  resolve(value: A): void {
    try {
      deliver(this.#step(value), this.#next);
    } catch (error) {
      this.#next.reject(error);
    }
  }

  reject(error: unknown): void {
    this.#next.reject(error);
  }
}
