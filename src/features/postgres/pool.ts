import type { PoolClient, QueryConfig, QueryResult, Submittable } from "pg";
import type { Statement } from "./connection/connection.js";
import type { Database } from "./database.js";
import { isCommit, joinedQuery } from "./transaction/joined-client.js";
import type { Scope } from "./transaction/scope.js";

type Query = string | QueryConfig | Submittable;
type Run = (statement: Statement) => Promise<QueryResult>;

/** The part of `pg.Pool` that ORMs use. Drizzle looks for "Pool" in the name of its class. */
export class JoiningPool {
  readonly #database: () => Database;

  constructor(database: () => Database) {
    this.#database = database;
  }

  async query(query: string | QueryConfig, values?: readonly unknown[], callback?: unknown): Promise<QueryResult> {
    return await this.#database().query(statementOf(query, values, callback));
  }

  /** Inside a transaction, the client shares its connection. */
  async connect(callback?: unknown): Promise<PoolClient> {
    refuseCallback(callback);
    const database = this.#database();
    const { scope } = database;
    if (scope) return joinedClient(database, scope);
    const connection = await database.connections.acquire(database.call);
    const run: Run = (statement) => connection.query({ ...statement, commits: isCommit(statement.text) });
    const submit = (cursor: Submittable): void => {
      connection.checkOpen();
      connection.client.query(cursor);
    };
    return standIn(connection.client, run, submit, (discard) => connection.release(Boolean(discard)));
  }

  /** The app closes the connections, after its last call. */
  async end(): Promise<void> {}
}

function joinedClient(database: Database, scope: Scope): PoolClient {
  scope.checkOpen();
  const { connection } = scope.transaction;
  const scopeNow = (): Scope => {
    const now = database.scope;
    return now?.transaction === scope.transaction ? now : scope;
  };
  const submit = (cursor: Submittable): void => {
    scopeNow().checkOpen();
    connection.checkOpen();
    void scopeNow().step(() => void connection.client.query(cursor));
  };
  return standIn(connection.client, joinedQuery(scopeNow), submit, () => {});
}

/** A client with another `query` and `release`. */
function standIn(client: PoolClient, run: Run, submit: (cursor: Submittable) => void, release: PoolClient["release"]) {
  const query = (given: Query, values?: readonly unknown[], callback?: unknown): unknown => {
    if (typeof given === "string" || !("submit" in given)) return run(statementOf(given, values, callback));
    submit(given);
    return given;
  };
  return new Proxy(client, {
    get: (target, name) => (name === "query" ? query : name === "release" ? release : Reflect.get(target, name)),
  });
}

function statementOf(
  query: string | QueryConfig,
  values: readonly unknown[] | undefined,
  callback: unknown,
): Statement {
  refuseCallback(callback ?? values);
  if (typeof query === "string") return { text: query, values };
  if (typeof query?.text !== "string" || "submit" in query) {
    throw new TypeError("a query is SQL text, or { text, values }. A cursor needs a client from db.pool.connect()");
  }
  return { text: query.text, values: values ?? query.values, config: query };
}

function refuseCallback(argument: unknown): void {
  if (typeof argument === "function") throw new TypeError("db.pool returns promises, and takes no callbacks");
}
