import { Concurrency, type ConcurrencyOptions } from "./concurrency.js";
import { type EventLoop, Windows } from "./event-loop.js";
import { type Priority, priorities, shedsAt } from "./priority.js";

export interface GateOptions extends ConcurrencyOptions {
  windowMs: number;
  maxQueue: number;
  maxWaitMs: number;
}

/** A call that asks to run. */
export interface Ticket {
  readonly priority: Priority;
  /** Ends its wait. */
  settle(admitted: boolean): void;
}

/** How long calls may run before the event loop gets to read its sockets again. */
const sliceMs = 10;
const maxReleasesPerTurn = 64;
/** How long after the last refusal the server still counts as overloaded. */
const overloadMs = 1000;
const highestFirst = priorities.toReversed();

/**
 * Admits, queues or refuses calls. When the processor is the bottleneck, calls would wait in their sockets, where they
 * can be neither seen nor sorted. So only a slice of each turn of the event loop runs calls: the rest are read into the
 * queue here, and leave it by priority.
 */
export class Gate {
  readonly concurrency: Concurrency;
  /** Called before each window ends. */
  onWindow: () => void = () => {};
  queued = 0;
  readonly #options: GateOptions;
  readonly #loop: EventLoop;
  readonly #windows: Windows;
  /** Each priority's tickets, oldest first, with the time they arrived. */
  readonly #queues = byPriority(() => new Map<Ticket, number>());
  readonly #refusedAtMs = byPriority(() => Number.NEGATIVE_INFINITY);
  #turnStartMs: number | undefined;
  #arrivedAtMs = 0;
  #released = 0;
  /** Calls let in from the queue: in this window, and for each millisecond of the last. Endless if it ran empty. */
  #dequeued = Number.POSITIVE_INFINITY;
  #dequeuedPerMs = Number.POSITIVE_INFINITY;

  constructor(options: GateOptions, loop: EventLoop) {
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
    if (this.#mustYield(priority, nowMs) || this.#wouldWaitInVain(priority, nowMs)) {
      this.#refusedAtMs[priority] = nowMs;
      return "refuse";
    }
    const inSlice = this.isInSlice(nowMs);
    if (!this.concurrency.hasRoom(priority) || !inSlice || this.queued > 0) return "wait";
    this.concurrency.add(priority, 1);
    return "admit";
  }

  /** Whether this turn of the event loop has time left to start a call. Asking starts the turn's clock. */
  isInSlice(nowMs = this.#loop.nowMs()): boolean {
    return nowMs - this.#beginTurn() < sliceMs;
  }

  enqueue(ticket: Ticket): void {
    this.#queues[ticket.priority].set(ticket, this.#loop.nowMs());
    if (++this.queued <= this.#options.maxQueue) return;
    const lowest = priorities.find((priority) => this.#queues[priority].size > 0) as Priority;
    this.#settle(first(this.#queues[lowest]), false);
  }

  /** Takes a ticket out of the queue, and returns whether it was there. */
  withdraw(ticket: Ticket): boolean {
    const found = this.#queues[ticket.priority].delete(ticket);
    if (found && --this.queued === 0) this.#dequeued = Number.POSITIVE_INFINITY;
    return found;
  }

  leave(priority: Priority): void {
    this.concurrency.add(priority, -1);
    if (this.queued > 0) this.#beginTurn();
  }

  /** The two low priorities go outright when calls are slow, or while those above them are being refused. */
  #mustYield(priority: Priority, nowMs: number): boolean {
    if (shedsAt[priority] >= shedsAt.normal) return false;
    return (
      this.concurrency.isTooSlowFor(priority) || nowMs - this.#lastRefusalMs(shedsAt[priority]) < this.#options.windowMs
    );
  }

  /** Under overload, a call behind more than can leave the queue in time is refused now, which costs less. */
  #wouldWaitInVain(priority: Priority, nowMs: number): boolean {
    const ahead = this.#queues[priority].size;
    if (ahead < this.#options.minConcurrency || priority === "critical" || !this.#isOverloaded(nowMs)) return false;
    return ahead > this.#dequeuedPerMs * this.#waitMs(priority, true);
  }

  #isOverloaded(nowMs: number): boolean {
    return nowMs - this.#lastRefusalMs() < overloadMs;
  }

  /** A burst is worth waiting out, but under overload a wait only adds delay. */
  #waitMs(priority: Priority, overloaded: boolean): number {
    return (this.#options.maxWaitMs * (shedsAt[priority] - 1)) / (overloaded && priority !== "critical" ? 4 : 1);
  }

  #lastRefusalMs(above = 0): number {
    let latestMs = Number.NEGATIVE_INFINITY;
    for (const priority of priorities) {
      if (shedsAt[priority] > above) latestMs = Math.max(latestMs, this.#refusedAtMs[priority]);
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
      untilMs ??= this.#loop.nowMs() + sliceMs;
      const ticket = this.#loop.nowMs() < untilMs ? this.#next() : undefined;
      if (!ticket) return;
      this.#released++;
      this.#dequeued++;
      this.#settle(ticket, true);
    };
    // A task for each, so that one call's work is done, and on the clock, before the next is let in.
    const tasks = Math.min(this.queued, this.#released * 2 + 2, maxReleasesPerTurn);
    this.#released = 0;
    for (let i = 0; i < tasks; i++) this.#loop.afterInput(release);
    this.#beginTurn();
  };

  #next(): Ticket | undefined {
    if (this.queued === 0) return undefined;
    const priority = highestFirst.find((each) => this.#queues[each].size > 0 && this.concurrency.hasRoom(each));
    return priority && first(this.#queues[priority]);
  }

  #settle(ticket: Ticket, admitted: boolean): void {
    this.withdraw(ticket);
    if (admitted) this.concurrency.add(ticket.priority, 1);
    else this.#refusedAtMs[ticket.priority] = this.#loop.nowMs();
    ticket.settle(admitted);
  }

  /** Refuses those that have waited too long. */
  #tick(): void {
    if (this.queued === 0) return;
    const nowMs = this.#loop.nowMs();
    const overloaded = this.#isOverloaded(nowMs);
    for (const priority of priorities) {
      for (const [ticket, arrivedAtMs] of this.#queues[priority]) {
        if (nowMs - arrivedAtMs <= this.#waitMs(priority, overloaded)) break;
        this.#settle(ticket, false);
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

function first(queue: Map<Ticket, number>): Ticket {
  return queue.keys().next().value as Ticket;
}
