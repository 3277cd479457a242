import { once } from "../../../core/codec/once.js";

/** Lets a fixed number of holders in at once, first come first served. */
class Semaphore {
  #free: number;
  readonly #waiting: (() => void)[] = [];

  constructor(count: number) {
    this.#free = count;
  }

  async run<T>(job: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await job();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#free++;
    }
  }
}

/** Runs a few jobs at once. Owners take turns, so one with a thousand jobs delays another by one round. */
export class FairQueue {
  readonly #all: Semaphore;
  readonly #semaphoreOf: (owner: object) => Semaphore;

  constructor(concurrency: number) {
    this.#semaphoreOf = once(() => new Semaphore(concurrency));
    this.#all = new Semaphore(concurrency);
  }

  /** `ready` may hold up the owner's jobs, and no other's. */
  run<T>(owner: object, job: () => Promise<T>, ready?: () => Promise<void> | undefined): Promise<T> {
    return this.#semaphoreOf(owner).run(async () => {
      await ready?.();
      return this.#all.run(job);
    });
  }
}
