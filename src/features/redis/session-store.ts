import { checkKeys, type SessionStore } from "cortado/plugin";
import type { RedisClient } from "./connection/extras.js";

/** Sessions that replicas share, each under `<prefix>v1:<id>` until it expires. The prefix is `session:` by default. */
export function redisSessionStore(
  redis: RedisClient,
  options: {
    /** Goes before each session's key. `session:` by default. */
    prefix?: string;
  } = {},
): SessionStore {
  checkKeys(options, ["prefix"]);
  const { prefix = "session:" } = options;
  const keyOf = (id: string): string => `${prefix}v1:${id}`;
  return {
    get: async (id) => (await redis.get(keyOf(id))) ?? undefined,
    create: async (id, record, ttlMs) => void (await redis.set(keyOf(id), record, "PX", ttlMs)),
    update: async (id, record, ttlMs) => void (await redis.set(keyOf(id), record, "PX", ttlMs, "XX")),
    delete: async (id) => void (await redis.del(keyOf(id))),
  };
}
