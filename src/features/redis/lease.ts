import { script } from "./script.js";

const asOwner = (command: string) =>
  script<number>(`if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call(${command}) end return 0`);

/** Scripts that change a key only while it has the value of the first argument. */
export const ifOwner = { renew: asOwner("'PEXPIRE', KEYS[1], ARGV[2]"), release: asOwner("'DEL', KEYS[1]") };

/** A hold on a lock in Redis, which renews itself until it is ended or lost. */
export class RedisLease {
  /** The lock's name. */
  readonly key: string;
  /** Rises with each hold on a key, so that a store can refuse the writes of an earlier holder. */
  readonly fencingToken: number;
  /** @internal The lock's value, by which Redis knows its owner. */
  readonly value: string;
  readonly #controller = new AbortController();
  readonly #ttlMs: number;
  readonly #renew: () => Promise<boolean>;
  #expiresMs = 0;
  #expiry: NodeJS.Timeout | undefined;
  #renewal: NodeJS.Timeout | undefined;
  #ended = false;

  /** @internal `askedAtMs` is from before the command was sent, so the lease lapses here no later than in Redis. */
  constructor(
    held: { key: string; value: string; fencingToken: number; ttlMs: number; askedAtMs: number },
    renew: () => Promise<boolean>,
  ) {
    this.key = held.key;
    this.value = held.value;
    this.fencingToken = held.fencingToken;
    this.#ttlMs = held.ttlMs;
    this.#renew = renew;
    this.#extend(held.askedAtMs);
  }

  /** Aborts when the lock is lost. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** @internal Stops renewing. */
  end(): void {
    this.#checkExpiry();
    this.#halt();
  }

  #extend(askedAtMs: number): void {
    this.#expiresMs = askedAtMs + this.#ttlMs;
    if (!this.#checkExpiry()) return;
    clearTimeout(this.#expiry);
    this.#expiry = setTimeout(
      () => this.#lose("it was not renewed in time"),
      this.#expiresMs - performance.now(),
    ).unref();
    this.#renewIn(askedAtMs + this.#ttlMs / 3 - performance.now());
  }

  #renewIn(delayMs: number): void {
    const renew = (): void => {
      if (!this.#checkExpiry()) return;
      const askedAtMs = performance.now();
      this.#renew().then(
        (owned) => (owned ? this.#extend(askedAtMs) : this.#lose("it is gone, or has another owner")),
        // The lock is still ours until it expires, so an outage that is short costs nothing.
        () => this.#ended || this.#renewIn(Math.min(this.#ttlMs / 10, 1000)),
      );
    };
    this.#renewal = setTimeout(renew, Math.max(1, delayMs)).unref();
  }

  /** Whether the lease still holds. After a pause of the process, other code may run before the expiry's timer. */
  #checkExpiry(): boolean {
    if (performance.now() >= this.#expiresMs) this.#lose("it was not renewed in time");
    return !this.#ended;
  }

  #lose(why: string): void {
    if (this.#ended) return;
    this.#halt();
    this.#controller.abort(new Error(`the lease ended: ${why}`));
  }

  #halt(): void {
    this.#ended = true;
    clearTimeout(this.#expiry);
    clearTimeout(this.#renewal);
  }
}
