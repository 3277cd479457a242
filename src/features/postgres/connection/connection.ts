import type { Logger } from "cortado/log";
import type { PoolClient, QueryConfig, QueryResult } from "pg";
import { failureWasCaught, outcomeUnknown, sqlStateOf, statementFailed, unavailable } from "../errors.js";
import { cancelQuery } from "./cancel.js";

/** SQL to run. */
export interface Statement {
  readonly text: string;
  readonly values?: readonly unknown[] | undefined;
  /** The object that an ORM gave, which may also say how to parse rows. */
  readonly config?: QueryConfig | undefined;
  /** What a span shows in place of a text that holds data. */
  readonly summary?: string | undefined;
  /** Whether it ends with `commit`. */
  readonly commits?: boolean | undefined;
}

/** Wraps each statement, for spans and metrics. */
export type Observe = (statement: Statement, run: () => Promise<QueryResult>) => Promise<QueryResult>;

/** How long an interrupted statement gets to end before its socket is closed. */
const cancelTimeoutMs = 2000;

/** From the last ReadyForQuery: idle, in a transaction, or in a failed one. `@types/pg` lacks the method. */
export function statusOf(client: PoolClient): "I" | "T" | "E" {
  return (client as PoolClient & { getTransactionStatus(): "I" | "T" | "E" }).getTransactionStatus();
}

/** One loan of a connection from the pool. It goes back only if it is sound and outside any transaction. */
export class Connection {
  readonly client: PoolClient;
  readonly #log: Logger;
  readonly #observe: Observe | undefined;
  readonly #onRelease: () => void;
  /** Why no more statements can run. */
  #closed: Error | undefined;
  #discard = false;
  #released = false;
  #running: { statement: Statement; done: Promise<unknown> } | undefined;
  #interrupted = false;
  /** The error that put the transaction in its failed state. */
  #failure: Error | undefined;
  /** Fail the statements that wait to learn whether their error was fatal. */
  readonly #onEnd: (() => void)[] = [];

  constructor(client: PoolClient, log: Logger, observe: Observe | undefined, onRelease: () => void) {
    this.client = client;
    this.#log = log;
    this.#observe = observe;
    this.#onRelease = onRelease;
    client.on("error", this.#lose);
  }

  get inTransaction(): boolean {
    return statusOf(this.client) !== "I";
  }

  /** Whether the server refuses everything but a rollback. */
  get failed(): boolean {
    return statusOf(this.client) === "E";
  }

  /** For a transaction that is `failed` though its work returned. */
  caughtFailure(): Error {
    return failureWasCaught(this.#failure);
  }

  /** Throws if no statement can run. */
  checkOpen(): void {
    if (this.#closed) throw this.#closed;
    if (this.#released) throw new Error("this connection has been released");
  }

  query(statement: Statement): Promise<QueryResult> {
    return this.#observe ? this.#observe(statement, () => this.#run(statement)) : this.#run(statement);
  }

  /** Cancels the running statement and closes the connection, so that the cancel cannot hit a later statement. */
  interrupt(reason: Error): void {
    if (this.#released || this.#interrupted) return;
    this.#interrupted = true;
    this.#closed = reason;
    this.#discard = true;
    if (!this.#running) {
      this.#giveBack();
      return;
    }
    const { statement, done } = this.#running;
    const signal = AbortSignal.timeout(cancelTimeoutMs);
    signal.addEventListener("abort", () => this.#giveBack());
    const warn = (err: unknown): void => this.#log.warn({ err }, "could not cancel a query on PostgreSQL");
    // PgBouncer forgets a cancel request whose client has left, so the socket stays open until both have ended.
    const cancelled = statement.commits ? undefined : cancelQuery(this.client, signal).catch(warn);
    void Promise.allSettled([done, cancelled]).then(() => this.#giveBack());
  }

  release(discard = false): void {
    this.#discard ||= discard;
    if (!this.#interrupted) this.#giveBack();
  }

  #giveBack(): void {
    if (this.#released) return;
    this.#released = true;
    this.#onRelease();
    this.client.off("error", this.#lose);
    this.client.release(this.#discard || this.#running !== undefined || this.inTransaction);
    for (const fail of this.#onEnd.splice(0)) fail();
  }

  readonly #lose = (cause: Error): void => {
    this.#closed ??= unavailable(cause);
    this.#discard = true;
    for (const fail of this.#onEnd.splice(0)) fail();
  };

  async #run(statement: Statement): Promise<QueryResult> {
    this.checkOpen();
    const done = this.#send(statement);
    const running = { statement, done };
    this.#running = running;
    try {
      const result = await done;
      if (statement.commits && result.command === "ROLLBACK") throw this.caughtFailure();
      return result;
    } catch (error) {
      // The stack would show only the socket's parser.
      if (sqlStateOf(error)) Error.captureStackTrace(error as Error);
      throw error;
    } finally {
      if (this.#running === running) this.#running = undefined;
    }
  }

  #send(statement: Statement): Promise<QueryResult> {
    return new Promise((resolve, reject) => {
      // pg takes an object here too, though its types say text.
      const query = (statement.config ?? statement.text) as string;
      this.client.query(query, statement.values as unknown[], (error, result) => {
        if (!error) return resolve(result);
        if (this.#closed || !sqlStateOf(error)) return reject(this.#explain(error, statement, false));
        // What follows an error tells its kind: ReadyForQuery after a statement's, and the end after a fatal one.
        const settle = (isReady: boolean): void => {
          this.#onEnd.length = 0;
          this.client.off("drain", onReady);
          reject(this.#explain(error, statement, isReady));
        };
        const onReady = (): void => settle(true);
        this.client.on("drain", onReady);
        this.#onEnd.push(() => settle(false));
      });
    });
  }

  #explain(error: Error, statement: Statement, isReady: boolean): Error {
    if (this.#closed && statement.commits && !isReady) return outcomeUnknown(error);
    if (this.#closed) return this.#interrupted ? this.#closed : unavailable(error);
    const state = sqlStateOf(error);
    // After an error of pg's own, such as a value that it cannot send, the protocol's state is unknown.
    if (!isReady) this.#closed = failureWasCaught(error);
    // After a failover, a new connection finds the new primary.
    if (!isReady || state === "25006") this.#discard = true;
    if (state !== "25P02") this.#failure = error;
    return statementFailed(error);
  }
}
