import { AsyncResource } from "node:async_hooks";
import { limits } from "../limits.js";

/** Stalls are timed in sweeps and not by the clock, so that our own blocked event loop is not taken for one. */
export const sweepMs = 100;
/** Flow control starts at this share of the limit. The rest is for finishing the messages that have partly arrived. */
const highWatermark = 0.75;
const lowWatermark = 0.5;
/** Limited, since handlers that start together all allocate their responses before the budget counts the first. */
const startsPerTurn = 16;

/** What the budget asks of one connection's account. */
export interface BudgetMember {
  /** Lets its next waiting body continue, if the budget has room for that. */
  admitBody(): "admitted" | "no room" | "none";
  /** Starts its next waiting piece of work, if it has room for the response. */
  startWork(): boolean;
  readonly hasWaiters: boolean;
  readonly hasWaitingBodies: boolean;
  readonly isPaused: boolean;
  sweep(): void;
}

/**
 * The memory for the requests and responses of all connections. Above the high watermark, a large request is read only
 * once the rest of it is reserved, and work that would add to a connection's unsent responses waits.
 */
export class Budget {
  readonly limit: number;
  requestBytes = 0;
  responseBytes = 0;
  /** The rest of each message that is being read to its end, and the number of those. */
  reservedBytes = 0;
  reservations = 0;
  readonly #highWatermarkBytes: number;
  readonly #members = new Set<BudgetMember>();
  /** Those that have waiters, in round-robin order. */
  readonly #queue = new Set<BudgetMember>();
  #sweeper: NodeJS.Timeout | undefined;
  #isScheduled = false;

  constructor(limitBytes: number) {
    this.limit = limitBytes;
    this.#highWatermarkBytes = limitBytes * highWatermark;
  }

  get isAboveHighWatermark(): boolean {
    return this.#usedBytes > this.#highWatermarkBytes;
  }

  /** The gap between the watermarks keeps windows from flapping. */
  get isBelowLowWatermark(): boolean {
    return this.#queue.size === 0 && this.#usedBytes < this.limit * lowWatermark;
  }

  /** Whether memory is short, so that stalled peers should be evicted. */
  get isContended(): boolean {
    return this.#queue.size > 0 || this.#usedBytes > this.limit;
  }

  /** Past this, flow control has failed: peers have sent on more streams and connections than their windows can slow. */
  get isOverrun(): boolean {
    return this.requestBytes > this.limit * 1.5 + limits.concurrentStreams * 2 * limits.narrowWindowBytes;
  }

  isOverShare(bytes: number): boolean {
    return bytes * this.#members.size > this.#highWatermarkBytes;
  }

  /** One reservation is always allowed, or peers that each hold half a message would deadlock. */
  canReserve(bytes: number): boolean {
    return this.reservations === 0 || this.#usedBytes + bytes <= this.limit;
  }

  hasUnpausedWaiter(): boolean {
    for (const member of this.#queue) if (member.hasWaitingBodies && !member.isPaused) return true;
    return false;
  }

  add(member: BudgetMember): void {
    this.#members.add(member);
  }

  delete(member: BudgetMember): void {
    this.#members.delete(member);
    this.#queue.delete(member);
    this.onChange();
  }

  enqueue(member: BudgetMember): void {
    this.#queue.add(member);
    this.onChange();
  }

  /** Call it after changing any of the counts. */
  onChange(): void {
    if (!this.#sweeper) {
      if (!this.isAboveHighWatermark && this.#queue.size === 0) return;
      this.#sweeper = setInterval(this.#sweep, sweepMs).unref();
    }
    if (this.#queue.size === 0 || this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(this.#admit);
  }

  get #usedBytes(): number {
    return this.requestBytes + this.responseBytes + this.reservedBytes;
  }

  // Both are bound here, or they would run in the async context of whichever call came first, and keep it alive.
  readonly #admit = AsyncResource.bind((): void => {
    this.#isScheduled = false;
    let hasRoom = true;
    let starts = 0;
    // A member that goes to the back of the queue comes round again in this loop.
    for (const member of this.#queue) {
      // Once a body does not fit, later ones wait too, or small bodies could starve it.
      const outcome: string = hasRoom ? member.admitBody() : "none";
      hasRoom &&= outcome !== "no room";
      const hasStarted = starts < startsPerTurn && member.startWork();
      if (hasStarted) starts++;
      if (!member.hasWaiters) this.#queue.delete(member);
      else if ((outcome === "admitted" || hasStarted) && this.#queue.delete(member)) this.#queue.add(member);
    }
    if (starts === startsPerTurn) this.onChange();
  });

  readonly #sweep = AsyncResource.bind((): void => {
    const isLast = this.isBelowLowWatermark;
    for (const member of [...this.#members]) member.sweep();
    if (isLast) {
      clearInterval(this.#sweeper);
      this.#sweeper = undefined;
    }
    this.onChange();
  });
}

/** 512 MiB, or a quarter of the container's memory if that is less. */
export function defaultBudgetBytes(): number {
  return Math.floor(Math.min(512 * 1024 * 1024, (process.constrainedMemory() || Number.POSITIVE_INFINITY) / 4));
}
