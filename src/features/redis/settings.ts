import { SettingsError, type SettingValues, setting } from "cortado/plugin";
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
  redisCluster: setting.flag("REDIS_CLUSTER", "The hosts of `REDIS_URL` are nodes of a Redis Cluster."),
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

/** The settings as options. */
export function optionsFrom(settings: RedisSettings): RedisClusterOptions {
  const { redisSentinelName: name, redisSentinelUsername: username, redisSentinelPassword: password } = settings;
  if (!name && (username || password)) throw new SettingsError("a login for Sentinel needs REDIS_SENTINEL_NAME");
  const file = (key: "redisTlsCaFile" | "redisTlsCertFile" | "redisTlsKeyFile") =>
    settings[key] ? { name: redisSettings[key].name, file: settings[key] } : undefined;
  const files = { ca: file("redisTlsCaFile"), cert: file("redisTlsCertFile"), key: file("redisTlsKeyFile") };
  const serverName = settings.redisTlsServerName;
  return {
    keyPrefix: settings.redisKeyPrefix,
    timeoutMs: settings.redisTimeoutMs,
    cluster: settings.redisCluster,
    sentinel: name ? { name, username, password } : undefined,
    tls: serverName || Object.values(files).some(Boolean) ? { files, serverName } : undefined,
    waitForReplicas: settings.redisWaitForReplicas,
  };
}
