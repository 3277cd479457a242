import type { IdempotencyStore } from "cortado/plugin";
import type { Database } from "./database.js";
import { bytes, fromNow, lockId, text } from "./sql.js";

/** Runs the handler in one transaction with its record. A lock of that transaction marks the key as running. */
export function postgresIdempotencyStore(database: Database): IdempotencyStore {
  return {
    async run(key, ttlMs, work) {
      const table = `${database.schema}.idempotency`;
      // Two statements, since the read must see what the lock's last holder committed.
      const first = `select pg_try_advisory_xact_lock(${lockId(`${table}:${key}`)}) as locked;
        select record from ${table} where key = ${text(key)} and expires_at > now()`;
      return await database.transaction(
        async ([lock, found], scope) => {
          if (found?.rows[0] || !lock?.rows[0].locked) return found?.rows[0]?.record;
          const record = await work();
          // A conflict is an expired record. Above read committed it may be a newer one, which fails the transaction.
          await scope.defer(`insert into ${table} (key, record, expires_at)
            values (${text(key)}, ${bytes(record)}, ${fromNow(ttlMs)})
            on conflict (key) do update set record = excluded.record, expires_at = excluded.expires_at`);
          return record;
        },
        { first },
      );
    },
  };
}
