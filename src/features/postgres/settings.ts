import { type SettingValues, setting } from "cortado/plugin";

const matching = (pattern: RegExp) => (text: string) => (pattern.test(text) ? text : undefined);

export const sslModes = ["disable", "allow", "prefer", "require", "no-verify", "verify-ca", "verify-full"] as const;

/** @hidden */
export const postgresSettings = {
  url: setting.custom("DATABASE_URL", "a postgres:// or postgresql:// URL", matching(/^postgres(ql)?:\/\//), {
    secret: true,
    description: "The PostgreSQL server. Without it, development and tests use PGlite, and production does not start.",
  }),
  sslMode: setting.oneOf("PGSSLMODE", sslModes, {
    default: "prefer",
    description: "The `sslmode` for a `DATABASE_URL` that has none.",
  }),
  poolSize: setting.integer("DATABASE_POOL_SIZE", {
    default: 10,
    min: 1,
    description: "The most connections that a process uses for queries. The readiness check has one more.",
  }),
  connectTimeoutMs: setting.integer("DATABASE_CONNECT_TIMEOUT_MS", {
    default: 5000,
    min: 1,
    max: 600_000,
    description: "How long a query waits for a connection, new or from the pool.",
  }),
  waitSeconds: setting.number("DATABASE_WAIT_SECONDS", {
    default: 30,
    min: 0,
    description: "How long start-up waits for the server to accept connections.",
  }),
  migrate: setting.boolean("DATABASE_MIGRATE", {
    default: true,
    description: "Migrate at start-up. If it is off, start-up stops when a migration is pending.",
  }),
  schema: setting.custom("DATABASE_SCHEMA", "a name of a-z, 0-9 and _", matching(/^[a-z_][a-z\d_]{0,62}$/), {
    default: "cortado",
    description: "The schema of Cortado's own tables. Services that share a database need one each.",
  }),
  handledEventsDays: setting.number("DATABASE_HANDLED_EVENTS_DAYS", {
    default: 30,
    min: 0,
    max: 36_500,
    description: "How long a transactional subscriber remembers an event. Keep it above the broker's retention.",
  }),
  folder: setting.string("DATABASE_FOLDER", {
    default: ".cortado/postgres",
    description: "Where PGlite keeps its data in development.",
  }),
};

export type PostgresSettings = SettingValues<typeof postgresSettings>;
