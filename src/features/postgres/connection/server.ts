import type { EventEmitter } from "node:events";
import type { Logger } from "cortado/log";
import { backoffMs, SettingsError, sleep, withOptionalPeers } from "cortado/plugin";
import type { Client, ClientConfig, Pool, PoolConfig } from "pg";
import { sqlStateOf } from "../errors.js";
import type { PostgresSettings } from "../settings.js";
import { parseUrl, type Target } from "./url.js";

/** A PostgreSQL that accepts connections: a real one, or PGlite. */
export interface Server {
  readonly pool: Pool;
  /** One more connection, so that a busy pool does not fail readiness. PGlite has none. */
  readonly sparePool?: Pool;
  close(): Promise<void>;
}

export interface ServerOptions {
  readonly log: Logger;
  readonly applicationName: string;
  readonly password?: (() => string | Promise<string>) | undefined;
}

export async function loadPg() {
  return (await withOptionalPeers("postgres()", ["pg"], () => import("pg"))).default;
}

/** Waits for the server, and makes its pools. */
export async function connect(url: string, settings: PostgresSettings, options: ServerOptions): Promise<Server> {
  const { log } = options;
  const pg = await loadPg();
  const target = parseUrl(url, settings.sslMode);
  if (target.ignored.length > 0) log.warn({ parameters: target.ignored }, "DATABASE_URL has parameters with no effect");
  const config = {
    Client: target.channelBinding === "require" ? requiringChannelBinding(pg.Client) : pg.Client,
    host: target.host,
    port: target.port,
    user: target.user,
    password: options.password ?? target.password,
    database: target.database,
    ssl: target.ssl,
    enableChannelBinding: target.channelBinding !== "disable",
    application_name: target.applicationName ?? options.applicationName,
    options: target.options,
    connectionTimeoutMillis: settings.connectTimeoutMs,
    idleTimeoutMillis: 60_000,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
  };
  config.ssl = await waitForServer(config, target, settings.waitSeconds, log);

  const newPool = (max: number): Pool =>
    new pg.Pool({ ...config, max } as PoolConfig).on("error", ({ message }) =>
      log.warn({ reason: message }, "an idle connection to PostgreSQL was lost"),
    );
  const pool = newPool(settings.poolSize);
  const sparePool = newPool(1);
  return { pool, sparePool, close: async () => void (await Promise.all([pool.end(), sparePool.end()])) };
}

/** Gives the TLS options that the server takes. */
async function waitForServer(
  config: ClientConfig & { Client: typeof Client },
  target: Target,
  waitSeconds: number,
  log: Logger,
): Promise<Target["ssl"]> {
  const deadlineMs = Date.now() + waitSeconds * 1000;
  const address = `${target.host}:${target.port}`;
  let { ssl } = target;
  for (let failures = 0; ; ) {
    const client = new config.Client({ ...config, ssl }).on("error", () => {});
    try {
      await client.connect();
      return ssl;
    } catch (cause) {
      const reason: string = Object(cause).message || Object(cause).code;
      if (ssl && target.sslOptional && /does not support SSL|pg_hba\.conf.*SSL (on|encryption)/.test(reason)) {
        ssl = false;
        continue;
      }
      if (!mayPass(cause) || Date.now() >= deadlineMs) {
        throw new SettingsError(`cannot connect to PostgreSQL at ${address} (DATABASE_URL): ${reason}`, { cause });
      }
      if (++failures === 1) log.warn({ address, reason, waitSeconds }, "waiting for PostgreSQL");
      await sleep(backoffMs(failures, { initialBackoffMs: 100, maxBackoffMs: 1000 }));
    } finally {
      void client.end();
    }
  }
}

/** A wrong password, database or certificate does not mend itself. */
function mayPass(error: unknown): boolean {
  const { message, syscall } = Object(error);
  const state = sqlStateOf(error);
  if (state)
    return /^(08|53|57)/.test(state) && !/authentication failed|no such (database|user)|unsupported/.test(message);
  return syscall !== undefined || error instanceof AggregateError || /timeout|terminated|disconnected/.test(message);
}

/** `pg` prefers channel binding and cannot require it, so a server in the middle could offer a weaker login. */
function requiringChannelBinding(Base: typeof Client): typeof Client {
  return class extends Base {
    constructor(config?: string | ClientConfig) {
      super(config);
      const messages = this.connection as EventEmitter;
      let isProven = false;
      // These listeners run before pg's own, so no password is sent.
      const refuse = (): void => {
        const error = new Error("channel_binding=require needs a login by SCRAM-SHA-256-PLUS, over TLS");
        this.connection.stream.destroy(error);
        messages.emit("error", error);
      };
      messages.on("authenticationCleartextPassword", refuse);
      messages.on("authenticationMD5Password", refuse);
      messages.on("authenticationSASL", ({ mechanisms }) => mechanisms.includes("SCRAM-SHA-256-PLUS") || refuse());
      messages.on("authenticationSASLFinal", () => {
        isProven = true;
      });
      messages.on("readyForQuery", () => isProven || refuse());
    }
  };
}
