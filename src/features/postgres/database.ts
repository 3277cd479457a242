import { AsyncLocalStorage } from "node:async_hooks";
import { backoffMs, type Call, currentCall, sleep } from "cortado/plugin";
import type { QueryResult } from "pg";
import type { Statement } from "./connection/connection.js";
import type { Connections } from "./connection/connections.js";
import { isSerializationFailure } from "./errors.js";
import { Scope } from "./transaction/scope.js";
import { type IsolationLevel, Transaction } from "./transaction/transaction.js";

export interface Opening {
  readonly isolation?: IsolationLevel | undefined;
  readonly retries?: number | undefined;
  /** Statements that share the round trip of `begin`. The work gets their results. */
  readonly first?: string;
}

type Work<T> = (first: readonly QueryResult[], scope: Scope) => T | PromiseLike<T>;

/** It holds only for the call that set it, so work that another call inherits by a timer or a socket is its own. */
interface Context {
  readonly call: Call | undefined;
  /** Absent inside `detach`. */
  readonly scope: Scope | undefined;
}

const retryBackoff = { initialBackoffMs: 10, maxBackoffMs: 500, jitter: 1 };

/** One app's database: its connections, and the transaction that travels with the async context. */
export class Database {
  readonly #context = new AsyncLocalStorage<Context>();
  readonly #isolation: IsolationLevel | undefined;
  #open: { connections: Connections; schema: string } | undefined;

  constructor(isolation?: IsolationLevel) {
    this.#isolation = isolation;
  }

  open(connections: Connections, schema: string): void {
    this.#open = { connections, schema: `"${schema}"` };
  }

  async close(): Promise<void> {
    const closing = this.#open?.connections.close();
    this.#open = undefined;
    await closing;
    // Until then, each promise of the process pays for it.
    this.#context.disable();
  }

  get isOpen(): boolean {
    return this.#open !== undefined;
  }

  get connections(): Connections {
    return this.#opened().connections;
  }

  /** The quoted schema of Cortado's own tables. */
  get schema(): string {
    return this.#opened().schema;
  }

  /** The innermost `transaction()` that this code runs in, though it may have ended. */
  get scope(): Scope | undefined {
    return this.#current()?.scope;
  }

  /** The call whose abort cancels this code's queries. */
  get call(): Call | undefined {
    const context = this.#current();
    return context ? context.scope?.transaction.call : currentCall();
  }

  query(statement: Statement): Promise<QueryResult> {
    return this.scope?.query(statement) ?? this.connections.query(statement, this.call);
  }

  detach<T>(work: () => T | PromiseLike<T>): Promise<T> {
    return this.#context.run({ call: currentCall(), scope: undefined }, async () => await work());
  }

  async transaction<T>(work: Work<T>, opening: Opening = {}): Promise<T> {
    const outer = this.scope;
    if (outer) return await outer.step(() => this.#nested(outer.transaction, work, opening));
    for (let failures = 1; ; failures++) {
      try {
        return await this.#outermost(work, opening);
      } catch (error) {
        if (failures > (opening.retries ?? 0) || !isSerializationFailure(error)) throw error;
        await sleep(backoffMs(failures, retryBackoff));
      }
    }
  }

  async #outermost<T>(work: Work<T>, { isolation = this.#isolation, first }: Opening): Promise<T> {
    const { call } = this;
    const connection = await this.connections.acquire(call);
    const transaction = new Transaction(connection, call, isolation);
    try {
      const result = await this.#enter(transaction, transaction.begin, first, work);
      await transaction.commit();
      return result;
    } catch (error) {
      // If this fails too, the connection is closed, and that rolls back.
      if (connection.inTransaction) await connection.query({ text: "rollback" }).catch(() => {});
      throw error;
    } finally {
      connection.release();
    }
  }

  async #nested<T>(transaction: Transaction, work: Work<T>, { isolation, first }: Opening): Promise<T> {
    const savepoint = `savepoint ${transaction.newSavepoint(isolation)}`;
    if (transaction.connection.failed) throw transaction.connection.caughtFailure();
    try {
      const result = await this.#enter(transaction, savepoint, first, work);
      await transaction.query({ text: `release ${savepoint}` });
      return result;
    } catch (error) {
      // If this fails too, the outer transaction cannot commit.
      await transaction.query({ text: `rollback to ${savepoint}; release ${savepoint}` }).catch(() => {});
      throw error;
    }
  }

  async #enter<T>(transaction: Transaction, begin: string, first: string | undefined, work: Work<T>): Promise<T> {
    const begun = await transaction.query({ text: first ? `${begin}; ${first}` : begin, summary: begin });
    const scope = new Scope(transaction);
    // The await is inside the context, since an ORM's query builder runs only when it is awaited.
    return this.#context.run({ call: currentCall(), scope }, () =>
      scope.run(() => work([begun].flat().slice(1), scope)),
    );
  }

  #current(): Context | undefined {
    const context = this.#context.getStore();
    return context && context.call === currentCall() ? context : undefined;
  }

  #opened(): { connections: Connections; schema: string } {
    if (this.#open) return this.#open;
    throw new Error("the database is not open, since its app has not started or has stopped");
  }
}
