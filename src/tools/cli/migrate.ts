import { existsSync } from "node:fs";
import { createLogger } from "../../core/log/logger.js";
import { readSettings, SettingsError } from "../../core/settings/read.js";
import { Connections } from "../../features/postgres/connection/connections.js";
import { connect } from "../../features/postgres/connection/server.js";
import { readMigrations } from "../../features/postgres/migrations/files.js";
import { Migrator } from "../../features/postgres/migrations/migrate.js";
import { createSchemaSql, ownTablesSql } from "../../features/postgres/migrations/own-tables.js";
import { postgresSettings } from "../../features/postgres/settings.js";
import { readEnvFile } from "./env-file.js";
import { Failure, say } from "./failure.js";

/** `cortado migrate`. With `print` it gives the SQL of Cortado's own tables, and connects to nothing. */
export async function migrate(folder: string | undefined, print: boolean): Promise<string | undefined> {
  try {
    const settings = readSettings(postgresSettings, { ...readEnvFile(), ...process.env });
    const schema = `"${settings.schema}"`;
    if (print) return `${createSchemaSql(schema)}\n\n${ownTablesSql(schema)}`;
    if (!settings.url) throw new Failure("DATABASE_URL is not set. PGlite is migrated when the app starts");
    const hasFolder = folder !== undefined || existsSync("migrations");
    if (!hasFolder) say("There is no folder named migrations, so only Cortado's own tables are migrated.");
    const migrations = hasFolder ? readMigrations(folder ?? "migrations") : [];

    const logLine = (message: string, fields: Record<string, unknown>): void => {
      const detail = fields.migration ?? fields.reason ?? fields.parameters;
      say(detail ? `${message}: ${detail}` : message);
    };
    const log = createLogger({ backend: { debug() {}, info: logLine, warn: logLine, error: logLine } });
    const server = await connect(settings.url, settings, { log, applicationName: "cortado migrate" });
    const connections = new Connections(server, log);
    await new Migrator(connections, schema, migrations, log).migrate().finally(() => connections.close());
    say("The database is up to date.");
    return undefined;
  } catch (cause) {
    const isPlain = cause instanceof SettingsError || "severity" in Object(cause);
    throw isPlain ? new Failure((cause as Error).message, { cause }) : cause;
  }
}
