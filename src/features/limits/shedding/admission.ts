import { type Priority, priorities } from "cortado/plugin";
import { Concurrency, type ConcurrencyOptions } from "./concurrency.js";
import { type EventLoop, Windows } from "./event-loop.js";
import { rank } from "./priority.js";

export interface AdmissionOptions extends ConcurrencyOptions {
  windowMs: number;
  maxQueue: number;
  maxWaitMs: number;
}

/** A call in the queue. */
export interface Waiter {
  readonly priority: Priority;
  /** Ends its wait. */
  settle(admitted: boolean): void;
}

/** How long calls may run before the event loop gets to read its sockets again. */
const turnBudgetMs = 10;
const maxReleasesPerTurn = 64;
/** How long after the last refusal the server still counts as overloaded. */
const overloadMs = 1000;
/** How long each priority may wait, as a multiple of `maxWaitMs`. */
const waitFactors = { analytics: 0.25, background: 0.5, normal: 1, critical: 4 };
const highestFirst = priorities.toReversed();

/**
 * Admission control: admits, queues or refuses each call. When the CPU is the bottleneck, calls would wait in socket
 * buffers, where they cannot be prioritised. So each turn of the event loop has a time budget for starting calls, and the
 * rest wait in a priority queue here.
 */
export class Admission {
  readonly concurrency: Concurrency;
  /** Called before each window ends. */
  onWindow: () => void = () => {};
  queued = 0;
  readonly #options: AdmissionOptions;
  readonly #loop: EventLoop;
  readonly #windows: Windows;
  /** Each priority's waiters, oldest first, with the time they arrived. */
  readonly #queues = byPriority(() => new Map<Waiter, number>());
  readonly #refusedAtMs = byPriority(() => Number.NEGATIVE_INFINITY);
  #turnStartMs: number | undefined;
  #arrivedAtMs = 0;
  #released = 0;
  /** Calls let in from the queue: in this window, and for each millisecond of the last. Infinite if it ran empty. */
  #dequeued = Number.POSITIVE_INFINITY;
  #dequeuedPerMs = Number.POSITIVE_INFINITY;

  constructor(options: AdmissionOptions, loop: EventLoop) {
    this.concurrency = new Concurrency(options);
    this.#options = options;
    this.#loop = loop;
    this.#windows = new Windows(loop, options.windowMs, {
      tick: () => this.#tick(),
      endWindow: (elapsedMs, loopDelayMs) => this.#endWindow(elapsedMs, loopDelayMs),
    });
  }

  /** An admitted call must `leave`. One that is to wait must be given to `enqueue`. */
  enter(priority: Priority): "admit" | "wait" | "refuse" {
    const nowMs = this.#loop.nowMs();
    this.#arrivedAtMs = nowMs;
    this.#windows.wake();
    if (this.#isShedOutright(priority, nowMs) || this.#wouldTimeOut(priority, nowMs)) {
      this.#refusedAtMs[priority] = nowMs;
      return "refuse";
    }
    const hasTime = this.hasTimeLeft(nowMs);
    if (!this.concurrency.hasRoom(priority) || !hasTime || this.queued > 0) return "wait";
    this.concurrency.add(priority, 1);
    return "admit";
  }

  /** Whether this turn of the event loop has time left to start a call. Asking starts the turn's clock. */
  hasTimeLeft(nowMs = this.#loop.nowMs()): boolean {
    return nowMs - this.#beginTurn() < turnBudgetMs;
  }

  enqueue(waiter: Waiter): void {
    this.#queues[waiter.priority].set(waiter, this.#loop.nowMs());
    if (++this.queued <= this.#options.maxQueue) return;
    const lowest = priorities.find((priority) => this.#queues[priority].size > 0) as Priority;
    this.#settle(first(this.#queues[lowest]), false);
  }

  /** Takes a waiter out of the queue, and returns whether it was there. */
  withdraw(waiter: Waiter): boolean {
    const found = this.#queues[waiter.priority].delete(waiter);
    if (found && --this.queued === 0) this.#dequeued = Number.POSITIVE_INFINITY;
    return found;
  }

  leave(priority: Priority): void {
    this.concurrency.add(priority, -1);
    if (this.queued > 0) this.#beginTurn();
  }

  /** The two low priorities are refused without queueing when calls are slow, or while higher ones are being refused. */
  #isShedOutright(priority: Priority, nowMs: number): boolean {
    if (rank(priority) >= rank("normal")) return false;
    return (
      this.concurrency.isTooSlowFor(priority) || nowMs - this.#lastRefusalMs(rank(priority)) < this.#options.windowMs
    );
  }

  /** Under overload, a call that would time out in the queue is refused at once, which costs less. */
  #wouldTimeOut(priority: Priority, nowMs: number): boolean {
    const ahead = this.#queues[priority].size;
    if (ahead < this.#options.minConcurrency || priority === "critical" || !this.#isOverloaded(nowMs)) return false;
    return ahead > this.#dequeuedPerMs * this.#waitMs(priority, true);
  }

  #isOverloaded(nowMs: number): boolean {
    return nowMs - this.#lastRefusalMs() < overloadMs;
  }

  /** As in CoDel, a queue absorbs a burst, but under lasting overload it only adds latency, so waits are shorter. */
  #waitMs(priority: Priority, overloaded: boolean): number {
    return (this.#options.maxWaitMs * waitFactors[priority]) / (overloaded && priority !== "critical" ? 4 : 1);
  }

  #lastRefusalMs(aboveRank = -1): number {
    let latestMs = Number.NEGATIVE_INFINITY;
    for (const priority of priorities) {
      if (rank(priority) > aboveRank) latestMs = Math.max(latestMs, this.#refusedAtMs[priority]);
    }
    return latestMs;
  }

  /** Returns when the present turn of the event loop first had a call to deal with. */
  #beginTurn(): number {
    if (this.#turnStartMs === undefined) {
      this.#turnStartMs = this.#loop.nowMs();
      this.#loop.afterInput(this.#endTurn);
    }
    return this.#turnStartMs;
  }

  readonly #endTurn = (): void => {
    this.#turnStartMs = undefined;
    if (!this.#next()) return;
    let untilMs: number | undefined;
    const release = (): void => {
      untilMs ??= this.#loop.nowMs() + turnBudgetMs;
      const waiter = this.#loop.nowMs() < untilMs ? this.#next() : undefined;
      if (!waiter) return;
      this.#released++;
      this.#dequeued++;
      this.#settle(waiter, true);
    };
    // A task for each, so that one call's CPU time is counted before the next is admitted.
    const tasks = Math.min(this.queued, this.#released * 2 + 2, maxReleasesPerTurn);
    this.#released = 0;
    for (let i = 0; i < tasks; i++) this.#loop.afterInput(release);
    this.#beginTurn();
  };

  #next(): Waiter | undefined {
    if (this.queued === 0) return undefined;
    const priority = highestFirst.find((each) => this.#queues[each].size > 0 && this.concurrency.hasRoom(each));
    return priority && first(this.#queues[priority]);
  }

  #settle(waiter: Waiter, admitted: boolean): void {
    this.withdraw(waiter);
    if (admitted) this.concurrency.add(waiter.priority, 1);
    else this.#refusedAtMs[waiter.priority] = this.#loop.nowMs();
    waiter.settle(admitted);
  }

  /** Refuses those that have waited too long. */
  #tick(): void {
    if (this.queued === 0) return;
    const nowMs = this.#loop.nowMs();
    const overloaded = this.#isOverloaded(nowMs);
    for (const priority of priorities) {
      for (const [waiter, arrivedAtMs] of this.#queues[priority]) {
        if (nowMs - arrivedAtMs <= this.#waitMs(priority, overloaded)) break;
        this.#settle(waiter, false);
      }
    }
    // The limit may have risen.
    this.#beginTurn();
  }

  #endWindow(elapsedMs: number, loopDelayMs: number): boolean {
    this.onWindow();
    this.#dequeuedPerMs = this.#dequeued / elapsedMs;
    this.#dequeued = this.queued > 0 ? 0 : Number.POSITIVE_INFINITY;
    const { concurrency } = this;
    concurrency.endWindow(elapsedMs, loopDelayMs);
    const quiet = concurrency.running + this.queued === 0 && this.#loop.nowMs() - this.#arrivedAtMs > 10_000;
    return !quiet || concurrency.isTooSlowFor("analytics");
  }
}

function byPriority<T>(make: () => T): Record<Priority, T> {
  return { analytics: make(), background: make(), normal: make(), critical: make() };
}

function first(queue: Map<Waiter, number>): Waiter {
  return queue.keys().next().value as Waiter;
}
