import type { IdempotencyStore } from "cortado/plugin";
import { LRUCache } from "lru-cache";

const maxBytes = 64 * 1024 * 1024;

/** For development and tests. It forgets at a restart, and its oldest records when it is full. */
export function memoryStore(): IdempotencyStore {
  const records = new LRUCache<string, Uint8Array>({
    maxSize: maxBytes,
    sizeCalculation: ({ length }) => length + 200,
  });
  const running = new Set<string>();
  return {
    async run(key, ttlMs, work) {
      if (running.has(key)) return undefined;
      const known = records.get(key);
      if (known) return known;
      running.add(key);
      try {
        const record = await work();
        records.set(key, record, { ttl: ttlMs });
        return record;
      } finally {
        running.delete(key);
      }
    },
  };
}
