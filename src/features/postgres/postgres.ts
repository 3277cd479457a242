import { checkFunction, checkKeys, checkNumber, checkOneOf, createKey, currentCall, type Plugin } from "cortado/plugin";
import type { Pool } from "pg";
import type { Database } from "./database.js";
import { type PostgresOptions, postgresPlugin } from "./plugin.js";
import { JoiningPool } from "./pool.js";
import type { postgresSettings } from "./settings.js";
import { type IsolationLevel, isolationLevels } from "./transaction/transaction.js";

/** What a query gives. */
export interface Rows<Row> {
  /** One object for each row, by column name. */
  rows: Row[];
  /** How many rows the statement gave or changed, if it is of a kind that counts. */
  rowCount: number | null;
}

/** How `db.transaction` runs. */
export interface TransactionOptions {
  /** By default that of `postgres()`, or else the server's. A nested transaction cannot raise it. */
  isolation?: IsolationLevel;
  /** How many times to run it again after a serialisation failure or a deadlock. 0 by default. Only the outermost retries. */
  retries?: number;
}

/** A database, for `app.register`. It acts for the current call's app, or else for the only one that runs. */
export interface Postgres extends Plugin<typeof postgresSettings> {
  /** Runs a statement, inside the current transaction if there is one. The call's abort cancels it. */
  query<Row = Record<string, unknown>>(text: string, values?: readonly unknown[]): Promise<Rows<Row>>;
  /** Commits when `work` returns, and rolls back when it throws. Inside another transaction it is a savepoint. */
  transaction<T>(work: () => T | PromiseLike<T>, options?: TransactionOptions): Promise<T>;
  /** Runs `work` outside the current transaction, with queries that the call's abort does not cancel. */
  detach<T>(work: () => T | PromiseLike<T>): Promise<T>;
  /** For an ORM, which then joins the current transaction. It has `query`, `connect` and `end`, with promises. */
  readonly pool: Pool;
}

/**
 * Connects an app to `DATABASE_URL`, or in development and tests to PGlite.
 *
 * @example
 * const db = postgres({ migrations: "migrations" });
 * app.register(db);
 * await db.transaction(() => db.query("insert into orders (id) values ($1)", [id]));
 */
export function postgres(options: PostgresOptions = {}): Postgres {
  checkKeys(options, ["migrations", "isolation", "password"]);
  if (options.isolation !== undefined) checkOneOf("isolation", options.isolation, isolationLevels);
  if (options.password !== undefined) checkFunction("password", options.password);
  const key = createKey<Database>("database");
  const running = new Set<Database>();

  function current(): Database {
    const app = currentCall()?.app;
    const own = app?.get(key);
    if (own) return own;
    if (app) throw new Error("this call's app has no such database: add app.register(db)");
    const [only, other] = running;
    if (other) throw new Error("several running apps have this database, so it can be used only inside a call");
    if (only) return only;
    throw new Error("the database is not open: add app.register(db), and use it once the app starts");
  }

  const pool = new JoiningPool(current);
  const methods: Omit<Postgres, keyof Plugin> = {
    pool: pool as unknown as Pool,
    query: (text, values) => pool.query(text, values),
    detach: async (work) => await current().detach(work),
    async transaction(work, given = {}) {
      checkFunction("the work of db.transaction()", work);
      checkKeys(given, ["isolation", "retries"], { throws: "always" });
      const { isolation, retries } = given;
      if (isolation !== undefined) checkOneOf("isolation", isolation, isolationLevels);
      if (retries !== undefined) checkNumber("retries", retries, { min: 0, whole: true });
      return await current().transaction(() => work(), { isolation, retries });
    },
  };
  // They are inherited, since `app.register` warns of a plugin's own properties that it does not know.
  return Object.assign(Object.create(methods), postgresPlugin(options, key, running));
}
