import type { Call } from "cortado/plugin";
import type { QueryResult } from "pg";
import type { Connection, Statement } from "../connection/connection.js";

/** The weakest first. */
export const isolationLevels = ["read committed", "repeatable read", "serializable"] as const;

/** A transaction's isolation level. */
export type IsolationLevel = "read committed" | "repeatable read" | "serializable";

const maxDeferredLength = 256 * 1024;

/** One transaction on the server, from `begin` to `commit`. Its scopes see that one statement runs at a time. */
export class Transaction {
  readonly connection: Connection;
  /** The call whose abort rolls it back. */
  readonly call: Call | undefined;
  /** The open savepoints that stand for an ORM's transactions, the outermost first. */
  readonly ormSavepoints: string[] = [];
  readonly afterCommit = new Set<() => void>();
  /** A misuse that must stop the commit even if the program catches it. */
  doomedBy: Error | undefined;
  readonly #isolation: IsolationLevel | undefined;
  /** Statements that go with the commit, in its round trip. All are newer than any savepoint. */
  #deferred = "";
  #savepoints = 0;

  constructor(connection: Connection, call: Call | undefined, isolation: IsolationLevel | undefined) {
    this.connection = connection;
    this.call = call;
    this.#isolation = isolation;
  }

  get begin(): string {
    return this.#isolation ? `begin isolation level ${this.#isolation}` : "begin";
  }

  /** Names a savepoint for a nested transaction, which can be no stricter than this one. */
  newSavepoint(isolation: IsolationLevel | undefined): string {
    const outer = this.#isolation ?? "read committed";
    if (isolation && isolationLevels.indexOf(isolation) > isolationLevels.indexOf(outer)) {
      throw new Error(
        `a ${isolation} transaction cannot nest in a ${outer} one. Set the level on the outermost, or in postgres()`,
      );
    }
    return `cortado_${++this.#savepoints}`;
  }

  async query(statement: Statement): Promise<QueryResult> {
    if (this.#deferred && /savepoint|rollback/i.test(statement.text)) await this.#flush();
    const result = await this.connection.query(statement);
    if (this.connection.inTransaction) return result;
    const error = new Error("a query ended the transaction. Return from db.transaction() to commit, or throw");
    this.connection.interrupt(error);
    throw error;
  }

  async defer(text: string): Promise<void> {
    this.connection.checkOpen();
    this.#deferred += `${text}; `;
    if (this.#deferred.length > maxDeferredLength) await this.#flush();
  }

  async commit(): Promise<void> {
    await this.connection.query({ text: `${this.#deferred}commit`, summary: "commit", commits: true });
    for (const listener of this.afterCommit) listener();
  }

  async #flush(): Promise<void> {
    const text = this.#deferred;
    this.#deferred = "";
    // A failed transaction can only roll back, and that takes these with it.
    if (!this.connection.failed) await this.connection.query({ text, summary: "insert into Cortado's tables" });
  }
}
