import { definePlugin, type Plugin, SettingsError, withOptionalPeers } from "cortado/plugin";
import { extrasOf, type RedisClient } from "./connection/extras.js";
import type { RedisTarget } from "./connection/target.js";
import { redisKey, redisTargetKey } from "./keys.js";
import { type RedisPluginOptions, redisSettings } from "./settings.js";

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
      host.provide(redisTargetKey, extrasOf(redis)?.target as RedisTarget);
      host.afterSetup(async () => (await import("./stores.js")).provideStores(host, redis));
    },
  });
