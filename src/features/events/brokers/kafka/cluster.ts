import { isIP } from "node:net";
import {
  Admin,
  type BaseOptions,
  type ClusterTopicMetadata,
  ConnectionPool,
  type ProtocolError,
  type SASLOptions,
  type Broker as Server,
} from "@platformatic/kafka";
import { causesOf, messageOf } from "cortado/errors";
import { SettingsError } from "cortado/plugin";
import { type BrokerAddress, isTlsFault } from "../address.js";

/** What the producer, the readers and the groups of one Kafka share. */
export class Cluster {
  readonly options: BaseOptions;
  readonly admin: Admin;

  constructor(address: BrokerAddress, clientId: string) {
    const sasl = saslOf(address);
    this.options = {
      clientId,
      bootstrapBrokers: [...address.servers],
      ...(sasl && { sasl }),
      // Hosted clusters route by SNI, which may not be an IP address.
      ...(address.tls && { tls: address.tls, tlsServerName: address.servers.every(({ host }) => !isIP(host)) }),
      requestTimeout: 8000,
      retries: 2,
      retryDelay: 100,
    };
    this.admin = new Admin(this.options);
  }

  /** Connections for one user. Kafka answers a connection's requests in order, so one that waits holds up the rest. */
  pool(requestTimeout: number): ConnectionPool {
    return new ConnectionPool(this.options.clientId, { ...this.options, requestTimeout });
  }

  /** From a cache that lasts five seconds. */
  async describe(topic: string): Promise<ClusterTopicMetadata & { servers: ReadonlyMap<number, Server> }> {
    const { topics, brokers } = await this.admin.metadata({ topics: [topic] });
    return { ...(topics.get(topic) as ClusterTopicMetadata), servers: brokers };
  }
}

function saslOf({ username, password, query }: BrokerAddress): SASLOptions | undefined {
  const wanted = (query.sasl ?? "plain").toUpperCase();
  const mechanism = (["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] as const).find((name) => name === wanted);
  if (!mechanism) throw new SettingsError("sasl in EVENTS_URL must be plain, scram-sha-256 or scram-sha-512");
  if (username && password) return { mechanism, username, password };
  if (username || password || query.sasl) throw new SettingsError("SASL needs a user and a password in EVENTS_URL");
  return undefined;
}

/** The client nests errors in causes and in lists. */
function within(error: unknown): unknown[] {
  return causesOf(error).flatMap((link) => [
    link,
    ...(link instanceof AggregateError ? link.errors.flatMap(within) : []),
  ]);
}

/** The protocol's error within `error` that has one of these names. */
export function protocolError(error: unknown, ...names: string[]): ProtocolError | undefined {
  return within(error).find((inner) => names.includes(Object(inner).apiId)) as ProtocolError | undefined;
}

/** A `SettingsError` if trying again cannot help, and else the error as it is. */
export function explained(cause: unknown): unknown {
  const final =
    within(cause).find((inner) => isTlsFault(inner) || Object(inner).code === "PLT_KFK_AUTHENTICATION") ??
    protocolError(cause, "TOPIC_AUTHORIZATION_FAILED", "POLICY_VIOLATION", "INVALID_TOPIC_EXCEPTION");
  return final ? new SettingsError(`EVENTS_URL cannot use Kafka: ${messageOf(final)}`, { cause }) : cause;
}
