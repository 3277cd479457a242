import { limits } from "../limits.js";

const sweepMs = 100;
/** How far past the budget the connections may be before the one that holds most is closed. */
const ceiling = 1.5;

/** What the budget may do to a connection. */
export interface Holder {
  /** Tells it to ask `mayRead` again. */
  reconsider(): void;
  evict(reason: string): void;
}

/** What one connection holds. */
export class Account {
  readonly holder: Holder;
  /** Of requests: bytes that nobody has read, and those of messages that are not yet whole. */
  unread = 0;
  unsent = 0;
  /** What it has let go of since `sinceMs`, while the budget was spent. */
  released = 0;
  sinceMs = 0;

  constructor(holder: Holder) {
    this.holder = holder;
  }
}

/**
 * The bytes that all HTTP/2 connections hold together. Past the limit, those that hold more than an equal share get no
 * new streams, and are not read if it is requests that they hold. The others are served as usual.
 */
export class Budget {
  readonly #limit: number;
  /** In the order of their turns to read. */
  readonly #accounts = new Set<Account>();
  #held = 0;
  #sweeper: NodeJS.Timeout | undefined;
  /** One of the paused goes on, or with half a message each none would ever let go of anything. */
  #favoured: Account | undefined;

  constructor(limitBytes: number) {
    this.#limit = limitBytes;
  }

  open(holder: Holder): Account {
    const account = new Account(holder);
    account.sinceMs = Date.now();
    this.#accounts.add(account);
    return account;
  }

  close(account: Account): void {
    if (this.#accounts.delete(account)) this.#held -= account.unread + account.unsent;
  }

  update(account: Account, unread: number, unsent: number): void {
    this.#held += unread + unsent - account.unread - account.unsent;
    if (this.#sweeper) account.released += Math.max(0, account.unread - unread) + Math.max(0, account.unsent - unsent);
    account.unread = unread;
    account.unsent = unsent;
    if (this.#held <= this.#limit) return;
    this.#sweeper ??= this.#startSweeping();
    if (this.#held <= this.#limit * ceiling) return;
    const largest = [...this.#accounts].reduce((a, b) => (b.unread + b.unsent > a.unread + a.unsent ? b : a));
    largest.holder.evict("the server holds too many bytes, and most of them for this connection");
  }

  admitsStream(account: Account): boolean {
    return !this.#isTooMuch(account.unread + account.unsent);
  }

  /** One that holds responses must be read, since what lets them go is the client's WINDOW_UPDATE. */
  mayRead(account: Account): boolean {
    return !this.#isTooMuch(account.unread) || account === this.#favoured;
  }

  #isTooMuch(bytes: number): boolean {
    return this.#held > this.#limit && bytes * this.#accounts.size > this.#limit;
  }

  #startSweeping(): NodeJS.Timeout {
    for (const account of this.#accounts) restart(account);
    return setInterval(() => this.#sweep(), sweepMs).unref();
  }

  #sweep(): void {
    const last = this.#favoured;
    if (last && this.#accounts.delete(last)) this.#accounts.add(last);
    this.#favoured = undefined;
    for (const account of [...this.#accounts]) {
      if (!this.mayRead(account)) this.#favoured ??= account;
      const isMoving = account.released >= limits.stalledBytes;
      if (isMoving || this.admitsStream(account)) restart(account);
      else if (Date.now() - account.sinceMs > limits.hoardingMs) {
        account.holder.evict("the server holds too many bytes, and this connection lets none go");
      }
    }
    if (this.#held <= this.#limit) {
      clearInterval(this.#sweeper);
      this.#sweeper = undefined;
    }
    for (const { holder } of this.#accounts) holder.reconsider();
  }
}

function restart(account: Account): void {
  account.released = 0;
  account.sinceMs = Date.now();
}
