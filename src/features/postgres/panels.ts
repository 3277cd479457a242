import type { Panel, PanelSection } from "cortado/dashboard";
import type { Database } from "./database.js";
import type { Migration } from "./migrations/files.js";
import type { PostgresOutbox } from "./outbox/outbox.js";
import type { Backlog } from "./outbox/table.js";

const shownMessages = 20;

/** `readFiles` reads the folder anew, so that a file which was added or edited since start-up shows. */
export const migrationsPanel = (database: Database, readFiles: () => Migration[]): Panel => ({
  title: "Migrations",
  description: "The SQL files, and whether this database has had them",
  async read() {
    const { connections, schema } = database;
    const { rows: applied } = await connections.background(
      `select * from ${schema}.migrations order by applied_at desc`,
    );
    const files = new Map(readFiles().map(({ name, checksum }) => [name, checksum]));
    const pending = [...files.keys()].filter((file) => !applied.some(({ name }) => name === file)).reverse();
    const stateOf = (name: string, checksum: string): string =>
      !files.has(name)
        ? "applied, and has no file"
        : files.get(name) === checksum
          ? "applied"
          : "edited after it was applied";
    const rows = [
      ...pending.map((name) => ({ File: name, State: "pending" })),
      ...applied.map(({ name, checksum, applied_at }) => ({
        File: name,
        State: stateOf(name, checksum),
        Applied: new Date(applied_at).toISOString(),
      })),
    ];
    const title = connections.server.sparePool ? "PostgreSQL" : "PGlite";
    return [{ title, stats: { applied: applied.length, pending: pending.length }, rows }];
  },
});

export const outboxPanel = (outbox: PostgresOutbox): Panel => ({
  title: "Outbox",
  description: "Events and jobs that are committed and not yet sent",
  emptyText: "Topics and queues appear here.",
  async read() {
    const backlogs = new Map((await outbox.table.backlogs()).map((backlog) => [backlog.destination, backlog]));
    const destinations = new Set([...outbox.relays.keys(), ...backlogs.keys()]);
    return Promise.all([...destinations].map((name) => describeDestination(outbox, name, backlogs.get(name))));
  },
});

async function describeDestination(outbox: PostgresOutbox, title: string, backlog?: Backlog): Promise<PanelSection> {
  const { messages = 0, failing = 0, ageSeconds = 0, lastError } = backlog ?? {};
  const relay = outbox.relays.get(title);
  const oldest = messages > 0 ? await outbox.table.oldest(title, shownMessages) : [];
  const discard = {
    label: "Discard failing",
    confirm: "They will never be sent. Later messages with their keys will.",
    disabled: failing === 0,
    run: () => outbox.table.discardFailing(title),
  };
  return {
    title,
    error: lastError ?? undefined,
    stats: { waiting: messages, failing, oldest: `${ageSeconds.toFixed(1)} s`, sent: relay?.sent ?? 0 },
    rows: oldest.map(({ created, key, attempts, error }) => ({
      Added: new Date(created).toISOString(),
      Key: key?.toString() ?? "",
      Attempts: attempts,
      Error: error ?? "",
    })),
    note: relay ? undefined : "This app does not relay it.",
    actions: [discard],
  };
}
