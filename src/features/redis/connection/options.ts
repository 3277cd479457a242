import type { ConnectionOptions } from "node:tls";
import type { Logger } from "cortado/log";
import { checkKeys, checkNumber, type PemSource, type TlsParts } from "cortado/plugin";
import type { RedisUrl } from "./url.js";

/** What a connection signs in with. */
export interface RedisCredentials {
  /** The ACL user. */
  username?: string | undefined;
  /** The password, or a token that stands for it. */
  password: string;
  /** When the password expires, in milliseconds since the epoch. An open connection signs in again before then. */
  expiresAtMs?: number | undefined;
}

/** How to reach a Redis, beyond what its URL says. */
export interface RedisOptions {
  /** Goes before every key, so that services can share one Redis. */
  keyPrefix?: string | undefined;
  /** How long a command may take. 500 by default. */
  timeoutMs?: number | undefined;
  /** Logs each outage and recovery once, and unsafe server settings. */
  log?: Logger | undefined;
  /** The URL's hosts are Sentinels that watch the primary of this `name`. The login here is the Sentinels' own. */
  sentinel?:
    | {
        /** The name under which the Sentinels know the primary. */
        name: string;
        /** The ACL user at the Sentinels. */
        username?: string | undefined;
        /** The password at the Sentinels. */
        password?: string | undefined;
      }
    | undefined;
  /** For a `rediss://` URL: `ca`, `cert`, `key`, `serverName` and the other options of `tls.connect`. */
  tls?:
    | (ConnectionOptions & {
        /** The name to send (SNI) and to expect in the certificate. Node's `servername` works too. */
        serverName?: string | undefined;
        /** @internal The files that the settings name. */
        files?: TlsParts<PemSource>;
      })
    | undefined;
  /** Asked for each new connection, in place of the URL's password. */
  credentials?: (() => RedisCredentials | PromiseLike<RedisCredentials>) | undefined;
  /** How many replicas must confirm a new job, a lock or a change to an API key (`WAIT`). 0 by default. */
  waitForReplicas?: number | undefined;
}

/** `RedisOptions`, where the server may be a Cluster. */
export interface RedisClusterOptions extends RedisOptions {
  /** The URL's hosts are nodes of a Redis Cluster. */
  cluster?: boolean | undefined;
}

export const connectionKeys = ["sentinel", "cluster", "tls", "credentials", "waitForReplicas"] as const;

export const useCluster = "set REDIS_CLUSTER=true (in code, cluster: true)";
export const useSentinel = "set REDIS_SENTINEL_NAME (in code, sentinel: { name })";

export function checkOptions(url: RedisUrl, options: RedisClusterOptions): void {
  checkKeys(options, ["keyPrefix", "timeoutMs", "log", ...connectionKeys], { throws: "always" });
  const { keyPrefix = "", timeoutMs = 500, sentinel, cluster, tls, credentials, waitForReplicas = 0 } = options;
  const refuse = (wrong: unknown, message: string): void => {
    if (wrong) throw new TypeError(message);
  };
  if (!(timeoutMs >= 1 && timeoutMs <= 600_000)) {
    throw new RangeError(`timeoutMs must be from 1 to 600000, not ${timeoutMs}`);
  }
  checkNumber("waitForReplicas", waitForReplicas, { min: 0, whole: true });
  refuse(sentinel && !sentinel.name, "sentinel needs the name of the primary: sentinel: { name }");
  if (sentinel) checkKeys(sentinel, ["name", "username", "password"], { throws: "always" });
  refuse(credentials !== undefined && typeof credentials !== "function", "credentials must be a function");
  refuse(sentinel && cluster, "Redis is reached through Sentinel or as a Cluster, not both");
  refuse(
    url.hosts.length > 1 && !sentinel && !cluster,
    `the Redis URL has several hosts: ${useCluster}, or ${useSentinel}`,
  );
  refuse(tls && !url.secure, "TLS settings for Redis need a rediss:// URL");
  refuse(tls && !tls.cert !== !tls.key, "a client certificate for Redis needs both the certificate and its key");
  refuse(cluster && url.db !== 0, "a Redis Cluster is used with database 0: take the number out of the URL");
  // Redis hashes a whole key if its first braces are empty, and that would separate keys which must share a slot.
  refuse(cluster && /^[^{]*\{\}/.test(keyPrefix), "in a Redis Cluster, the key prefix cannot have an empty {}");
}
