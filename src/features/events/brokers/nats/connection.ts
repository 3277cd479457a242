import { readFileSync } from "node:fs";
import { type JetStreamClient, type JetStreamManager, jetstream, jetstreamManager } from "@nats-io/jetstream";
import {
  AuthorizationError,
  type ConnectionOptions,
  connect,
  credsAuthenticator,
  type NatsConnection,
} from "@nats-io/transport-node";
import { causesOf, messageOf } from "cortado/errors";
import { SettingsError } from "cortado/plugin";
import { type BrokerAddress, isTlsFault } from "../address.js";

/** One connection, which reconnects for ever. */
export class Nats {
  readonly js: JetStreamClient;
  readonly manager: JetStreamManager;
  readonly connection: NatsConnection;
  /** Rises at each reconnection, which may have dropped messages on their way. */
  generation = 0;
  #connected = true;

  constructor(connection: NatsConnection, manager: JetStreamManager) {
    this.connection = connection;
    this.js = jetstream(connection);
    this.manager = manager;
    void this.#follow();
  }

  /** The client would keep a request until its timeout, and drop it as it reconnects. */
  checkConnected(): void {
    if (!this.#connected) throw new Error("the connection to NATS is down");
  }

  async #follow(): Promise<void> {
    for await (const { type } of this.connection.status()) {
      if (type !== "disconnect" && type !== "reconnect") continue;
      this.#connected = type === "reconnect";
      this.generation++;
    }
  }
}

/** Rejects with a `SettingsError` if trying again cannot help. */
export async function connectNats(address: BrokerAddress, name: string): Promise<Nats> {
  const connection = await connect({
    name,
    servers: address.servers.map(({ host, port }) => `${host.includes(":") ? `[${host}]` : host}:${port}`),
    ...loginOf(address),
    ...(address.tls && { tls: address.tls }),
    timeout: 5000,
    maxReconnectAttempts: -1,
    reconnectTimeWait: 250,
    pingInterval: 5000,
    ignoreAuthErrorAbort: true,
    noAsyncTraces: true,
  }).catch((cause) => {
    const isFinal = (error: unknown): boolean =>
      error instanceof AuthorizationError || isTlsFault(error) || /does not support 'tls'/.test(messageOf(error));
    if (!causesOf(cause).some(isFinal)) throw cause;
    throw new SettingsError(`EVENTS_URL cannot connect to NATS: ${messageOf(cause)}`, { cause });
  });
  const [major = 0, minor = 0] = (connection.info?.version ?? "").split(".").map(Number);
  try {
    if (major === 2 && minor < 11) throw new SettingsError("events need NATS 2.11 or later");
    return new Nats(connection, await jetstreamManager(connection));
  } catch (cause) {
    await connection.close();
    // A cluster with no leader gives this error too, but it has a name.
    if ((cause as Error).name !== "JetStreamNotEnabled" || connection.info?.cluster) throw cause;
    throw new SettingsError("the NATS of EVENTS_URL has no JetStream: start it with --jetstream", { cause });
  }
}

function loginOf({ username, password, query }: BrokerAddress): ConnectionOptions {
  const { creds } = query;
  if (creds === undefined) return password ? { user: username, pass: password } : { token: username };
  const read = (): Uint8Array => readFileSync(creds);
  try {
    credsAuthenticator(read())("");
  } catch (cause) {
    throw new SettingsError(`the creds file of EVENTS_URL cannot be read: ${messageOf(cause)}`, { cause });
  }
  return { authenticator: credsAuthenticator(read) };
}
