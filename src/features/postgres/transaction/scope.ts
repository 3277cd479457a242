import type { QueryResult } from "pg";
import type { Statement } from "../connection/connection.js";
import type { Transaction } from "./transaction.js";

/**
 * What one `db.transaction()` covers: a whole transaction or a savepoint. Its steps run in turn, and a nested scope is
 * one step, so a savepoint's rollback never takes a concurrent statement with it.
 */
export class Scope {
  readonly transaction: Transaction;
  readonly #ormSavepoints: number;
  readonly #waiting: (() => void)[] = [];
  #isBusy = false;
  #ended = false;

  constructor(transaction: Transaction) {
    this.transaction = transaction;
    this.#ormSavepoints = transaction.ormSavepoints.length;
  }

  checkOpen(): void {
    if (!this.#ended) return;
    throw new Error("this query's transaction has ended. Await it inside db.transaction(), or use db.detach()");
  }

  async step<T>(run: () => T | Promise<T>): Promise<T> {
    this.checkOpen();
    if (this.#isBusy) await new Promise<void>((resume) => this.#waiting.push(resume));
    this.#isBusy = true;
    try {
      return await run();
    } finally {
      const resume = this.#waiting.shift();
      if (resume) resume();
      else this.#isBusy = false;
    }
  }

  query(statement: Statement): Promise<QueryResult> {
    return this.step(() => this.transaction.query(statement));
  }

  /** Runs a statement of Cortado's own no later than the commit. */
  defer(text: string): Promise<void> {
    return this.step(() => this.transaction.defer(text));
  }

  /** Runs `work`, and waits for the steps that it began. Rejects unless what they did can be committed. */
  async run<T>(work: () => T | PromiseLike<T>): Promise<T> {
    const { transaction } = this;
    let result: T;
    let unfinished: string[];
    try {
      result = await work();
    } finally {
      const last = this.#isBusy ? this.step(() => {}) : undefined;
      this.#ended = true;
      await last;
      unfinished = transaction.ormSavepoints.splice(this.#ormSavepoints);
    }
    transaction.connection.checkOpen();
    if (transaction.doomedBy) throw transaction.doomedBy;
    if (transaction.connection.failed) throw transaction.connection.caughtFailure();
    if (unfinished.length > 0) throw new Error("db.transaction() returned while a transaction inside it was open");
    return result;
  }
}
