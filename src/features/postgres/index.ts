/**
 * PostgreSQL: a pool, transactions that travel with the async context, migrations and an outbox.
 * @module cortado/postgres
 */

export type { PostgresOptions } from "./plugin.js";
export { type Postgres, postgres, type Rows, type TransactionOptions } from "./postgres.js";
export type { IsolationLevel } from "./transaction/transaction.js";
