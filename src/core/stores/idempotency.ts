import { createKey, type Key } from "../call/key.js";

/** Keeps the answers of idempotent methods. A record is opaque. */
export interface IdempotencyStore {
  /**
   * Gives the record of `key`. If there is none, it runs `work` and keeps what that gives for `ttlMs`. While another
   * run has the key, it gives `undefined`. If `work` rejects or its process dies, nothing is kept and the key is free.
   */
  run(key: string, ttlMs: number, work: () => Promise<Uint8Array>): Promise<Uint8Array | undefined>;
}

/** Provided by `cortado/postgres`, or else by Redis. */
export const idempotencyStoreKey: Key<IdempotencyStore> = createKey("idempotency store");
