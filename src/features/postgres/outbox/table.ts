import type { OutboxMessage } from "cortado/plugin";
import type { Statement } from "../connection/connection.js";
import type { Database } from "../database.js";
import { bytes, fromNow, hex, lockId, text } from "../sql.js";

export interface Row extends OutboxMessage {
  readonly id: number;
  readonly attempts: number;
}

/** What became of a batch. */
export interface Outcome {
  readonly sent: Row[];
  readonly failed: { readonly row: Row; readonly reason: string; readonly retryMs: number }[];
  readonly untried: Row[];
}

export interface Backlog {
  readonly destination: string;
  readonly messages: number;
  readonly failing: number;
  readonly ageSeconds: number;
  readonly lastError: string | null;
}

export const maxBatchRows = 1000;
const maxBatchBytes = 8 * 1024 * 1024;

// Losing a lease or a delete in a crash only repeats a message, so neither waits for the disk.
// When a backlog comes, the statistics still say that the table is empty, and the planner would read all of it for each
// batch. These settings leave it only the indexes; `between` bounds each scan, and `|| ''` rules out the primary key.
const tuning = ["synchronous_commit", "enable_seqscan", "enable_bitmapscan", "jit"].map(
  (name) => `set local ${name} = off`,
);
const isDue = "(held_until is null or held_until <= now())";

/**
 * The outbox's SQL. A row is held while a relay has it and while it backs off, and no row of a key is leased while one
 * of them is held. There is no cursor, since IDs do not commit in order.
 */
export class OutboxTable {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  get #name(): string {
    return `${this.#database.schema}.outbox`;
  }

  /** With literals, to share a round trip with the commit. */
  insertText(messages: readonly OutboxMessage[]): string {
    const rows = messages.map(
      ({ destination, key, payload }) =>
        `(${text(destination)}, ${key === undefined ? "null" : bytes(Buffer.from(key))}, ${bytes(payload)})`,
    );
    return `insert into ${this.#name} (destination, key, payload) values ${rows.join(", ")}`;
  }

  /** With one parameter of text, which every driver can send. */
  insert(messages: readonly OutboxMessage[]): Statement & { values: unknown[] } {
    const rows = messages.map(({ destination, key, payload }) => [
      destination,
      key === undefined ? null : hex(Buffer.from(key)),
      hex(payload),
    ]);
    return {
      text: `insert into ${this.#name} (destination, key, payload)
        select m->>0, decode(m->>1, 'hex'), decode(m->>2, 'hex') from json_array_elements($1::text::json) m`,
      values: [JSON.stringify(rows)],
    };
  }

  /** Leases the oldest rows whose keys nobody holds. The lock keeps two relays from both seeing a key as free. */
  async lease(destination: string, leaseMs: number): Promise<Row[]> {
    const mine = `destination = ${text(destination)}`;
    const { rows } = await this.#run(
      `select pg_advisory_xact_lock(${lockId(`${this.#name}:${destination}`)})`,
      `with held as (
        select key from ${this.#name} where held_until > now() and key is not null and destination || '' = ${text(destination)}
      ), oldest as (
        select id, octet_length(payload) as size from ${this.#name}
        where ${mine} and ${isDue} and (key is null or key not in (select key from held))
        order by id limit ${maxBatchRows}
      ), batch as (
        select id from (select id, sum(size) over (order by id) - size as before from oldest) sized
        where before < ${maxBatchBytes}
      )
      update ${this.#name} set held_until = ${fromNow(leaseMs)}
      where ${mine} and id = any(array(select id from batch))
        and id between (select min(id) from batch) and (select max(id) from batch)
      returning id::float8, key, payload, attempts`,
    );
    return rows
      .map(({ id, key, payload, attempts }): Row => ({ destination, key: key?.toString(), payload, id, attempts }))
      .sort((a, b) => a.id - b.id);
  }

  async settle(destination: string, { sent, failed, untried }: Outcome): Promise<void> {
    const mine = `destination = ${text(destination)}`;
    const among = (rows: Row[]): string => {
      const ids = rows.map(({ id }) => id);
      return `${mine} and id = any('{${ids}}') and id between ${Math.min(...ids)} and ${Math.max(...ids)}`;
    };
    const statements: string[] = [];
    if (sent.length > 0) statements.push(`delete from ${this.#name} where ${among(sent)}`);
    if (untried.length > 0) statements.push(`update ${this.#name} set held_until = null where ${among(untried)}`);
    for (const { row, reason, retryMs } of failed) {
      const changes = `held_until = ${fromNow(retryMs)}, attempts = attempts + 1, last_error = ${text(reason)}`;
      statements.push(`update ${this.#name} set ${changes} where ${among([row])}`);
    }
    await this.#run(...statements);
  }

  /** Those of the destinations that have a row to try. */
  async due(destinations: readonly string[]): Promise<string[]> {
    const { rows } = await this.#run(`select name from unnest(array[${destinations.map(text)}]) name,
      lateral (select from ${this.#name} where destination = name and ${isDue} limit 1) found`);
    return rows.map(({ name }) => name);
  }

  async backlogs(): Promise<Backlog[]> {
    const { rows } = await this.#database.connections.background(`select destination, count(*)::float8 as messages,
        count(*) filter (where attempts > 0)::float8 as failing, max(last_error) as "lastError",
        extract(epoch from clock_timestamp() - min(created_at))::float8 as "ageSeconds"
      from ${this.#name} group by destination order by destination`);
    return rows;
  }

  async oldest(
    destination: string,
    limit: number,
  ): Promise<{ created: Date; key: Buffer | null; attempts: number; error: string | null }[]> {
    const { rows } = await this.#run(`select created_at as created, key, attempts, last_error as error
      from ${this.#name} where destination = ${text(destination)} order by id limit ${limit}`);
    return rows;
  }

  async discardFailing(destination: string): Promise<void> {
    await this.#run(`delete from ${this.#name} where destination = ${text(destination)} and attempts > 0`);
  }

  #run(...statements: string[]) {
    return this.#database.connections.background(...tuning, ...statements);
  }
}
