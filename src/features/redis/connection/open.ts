import { Cluster, type Redis } from "ioredis";
import { clusterClient, nodeClient, type Purpose } from "./clients.js";
import { type Extras, extras, type RedisClient } from "./extras.js";
import { Outages } from "./outages.js";
import { replication } from "./replication.js";
import { RedisSetupError, type RedisSocket, type Route } from "./route.js";
import { sentinelLocator } from "./sentinel.js";
import type { RedisTarget } from "./target.js";
import type { Address } from "./url.js";

export interface OpenOptions {
  purpose?: Purpose;
  /** `false` for BullMQ, which puts the prefix before its keys itself. */
  prefixed?: boolean;
  /** `false` for a subscriber that subscribes again by itself. */
  autoResubscribe?: boolean;
  /** `false` leaves it to another client of this Redis to log its outages. */
  logged?: boolean;
}

/** The one way to connect. It resolves after the first attempt, and rejects only if a setting cannot work. */
export async function openClient(target: RedisTarget, options: OpenOptions = {}): Promise<RedisClient> {
  const outages = new Outages();
  const client = createClient(target, options, outages.note);
  outages.watch(client, options.logged === false ? undefined : target.options.log);
  client.on("node error", ({ message }: Error) => {
    if (!/cluster support disabled|unknown command/.test(message)) return;
    outages.note(new RedisSetupError("this Redis is no Cluster: unset REDIS_CLUSTER (in code, cluster)"));
  });
  await client.connect().catch(() => {
    if (!outages.fault) return;
    client.disconnect();
    throw outages.fault;
  });
  return client;
}

/** A consumer's client starts to connect at once, and any other on `connect()`. */
export function createClient(target: RedisTarget, options: OpenOptions, failed?: Route["failed"]): RedisClient {
  const { purpose = "commands", prefixed = true, autoResubscribe = true } = options;
  const { sentinel, cluster, waitForReplicas = 0 } = target.options;
  const { path: _, tls: __, family: ___, ...query } = target.url.query;
  const keyPrefix = prefixed ? target.keyPrefix : "";
  const route: Route = { ...target.route, failed };
  if (sentinel) route.locate = sentinelLocator(sentinel.name, target.addresses, target.sentinelRoute);
  const client = cluster
    ? clusterClient(target.addresses, route, purpose, { keyPrefix, redisOptions: query })
    : nodeClient(route, purpose, { ...target.addresses[0], keyPrefix, autoResubscribe, ...query });
  const own: Extras = {
    target,
    subscriber: () => (client instanceof Cluster ? clusterSubscriber(client, target) : subscriber(client, target)),
    replicated: waitForReplicas > 0 ? replication(client, waitForReplicas, target.route.timeoutMs) : undefined,
  };
  return Object.assign(client, { [extras]: own });
}

/** A subscriber cannot always ask for its server's role, so it goes where the publisher goes. */
function subscriber(publisher: Redis, target: RedisTarget): Redis {
  const client = createClient(target, { autoResubscribe: false }) as Redis;
  const serverOf = ({ stream }: Redis): string | undefined => (stream as RedisSocket).serverInfo?.run_id;
  const follow = (): void => {
    if (client.status === "ready" && serverOf(client) !== serverOf(publisher)) client.disconnect(true);
  };
  publisher.on("ready", follow);
  return client.on("end", () => publisher.off("ready", follow));
}

/** A Cluster passes each message to all of its nodes, so any one will do. */
function clusterSubscriber(cluster: Cluster, { route, addresses }: RedisTarget): Redis {
  let attempts = Math.floor(Math.random() * 1000);
  const locate = (): Address => {
    const known = cluster.nodes().map(({ options }) => options as Address);
    const choices = known.length > 0 ? known : addresses;
    return choices[attempts++ % choices.length] as Address;
  };
  return nodeClient({ ...route, locate }, "commands", { autoResubscribe: false });
}
