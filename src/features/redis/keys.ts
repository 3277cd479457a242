import { createKey, type Key } from "cortado/plugin";
import type { RedisClient } from "./connection/extras.js";
import type { RedisTarget } from "./connection/target.js";

/** The app's one Redis client. Absent without `REDIS_URL`. */
export const redisKey: Key<RedisClient> = createKey("redis");

/** The same Redis, for a plugin that needs a connection of its own, such as one that blocks. */
export const redisTargetKey: Key<RedisTarget> = createKey("redis target");
