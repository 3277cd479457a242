import { checkKeys, checkNumber, type SessionStore, warnIfSeveralProcesses } from "cortado/plugin";
import { LRUCache } from "lru-cache";

export type { SessionStore };

/** Sessions in this process. Past `maxBytes` (64 MiB by default), those that were used longest ago are dropped. */
export function memorySessionStore(
  options: {
    /** The most that all sessions may take. 64 MiB by default. */
    maxBytes?: number;
  } = {},
): SessionStore {
  checkKeys(options, ["maxBytes"]);
  const { maxBytes = 64 * 1024 * 1024 } = options;
  warnIfSeveralProcesses(
    "each has its own memorySessionStore, so users are logged out at random: use redisSessionStore",
  );
  const entryOverheadBytes = 200;
  const records = new LRUCache<string, string>({
    maxSize: checkNumber("maxBytes", maxBytes, { min: 1, whole: true }),
    sizeCalculation: (record) => record.length + entryOverheadBytes,
  });
  return {
    get: async (id) => records.get(id),
    create: async (id, record, ttl) => void records.set(id, record, { ttl }),
    update: async (id, record, ttl) => void (records.has(id) && records.set(id, record, { ttl })),
    delete: async (id) => void records.delete(id),
  };
}
