import type { Redis } from "ioredis";
import { readSettings, SettingsError } from "../../core/settings/read.js";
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
  const target = typeof from === "string" ? new RedisTarget(from, options) : targetOf(from, options);
  const { openClient } = await import("./connection/open.js");
  return openClient(target);
}

function targetOf(settings: RedisSettings, options: RedisClusterOptions): RedisTarget {
  if (!settings?.redisUrl) throw new SettingsError("REDIS_URL is not set, and connectRedis() was given no URL");
  return new RedisTarget(settings.redisUrl, { ...optionsFrom(settings), ...options });
}
