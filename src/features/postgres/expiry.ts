import type { Logger } from "cortado/log";
import type { Database } from "./database.js";
import { repeat } from "./repeat.js";

const batchRows = 5000;

/** Deletes expired records each minute, until the signal aborts. Replicas share the work. */
export function sweepExpired(database: Database, signal: AbortSignal, log: Logger): Promise<void> {
  async function sweep(): Promise<void> {
    for (const name of ["handled_events", "idempotency"]) {
      const table = `${database.schema}.${name}`;
      const expired = `select ctid from ${table} where expires_at <= now() limit ${batchRows} for update skip locked`;
      for (let isMore = true; isMore && !signal.aborted; ) {
        const { rowCount } = await database.connections.background(
          `delete from ${table} where ctid = any(array(${expired}))`,
        );
        isMore = rowCount === batchRows;
      }
    }
  }
  return repeat("delete expired records", 60_000, sweep, signal, log);
}
