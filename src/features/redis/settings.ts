import { readFileSync } from "node:fs";
import { SettingsError, type SettingValues } from "../../core/settings/read.js";
import { flag, setting } from "../../core/settings/setting.js";
import type { RedisClusterOptions, RedisOptions } from "./connection/options.js";

const redisUrlOf = (text: string): string | undefined => (/^rediss?:\/\//.test(text) ? text : undefined);

/** @hidden */
export const redisSettings = {
  redisUrl: setting.custom("REDIS_URL", "a redis:// or rediss:// URL", redisUrlOf, {
    secret: true,
    description: "The Redis or Valkey that replicas share. For Sentinel or Cluster, list several hosts with commas.",
  }),
  redisKeyPrefix: setting.string("REDIS_KEY_PREFIX", {
    default: "",
    description: "Goes before every key, such as `shop:`. Set it when services share one Redis.",
  }),
  redisTimeoutMs: setting.integer("REDIS_TIMEOUT_MS", {
    default: 500,
    min: 1,
    max: 600_000,
    description: "How long a Redis command may take.",
  }),
  redisCluster: flag("REDIS_CLUSTER", "The hosts of `REDIS_URL` are nodes of a Redis Cluster."),
  redisSentinelName: setting.string("REDIS_SENTINEL_NAME", {
    description: "The hosts of `REDIS_URL` are Sentinels, which watch the primary of this name.",
  }),
  redisSentinelUsername: setting.string("REDIS_SENTINEL_USERNAME", { description: "The user name for the Sentinels." }),
  redisSentinelPassword: setting.string("REDIS_SENTINEL_PASSWORD", {
    secret: true,
    description: "The Sentinels' own password. The one in `REDIS_URL` is for the primary.",
  }),
  redisTlsCaFile: setting.string("REDIS_TLS_CA_FILE", {
    description: "The PEM certificates of a private CA, to trust for Redis in place of the public ones.",
  }),
  redisTlsCertFile: setting.string("REDIS_TLS_CERT_FILE", { description: "A PEM client certificate for Redis." }),
  redisTlsKeyFile: setting.string("REDIS_TLS_KEY_FILE", {
    description: "That certificate's private key, in PEM form.",
  }),
  redisTlsServerName: setting.string("REDIS_TLS_SERVER_NAME", {
    description: "The name to send (SNI) and to expect in Redis's certificate, if it is not the URL's host.",
  }),
  redisWaitForReplicas: setting.integer("REDIS_WAIT_FOR_REPLICAS", {
    default: 0,
    min: 0,
    description: "How many replicas of Redis must confirm a new job, a lock or a change to an API key (`WAIT`).",
  }),
};

/**
 * The values of the `REDIS_` settings, such as `app.settings`.
 * @interface
 */
export type RedisSettings = SettingValues<typeof redisSettings>;

/** The options of `createApp` for Redis. */
export interface RedisPluginOptions {
  /** Gives the login for each connection to Redis, for tokens that expire. It replaces the password of `REDIS_URL`. */
  redisCredentials?: RedisOptions["credentials"];
}

/** The options that the settings come to. It reads the files that they name. */
export function optionsFrom(settings: RedisSettings): RedisClusterOptions {
  const { redisSentinelName: name, redisSentinelUsername: username, redisSentinelPassword: password } = settings;
  if (!name && (username || password)) throw new SettingsError("a login for Sentinel needs REDIS_SENTINEL_NAME");
  const pem = (key: "redisTlsCaFile" | "redisTlsCertFile" | "redisTlsKeyFile", kind: string): string | undefined =>
    settings[key] && readPem(redisSettings[key].name, settings[key], kind);
  const tls = {
    ca: pem("redisTlsCaFile", "CERTIFICATE"),
    cert: pem("redisTlsCertFile", "CERTIFICATE"),
    key: pem("redisTlsKeyFile", "PRIVATE KEY"),
    servername: settings.redisTlsServerName,
  };
  return {
    keyPrefix: settings.redisKeyPrefix,
    timeoutMs: settings.redisTimeoutMs,
    cluster: settings.redisCluster,
    sentinel: name ? { name, username, password } : undefined,
    tls: Object.values(tls).some(Boolean) ? tls : undefined,
    waitForReplicas: settings.redisWaitForReplicas,
  };
}

/** Node takes a CA file that holds no certificate, and then trusts nobody. */
function readPem(variable: string, path: string, kind: string): string {
  let text: string;
  try {
    text = readFileSync(path, "utf8");
  } catch (cause) {
    throw new SettingsError(`${variable} cannot be read: ${(cause as Error).message}`, { cause });
  }
  if (text.includes(`${kind}-----`)) return text;
  throw new SettingsError(`${variable} must name a PEM file with a ${kind.toLowerCase()}, and ${path} has none`);
}
