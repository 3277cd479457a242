import { setImmediate } from "node:timers/promises";
import { Timer } from "../time/timer.js";

/** The longest that a source which is always ready may block the event loop. */
const turnMs = 10;

/** Reads an iterable with time limits. A read that times out stays pending, so the next read gets its item. */
export class Reader<T> {
  readonly #iterator: AsyncIterator<T> | Iterator<T>;
  #pending = false;
  #items: T[] = [];
  #end: { error: unknown } | "done" | undefined;
  #wake: (() => void) | undefined;
  #yieldedMs = performance.now();

  constructor(source: AsyncIterable<T> | Iterable<T>) {
    const { [Symbol.asyncIterator]: asyncIterate, [Symbol.iterator]: iterate } = Object(source);
    if (!(asyncIterate ?? iterate)) throw new TypeError("the source is not iterable");
    this.#iterator = (asyncIterate ?? iterate).call(source);
  }

  get ended(): boolean {
    return this.#end !== undefined;
  }

  /** Gives one item, or none if the source ends, the time passes or `interrupt` is called. */
  async read(limitMs: number, cancelled: AbortSignal): Promise<T[]> {
    if (performance.now() - this.#yieldedMs > turnMs) {
      await setImmediate();
      this.#yieldedMs = performance.now();
    }
    if (cancelled.aborted) return [];
    if (!this.#pending && !this.ended && this.#items.length === 0) this.#pull();
    return this.#take(limitMs);
  }

  interrupt(): void {
    this.#wake?.();
  }

  /** The last read. Gives the item of a pending read if it comes within `limitMs`, and a later one to `onLate`. */
  async finish(limitMs: number, onLate: (item: T) => void): Promise<T[]> {
    const items = await this.#take(limitMs);
    this.#wake = () => this.#items.splice(0).forEach(onLate);
    return items;
  }

  /** Lets the source clean up. A generator that is waiting does so only once it wakes, so that is not waited for. */
  async release(onError: (error: unknown) => void): Promise<void> {
    if (this.ended) return;
    const returned = (async () => this.#iterator.return?.())().catch(onError);
    if (!this.#pending) await returned;
  }

  /** Throws what the source threw, if it did. */
  rethrow(): void {
    if (typeof this.#end === "object") throw this.#end.error;
  }

  async #take(limitMs: number): Promise<T[]> {
    if (this.#pending) {
      const timer = new Timer(limitMs, () => this.interrupt());
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
      timer.cancel();
    }
    return this.#items.splice(0);
  }

  async #pull(): Promise<void> {
    this.#pending = true;
    try {
      const result = await this.#iterator.next();
      if (result.done) this.#end = "done";
      else this.#items.push(result.value);
    } catch (error) {
      this.#end = { error };
    }
    this.#pending = false;
    this.#wake?.();
  }
}
