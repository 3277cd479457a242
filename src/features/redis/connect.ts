import { checkKeys, readSettings, SettingsError } from "cortado/plugin";
import type { Redis } from "ioredis";
import type { RedisClient } from "./connection/extras.js";
import type { RedisClusterOptions, RedisOptions } from "./connection/options.js";
import { RedisTarget } from "./connection/target.js";
import { optionsFrom, type RedisSettings, redisSettings } from "./settings.js";

/**
 * An ioredis client that fails fast, and reconnects for ever, to whichever server is the primary. Resolves after the
 * first attempt, also if Redis is down, and rejects if a setting cannot work, such as a wrong password.
 */
export function connectRedis(url: string, options?: RedisOptions): Promise<Redis>;
/** With `cluster: true` it is an ioredis `Cluster`, which every store takes too. */
export function connectRedis(url: string, options: RedisClusterOptions): Promise<RedisClient>;
/** Connects as the `REDIS_` settings say: those of `app.settings`, or by default of the environment. `options` win. */
export function connectRedis(settings?: RedisSettings, options?: RedisClusterOptions): Promise<RedisClient>;
export async function connectRedis(
  from: string | RedisSettings = readSettings(redisSettings),
  options: RedisClusterOptions = {},
): Promise<RedisClient> {
  return openRedis(typeof from === "string" ? new RedisTarget(from, options) : targetOf(from, options));
}

function targetOf(settings: RedisSettings, options: RedisClusterOptions): RedisTarget {
  if (!settings?.redisUrl) throw new SettingsError("REDIS_URL is not set, and connectRedis() was given no URL");
  return new RedisTarget(settings.redisUrl, { ...optionsFrom(settings), ...options });
}

/** What a connection of one's own is for. */
export interface RedisConnectionOptions {
  /**
   * `commands`, the default, fail at once in an outage, and after the timeout. `bulk` ones do too, but wait in line for as
   * long as it moves. A `consumer` waits outages out, and may block for `RedisTarget.maxBlockMs`.
   */
  purpose?: "commands" | "bulk" | "consumer";
  /** `false` leaves the key prefix to the caller. */
  prefixed?: boolean;
  /** `false` leaves it to another connection to log this Redis's outages. */
  logged?: boolean;
}

/** Opens another connection to a Redis, which the caller closes. A consumer's connects in the background. */
export async function openRedis(target: RedisTarget, options: RedisConnectionOptions = {}): Promise<RedisClient> {
  checkKeys(options, ["purpose", "prefixed", "logged"]);
  const { createClient, openClient } = await import("./connection/open.js");
  return options.purpose === "consumer" ? createClient(target, options) : openClient(target, options);
}
