import type { KeyStore, StoredKey } from "cortado/auth";
import { type RedisClient, replicated } from "./connection/extras.js";

const hash = "api-keys:v1";

/** Keeps a key manager's records in one Redis hash. Nothing is cached, so a revocation holds at once, everywhere. */
export function redisKeyStore(redis: RedisClient): KeyStore {
  const parse = (json: string): StoredKey => JSON.parse(json);
  return {
    async get(id) {
      const json = await redis.hget(hash, id);
      return json === null ? undefined : parse(json);
    },
    async set(record) {
      await replicated(redis, hash, () => redis.hset(hash, record.id, JSON.stringify(record)));
    },
    delete: async (id) => (await replicated(redis, hash, () => redis.hdel(hash, id))) > 0,
    async list() {
      // A scan does not hold Redis up, but may give a field twice.
      const records = new Map<string, StoredKey>();
      let cursor = "0";
      do {
        const [next, pairs] = await redis.hscan(hash, cursor, "COUNT", 1000);
        for (let i = 0; i < pairs.length; i += 2) records.set(pairs[i] as string, parse(pairs[i + 1] as string));
        cursor = next;
      } while (cursor !== "0");
      return [...records.values()];
    },
  };
}
