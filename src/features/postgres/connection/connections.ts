import type { Logger } from "cortado/log";
import { type Call, Code, createKey, StatusError } from "cortado/plugin";
import type { QueryResult } from "pg";
import { unavailable } from "../errors.js";
import { Connection, type Observe, type Statement } from "./connection.js";
import type { Server } from "./server.js";

const heldKey = createKey<Set<Connection>>("connections to PostgreSQL");

/** One listener per call, however many queries a long stream makes. */
function heldBy(call: Call): Set<Connection> {
  const known = call.get(heldKey);
  if (known) return known;
  const held = new Set<Connection>();
  call.set(heldKey, held);
  call.onAbort((reason) => {
    for (const connection of held) connection.interrupt(reason);
  });
  return held;
}

const backgroundTimeoutMs = 10_000;

/** Lends a server's connections, and interrupts those of a call that is aborted. */
export class Connections {
  readonly server: Server;
  readonly #log: Logger;
  readonly #observe: Observe | undefined;
  readonly #lent = new Set<Connection>();

  constructor(server: Server, log: Logger, observe?: Observe) {
    this.server = server;
    this.#log = log;
    this.#observe = observe;
  }

  async acquire(call?: Call, observed = true): Promise<Connection> {
    if (call?.abortReason) throw call.abortReason;
    const { pool } = this.server;
    const client = await pool.connect().catch((cause: Error) => {
      const isBusy = cause.message.startsWith("timeout exceeded");
      throw unavailable(isBusy ? new Error(`the pool's ${pool.options.max} connections stayed in use`) : cause);
    });
    if (call?.abortReason) {
      client.release();
      throw call.abortReason;
    }
    const held = call && heldBy(call);
    const connection = new Connection(client, this.#log, observed ? this.#observe : undefined, () => {
      held?.delete(connection);
      this.#lent.delete(connection);
    });
    held?.add(connection);
    this.#lent.add(connection);
    return connection;
  }

  /** Runs a statement that commits by itself. */
  async query(statement: Statement, call?: Call): Promise<QueryResult> {
    const connection = await this.acquire(call);
    try {
      const result = await connection.query(statement);
      if (!connection.inTransaction) return result;
      throw new Error("a query left a transaction open, which was rolled back. Use db.transaction()");
    } finally {
      connection.release();
    }
  }

  /** Runs Cortado's own statements in one transaction, with a time limit and no span. Gives the last one's result. */
  async background(...statements: string[]): Promise<QueryResult> {
    const connection = await this.acquire(undefined, false);
    const expire = (): void => connection.interrupt(unavailable(new Error(`no answer in ${backgroundTimeoutMs} ms`)));
    const timer = setTimeout(expire, backgroundTimeoutMs);
    try {
      // Each statement must see what was committed before it, whatever the database's default level is.
      const text = ["set transaction isolation level read committed", ...statements].join("; ");
      return lastResult(await connection.query({ text }));
    } finally {
      clearTimeout(timer);
      connection.release();
    }
  }

  /** Every call has ended by now, so a connection that is still lent would never come back. */
  close(): Promise<void> {
    const count = this.#lent.size;
    if (count > 0) this.#log.warn({ count }, "connections to PostgreSQL were still in use at shutdown");
    for (const connection of this.#lent) connection.interrupt(new StatusError(Code.Unavailable, "the app has stopped"));
    return this.server.close();
  }
}

/** For several statements in one text, `pg` gives an array. */
export function lastResult(result: QueryResult): QueryResult {
  return Array.isArray(result) ? result.at(-1) : result;
}
