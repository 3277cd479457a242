import type { Logger } from "cortado/log";
import { SettingsError, sleep } from "cortado/plugin";
import type { QueryResult } from "pg";
import { type Connection, statusOf } from "../connection/connection.js";
import { type Connections, lastResult } from "../connection/connections.js";
import { sqlStateOf } from "../errors.js";
import { lockId, text } from "../sql.js";
import { type Migration, noTransactionMark } from "./files.js";
import { createSchemaSql, ownTablesSql, ownTablesVersion } from "./own-tables.js";
import { splitStatements } from "./statements.js";

type Run = (sql: string) => Promise<QueryResult>;

const runOn =
  (connection: Connection): Run =>
  async (sql) =>
    lastResult(await connection.query({ text: sql }));

/** Brings a database up to date. It uses no session state, so it works through PgBouncer in transaction mode. */
export class Migrator {
  readonly #connections: Connections;
  readonly #schema: string;
  readonly #migrations: readonly Migration[];
  readonly #log: Logger;

  /** `schema` is quoted. */
  constructor(connections: Connections, schema: string, migrations: readonly Migration[], log: Logger) {
    this.#connections = connections;
    this.#schema = schema;
    this.#migrations = migrations;
    this.#log = log;
  }

  /** Throws unless the database is up to date. It needs no lock, and no right to create anything. */
  async check(): Promise<void> {
    const { version, pending } = await this.#state((sql) => this.#connections.background(sql));
    const missing = version < ownTablesVersion ? "Cortado's own tables" : pending.map(({ name }) => name).join(", ");
    if (!missing) return;
    const advice = "Run cortado migrate, or apply the SQL of cortado migrate --print with your own tool";
    throw new SettingsError(`DATABASE_MIGRATE is off, and the database lacks ${missing}. ${advice}`);
  }

  async migrate(): Promise<void> {
    let state = await this.#state((sql) => this.#connections.background(sql));
    while (state.version < ownTablesVersion || state.pending.length > 0) {
      const connection = await this.#lock();
      const run = runOn(connection);
      try {
        // Another replica may have gone first.
        state = await this.#state(run);
        const next = state.pending[0];
        if (state.version < ownTablesVersion) {
          await this.#makeOwnTables(run, state.version);
          await run("commit");
        } else if (next) {
          await this.#apply(next, connection);
        }
      } finally {
        // A file may have changed the session's settings, as those of pg_dump do.
        connection.release(true);
      }
    }
  }

  async #state(run: Run): Promise<{ version: number; pending: readonly Migration[] }> {
    const schema = this.#schema;
    const exists = await run(`select to_regclass(${text(`${schema}.versions`)}) is not null as yes`);
    if (!exists.rows[0].yes) return { version: 0, pending: this.#migrations };
    const { version } = (await run(`select coalesce(max(version), 0) as version from ${schema}.versions`)).rows[0];
    const { rows } = await run(`select name, checksum from ${schema}.migrations`);
    const checksums = new Map(rows.map(({ name, checksum }) => [name, checksum]));
    const edited = this.#migrations.find(({ name, checksum }) => (checksums.get(name) ?? checksum) !== checksum);
    if (edited) {
      throw new SettingsError(
        `the migration ${edited.name} was edited after it was applied. Restore it, and add a new file. ` +
          "If another service shares this database, give each a DATABASE_SCHEMA of its own",
      );
    }
    return { version, pending: this.#migrations.filter(({ name }) => !checksums.has(name)) };
  }

  /** It polls: `create index concurrently` waits for every running statement, so one that waited for the lock would deadlock. */
  async #lock(): Promise<Connection> {
    for (let tries = 1; ; tries++) {
      const connection = await this.#connections.acquire(undefined, false);
      const run = runOn(connection);
      let isLocked = false;
      try {
        const { rows } = await run(`begin isolation level read committed;
          set local idle_in_transaction_session_timeout = 0;
          select pg_try_advisory_xact_lock(${lockId(`${this.#schema}.migrations`)}) as yes`);
        isLocked = rows[0].yes;
        if (isLocked) return connection;
        await run("rollback");
      } finally {
        if (!isLocked) connection.release();
      }
      if (tries % 100 === 10) this.#log.info("waiting for another process to finish migrating");
      await sleep(100);
    }
  }

  async #makeOwnTables(run: Run, from: number): Promise<void> {
    try {
      // Even with "if not exists", creating a schema needs a right that the role may lack.
      const { rows } = await run(`select to_regnamespace(${text(this.#schema)}) is null as missing`);
      await run(`${rows[0].missing ? createSchemaSql(this.#schema) : ""}\n${ownTablesSql(this.#schema, from)}`);
    } catch (cause) {
      const advice = "A role that may create them can apply the SQL of cortado migrate --print";
      throw new SettingsError(`could not make Cortado's tables: ${(cause as Error).message}. ${advice}`, { cause });
    }
  }

  async #apply(migration: Migration, locked: Connection): Promise<void> {
    const { name, sql, checksum, inTransaction } = migration;
    const run = runOn(locked);
    const record = `insert into ${this.#schema}.migrations (name, checksum) values (${text(name)}, ${text(checksum)})`;
    const startMs = Date.now();
    try {
      if (inTransaction) {
        await run(record);
        await run(sql);
      } else {
        await this.#applyStatements(migration, locked);
        await run(record);
      }
      // Behind a pooler the session outlives this connection.
      await run(`${locked.inTransaction ? "commit; " : ""}reset all`);
    } catch (cause) {
      const { message, position } = cause as Error & { position?: string };
      const line =
        inTransaction && position ? `, line ${[...sql].slice(0, Number(position)).join("").split("\n").length}` : "";
      const advice = sqlStateOf(cause) === "25001" ? `. Add the line "${noTransactionMark}" to the file` : "";
      throw new SettingsError(`the migration ${name} failed${line}: ${message}${advice}`, { cause });
    }
    this.#log.info({ migration: name, durationMs: Date.now() - startMs }, "applied a migration");
  }

  /** Runs each statement by itself, on a second connection while the first holds the lock. */
  async #applyStatements({ sql }: Migration, locked: Connection): Promise<void> {
    const { server } = this.#connections;
    // PGlite has no second connection, and nobody to lock out.
    if (!server.sparePool) await locked.query({ text: "commit" });
    const spare = await server.sparePool?.connect();
    const run: Run = (statement) => (spare ? spare.query(statement) : runOn(locked)(statement));
    // A lost connection also rejects the statement.
    spare?.on("error", () => {});
    try {
      for (const statement of splitStatements(sql)) await run(statement);
      if (statusOf(spare ?? locked.client) !== "I") throw new Error("it left a transaction open");
      await run("reset all");
      // "if not exists" passes over the invalid index that an earlier, failed try left.
      const { rows } = await run(`select relname from pg_index join pg_class on oid = indexrelid
        where not indisvalid and relkind = 'i'`);
      const words = new Set(sql.toLowerCase().match(/[\p{L}\d_$]+/gu));
      const invalid = rows.find(({ relname }) => words.has(relname.toLowerCase()));
      if (invalid) throw new Error(`the index ${invalid.relname} is invalid. Drop it, and migrate again`);
    } finally {
      spare?.release(true);
    }
  }
}
