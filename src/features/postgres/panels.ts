import type { Panel } from "cortado/dashboard";
import type { Database } from "./database.js";
import type { PostgresOutbox } from "./outbox/outbox.js";

export const migrationsPanel = (database: Database): Panel => ({
  title: "Migrations",
  description: "The SQL files that this database has had",
  async read() {
    const { connections, schema } = database;
    const { rows } = await connections.background(`select * from ${schema}.migrations order by applied_at desc`);
    return [
      {
        title: connections.server.sparePool ? "PostgreSQL" : "PGlite",
        stats: { applied: rows.length },
        rows: rows.map((row) => ({ File: row.name, Applied: new Date(row.applied_at).toISOString() })),
      },
    ];
  },
});

export const outboxPanel = (outbox: PostgresOutbox): Panel => ({
  title: "Outbox",
  description: "Events and jobs that are committed and not yet sent",
  emptyText: "Topics and queues appear here.",
  async read() {
    const backlogs = new Map((await outbox.table.backlogs()).map((backlog) => [backlog.destination, backlog]));
    return [...new Set([...outbox.relays.keys(), ...backlogs.keys()])].map((title) => {
      const { messages = 0, failing = 0, ageSeconds = 0, lastError } = backlogs.get(title) ?? {};
      const relay = outbox.relays.get(title);
      const discard = {
        label: "Discard failing",
        confirm: "They will never be sent. Later messages with their keys will.",
        disabled: failing === 0,
        run: () => outbox.table.discardFailing(title),
      };
      return {
        title,
        stats: { waiting: messages, failing, oldest: `${ageSeconds.toFixed(1)} s`, sent: relay?.sent ?? 0 },
        note: relay ? (lastError ?? undefined) : "This app does not relay it.",
        actions: [discard],
      };
    });
  },
});
