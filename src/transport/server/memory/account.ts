import type { Budget, BudgetMember } from "./budget.js";

/** What an account asks of a request body that is being read. */
export interface AccountedBody {
  /** The bytes that it must still receive before it can free its buffer. */
  readonly missingBytes: number;
  admit(): void;
  /** Returns whether it has grown or shrunk since the last sweep. */
  takeProgress(): boolean;
  /** `quietSweeps` is how long no body of the connection has made progress. */
  evictIfStalled(quietSweeps: number): void;
}

/** One connection's part of the budget, and what waits on that connection for room. */
export class Account implements BudgetMember {
  readonly budget: Budget;
  requestBytes = 0;
  responseBytes = 0;
  reservedBytes = 0;
  reservations = 0;
  /** Whether we have paused the socket, in which case silence is not a stall. */
  isPaused = false;
  /** Called on each sweep and each admission, for the HTTP/2 session to update its flow control. */
  onReview: ((isSweep: boolean) => void) | undefined;
  readonly #onEvict: (reason: string) => void;
  #bodies: Set<AccountedBody> | undefined;
  #waitingBodies: Set<AccountedBody> | undefined;
  readonly #waitingWork = new Set<() => void>();
  #quietSweeps = 0;
  #isOpen = true;

  constructor(budget: Budget, onEvict: (reason: string) => void) {
    this.budget = budget;
    this.#onEvict = onEvict;
    budget.add(this);
  }

  get hasWaitingBodies(): boolean {
    return Boolean(this.#waitingBodies?.size);
  }

  get hasWaiters(): boolean {
    return this.hasWaitingBodies || this.#waitingWork.size > 0;
  }

  /** Whether work that produces a response may start at once. */
  get hasRoom(): boolean {
    return this.#waitingWork.size === 0 && !this.holdsTooManyResponses;
  }

  get holdsTooManyResponses(): boolean {
    return this.budget.isAboveHighWatermark && this.budget.isOverShare(this.responseBytes);
  }

  /** Whether its requests, with `moreBytes`, are over its equal share of the budget. */
  isOverShare(moreBytes = 0): boolean {
    return this.budget.isOverShare(this.requestBytes + this.reservedBytes + moreBytes);
  }

  /** Adds to the counts, or takes from them. */
  change(requestBytes: number, reservedBytes = 0, reservations = 0): void {
    if (!this.#isOpen) return;
    const { budget } = this;
    this.requestBytes += requestBytes;
    this.reservedBytes += reservedBytes;
    this.reservations += reservations;
    budget.requestBytes += requestBytes;
    budget.reservedBytes += reservedBytes;
    budget.reservations += reservations;
    budget.onChange();
  }

  setResponseBytes(bytes: number): void {
    if (!this.#isOpen || bytes === this.responseBytes) return;
    this.budget.responseBytes += bytes - this.responseBytes;
    this.responseBytes = bytes;
    this.budget.onChange();
  }

  /** Calls `start` when its turn comes and there is room, or the connection closes. Ask `hasRoom` first. */
  waitForRoom(start: () => void): void {
    if (!this.#isOpen) start();
    else {
      this.#waitingWork.add(start);
      this.budget.enqueue(this);
    }
  }

  cancelWait(start: () => void): void {
    this.#waitingWork.delete(start);
  }

  addBody(body: AccountedBody): void {
    this.#bodies ??= new Set();
    if (this.#bodies.size === 0) this.#quietSweeps = 0;
    this.#bodies.add(body);
  }

  deleteBody(body: AccountedBody): void {
    this.#bodies?.delete(body);
    this.#quietSweeps = 0;
  }

  setWaiting(body: AccountedBody, isWaiting: boolean): void {
    if (!isWaiting) this.#waitingBodies?.delete(body);
    else if (this.#isOpen) {
      this.#waitingBodies ??= new Set();
      this.#waitingBodies.add(body);
      this.budget.enqueue(this);
    }
  }

  logEviction(reason: string): void {
    this.#onEvict(reason);
  }

  admitBody(): "admitted" | "no room" | "none" {
    const [body] = this.#waitingBodies ?? [];
    // Resuming a paused socket reads the data of all its streams, so unpaused connections go first.
    if (!body || (this.isPaused && this.budget.hasUnpausedWaiter())) return "none";
    if (!this.budget.canReserve(body.missingBytes)) return "no room";
    this.#quietSweeps = 0;
    body.admit();
    this.onReview?.(false);
    return "admitted";
  }

  startWork(): boolean {
    const [start] = this.#waitingWork;
    if (!start || this.holdsTooManyResponses) return false;
    this.#waitingWork.delete(start);
    start();
    return true;
  }

  sweep(): void {
    this.onReview?.(true);
    if (!this.#bodies?.size) return;
    const bodies = [...this.#bodies];
    const moving = bodies.filter((body) => body.takeProgress());
    const mayEvict = this.budget.isContended && !this.isPaused;
    const quietSweeps = moving.length > 0 || !mayEvict ? 0 : this.#quietSweeps + 1;
    if (mayEvict) for (const body of bodies) body.evictIfStalled(quietSweeps);
    this.#quietSweeps = quietSweeps;
  }

  close(): void {
    this.change(-this.requestBytes, -this.reservedBytes, -this.reservations);
    this.setResponseBytes(0);
    this.#isOpen = false;
    this.#bodies = this.#waitingBodies = undefined;
    this.budget.delete(this);
    // Each waiter sees that its exchange has closed, and frees its memory.
    const waiting = [...this.#waitingWork];
    this.#waitingWork.clear();
    for (const start of waiting) start();
  }
}
