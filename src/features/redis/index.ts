/**
 * The Redis connection, and the locks, rate limiters, sessions and rooms that replicas share through it.
 * @module cortado/redis
 */

export { connectRedis, openRedis, type RedisConnectionOptions } from "./connect.js";
export type { RedisClient } from "./connection/extras.js";
export { replicated } from "./connection/extras.js";
export type { RedisClusterOptions, RedisCredentials, RedisOptions } from "./connection/options.js";
export { RedisTarget } from "./connection/target.js";
export { redisKeyStore } from "./key-store.js";
export { redisKey, redisTargetKey } from "./keys.js";
export type { RedisLease } from "./lease.js";
export { type RedisLimiterOptions, redisLimiter } from "./limiter.js";
export { type RedisLocker, redisLocker } from "./locker.js";
export { redisRoomBus } from "./rooms.js";
export { redisSessionStore } from "./session-store.js";
export type { RedisSettings } from "./settings.js";
