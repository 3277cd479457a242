import { createKey } from "../../core/call/key.js";
import type { Plugin } from "../../core/plugin/plugin.js";
import { definePlugin } from "../../core/plugin/plugin.js";
import { withOptionalPeers } from "../../core/settings/optional-peer.js";
import { SettingsError } from "../../core/settings/read.js";
import { sharedLimiters } from "../limits/rate/shared-limiters.js";
import type { RedisClient } from "./connection/extras.js";
import { type RedisPluginOptions, redisSettings } from "./settings.js";

/** The app's one Redis client. Absent without `REDIS_URL`. */
export const redisKey = createKey<RedisClient>("redis");

export const redisPlugin = ({ redisCredentials: credentials }: RedisPluginOptions): Plugin =>
  definePlugin({
    name: "cortado:redis",
    settings: redisSettings,
    async setup(host, settings) {
      if (!settings.redisUrl) {
        if (!settings.redisCluster && !settings.redisSentinelName) return;
        throw new SettingsError(`${settings.redisCluster ? "REDIS_CLUSTER" : "REDIS_SENTINEL_NAME"} needs REDIS_URL`);
      }
      const { connectRedis } = await import("./connect.js");
      const connect = (): Promise<RedisClient> => connectRedis(settings, { credentials, log: host.log });
      const redis = await withOptionalPeers("REDIS_URL", ["ioredis"], connect);
      host.manage({ name: "redis", stop: () => redis.disconnect() });
      host.provide(redisKey, redis);
      const { redisLimiter } = await import("./limiter.js");
      host.provide(sharedLimiters, (quota) => redisLimiter(redis, quota));
    },
  });
