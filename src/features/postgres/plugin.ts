import { dashboardKey } from "cortado/dashboard";
import {
  definePlugin,
  finishesWithin,
  idempotencyStoreKey,
  type Key,
  outboxKey,
  type Plugin,
  type PluginHost,
  SettingsError,
} from "cortado/plugin";
import { Connections } from "./connection/connections.js";
import { connect, type Server } from "./connection/server.js";
import { Database } from "./database.js";
import { statusInterceptor } from "./errors.js";
import { sweepExpired } from "./expiry.js";
import { postgresIdempotencyStore } from "./idempotency.js";
import { extensionsOf, type Migration, readMigrations } from "./migrations/files.js";
import { Migrator } from "./migrations/migrate.js";
import { PostgresOutbox } from "./outbox/outbox.js";
import { migrationsPanel, outboxPanel } from "./panels.js";
import { type PostgresSettings, postgresSettings } from "./settings.js";
import { addMetrics, observer } from "./telemetry.js";
import type { IsolationLevel } from "./transaction/transaction.js";

/** The options of `postgres`. The rest is in its settings, such as `DATABASE_URL`. */
export interface PostgresOptions {
  /** A folder of `.sql` files, each applied once, in the order of their names. */
  migrations?: string | URL;
  /** The level of every transaction that names none. By default the server's, which is usually `read committed`. */
  isolation?: IsolationLevel;
  /** Gives the password for each new connection, for tokens that expire. It replaces that of `DATABASE_URL`. */
  password?: () => string | Promise<string>;
}

/** Gives each app a `Database` under `key`, which is in `running` while it is open. */
export function postgresPlugin(
  options: PostgresOptions,
  key: Key<Database>,
  running: Set<Database>,
): Plugin<typeof postgresSettings> {
  return definePlugin({
    name: "cortado:postgres",
    settings: postgresSettings,
    init(host) {
      const database = new Database(options.isolation);
      host.provide(key, database);
      host.provide(outboxKey, new PostgresOutbox(database, host.log));
    },
    setup(host, settings) {
      const database = host.require(key);
      const outbox = host.require(outboxKey) as PostgresOutbox;
      outbox.retentionMs = settings.handledEventsDays * 86_400_000;
      const observe = observer(host);
      const readFiles = (): Migration[] => (options.migrations === undefined ? [] : readMigrations(options.migrations));
      const stop = async (): Promise<void> => {
        running.delete(database);
        await database.close();
      };
      async function start(): Promise<void> {
        const migrations = readFiles();
        const server = await startServer(host, settings, options, migrations);
        database.open(new Connections(server, host.log, observe), settings.schema);
        const migrator = new Migrator(database.connections, database.schema, migrations, host.log);
        try {
          await (settings.migrate ? migrator.migrate() : migrator.check());
        } catch (error) {
          await stop();
          throw error;
        }
        running.add(database);
      }
      host.manage({ name: "postgres", start, stop });

      const stopping = new AbortController();
      let chores: Promise<unknown> | undefined;
      host.background({
        start() {
          chores = Promise.all([outbox.run(stopping.signal), sweepExpired(database, stopping.signal, host.log)]);
        },
        async stop(deadlineMs) {
          stopping.abort();
          if (chores) await finishesWithin(deadlineMs - Date.now(), chores);
        },
      });

      if (!host.get(idempotencyStoreKey)) host.provide(idempotencyStoreKey, postgresIdempotencyStore(database));
      host.use(statusInterceptor, "recovery");
      const ping = { text: "select 1", query_timeout: settings.connectTimeoutMs };
      host.healthCheck("postgres", () => database.connections.server.sparePool?.query(ping));
      addMetrics(host, database, outbox);
      host.get(dashboardKey)?.addPanel(migrationsPanel(database, readFiles));
      host.get(dashboardKey)?.addPanel(outboxPanel(outbox));
    },
  });
}

async function startServer(
  { app, log }: PluginHost,
  settings: PostgresSettings,
  { password }: PostgresOptions,
  migrations: readonly Migration[],
): Promise<Server> {
  if (settings.url) return connect(settings.url, settings, { log, applicationName: app.name, password });
  if (app.mode !== "development") {
    throw new SettingsError(
      "DATABASE_URL is not set. PGlite takes its place only with ENVIRONMENT=development or test",
    );
  }
  const folder = app.environment.toLowerCase() === "test" ? undefined : settings.folder;
  log.info({ folder }, "DATABASE_URL is not set, so the database is PGlite");
  const { startPglite } = await import("./connection/pglite.js");
  return startPglite({ folder, extensions: extensionsOf(migrations), connectTimeoutMs: settings.connectTimeoutMs });
}
