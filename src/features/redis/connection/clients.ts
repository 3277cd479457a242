import { backoffMs } from "cortado/plugin";
import { Cluster, type ClusterOptions, type Command, Redis, type RedisOptions } from "ioredis";
import { connectorFor } from "./connector.js";
import { Deadlines } from "./deadlines.js";
import { checkHealth } from "./health-check.js";
import type { Route } from "./route.js";
import { RedisTarget } from "./target.js";
import type { Address } from "./url.js";

/**
 * What a client is for. `commands` fail at once in an outage, and after the timeout. `bulk` ones do too, but their
 * timeout restarts with each reply. A `consumer` waits outages out, so that a finished job is recorded afterwards.
 */
export type Purpose = "commands" | "bulk" | "consumer";

/** The longest that a consumer may block on a command. */
const { maxBlockMs } = RedisTarget;

const retryStrategy = (attempt: number): number =>
  backoffMs(attempt, { initialBackoffMs: 75, maxBackoffMs: 750, backoffMultiplier: 1.5, jitter: 1 / 3 });

/** Redis 6 wraps the error in one of its own when a script meets it. */
const notServing = /^(READONLY|LOADING|MASTERDOWN|UNBLOCKED|NOAUTH) |^ERR Error running script .*-READONLY /s;

/** A client of one server at a time. */
export function nodeClient(route: Route, purpose: Purpose, options: RedisOptions = {}): Redis {
  const waits = purpose === "consumer";
  const client = new Redis({
    ...common(route),
    lazyConnect: !waits,
    enableOfflineQueue: waits,
    autoResendUnfulfilledCommands: waits,
    maxRetriesPerRequest: waits ? null : 0,
    retryStrategy,
    // Only a new connection finds the new primary. 2 also sends the command again, which Redis did not run.
    reconnectOnError: (error) => notServing.test(error.message) && (waits ? 2 : 1),
    ...(options as object),
  });
  client.duplicate = (changes) => nodeClient(route, purpose, { ...options, ...changes }) as never;
  checkHealth(client, route, silenceMs(route, purpose));
  return withDeadlines(client, route, purpose);
}

export function clusterClient(
  seeds: readonly Address[],
  route: Route,
  purpose: Purpose,
  options: ClusterOptions,
): Cluster {
  const waits = purpose === "consumer";
  const client = new Cluster([...seeds], {
    lazyConnect: !waits,
    enableOfflineQueue: waits,
    // The shards that are up can serve while another is down.
    enableReadyCheck: false,
    clusterRetryStrategy: retryStrategy,
    // Each try in a failover counts as one, and they are 100 ms apart.
    maxRedirections: waits ? 10_000 : 16,
    slotsRefreshInterval: 5000,
    slotsRefreshTimeout: Math.max(route.timeoutMs, 1000),
    // Host names are not resolved here, since TLS verifies them.
    dnsLookup: (host, done) => done(null, host),
    ...(options as object),
    redisOptions: { ...common(route), ...(options.redisOptions as object) },
  });
  client.duplicate = (_, changes) => clusterClient(seeds, route, purpose, { ...options, ...changes }) as never;
  client.on("+node", (node: Redis) => {
    checkHealth(node, route, silenceMs(route, purpose));
    refreshSlotsWhileConnecting(client, node);
  });
  return withDeadlines(client, route, purpose);
}

/** A node that is slow to accept a connection may have failed over, so the slot map is refreshed meanwhile. */
function refreshSlotsWhileConnecting(cluster: Cluster, node: Redis): void {
  node.on("connecting", () => {
    const timer = setInterval(() => {
      if (node.status !== "connecting") clearInterval(timer);
      else if (cluster.status === "ready") cluster.refreshSlotsCache();
    }, 400).unref();
  });
}

function common(route: Route) {
  // ioredis can follow a maintenance notice only with a connector of its own.
  return { Connector: connectorFor(route), db: route.db, maintNotifications: "disabled" } as const;
}

/** A command that timed out still waits for its reply, so only dropping a silent connection bounds that queue. */
function silenceMs({ timeoutMs }: Route, purpose: Purpose): number {
  return 2 * timeoutMs + (purpose === "consumer" ? maxBlockMs : 0);
}

function withDeadlines<Client extends Redis | Cluster>(client: Client, route: Route, purpose: Purpose): Client {
  if (purpose === "consumer") return client;
  const deadlines = new Deadlines(route.timeoutMs, purpose === "bulk");
  // The prototype is read for each command, since tracing may patch it later.
  const prototype = Object.getPrototypeOf(client);
  client.sendCommand = (command: Command, stream?: unknown, node?: unknown) => {
    deadlines.add(command);
    return prototype.sendCommand.call(client, command, stream, node);
  };
  return client;
}
