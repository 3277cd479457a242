/** A stretch of time, in milliseconds since the epoch, in which a singleton runs once. */
export interface Interval {
  /** When it begins. */
  readonly startMs: number;
  /** When it ends, and the next begins. */
  readonly endMs: number;
}

/** One hold on a lock. */
export interface Lease {
  /** The lock's name. */
  readonly key: string;
  /** Rises with each hold on a key, so that a store can refuse the writes of an earlier holder. */
  readonly fencingToken?: number;
  /** Aborts when the lock is lost. */
  readonly signal?: AbortSignal;
}

/** Gives out the locks that keep a singleton worker to one replica. `redisLocker` makes one. */
export interface Locker {
  /**
   * Gives nothing if another holds the lock, and rejects if the store cannot be asked. With an `interval`, it also gives
   * nothing if the lock was ever taken for an interval that starts at the same time or later.
   */
  acquire(key: string, ttlMs: number, interval?: Interval): Promise<Lease | undefined>;
  /** Frees the lock, unless it has passed to another. */
  release(lease: Lease): Promise<void>;
}

interface Entry {
  lease: Lease | undefined;
  expiresMs: number;
  interval: Interval | undefined;
}

/** Locks within one process. Each lapses after its TTL. */
export function memoryLocker(): Locker {
  const entries = new Map<string, Entry>();
  const isHeld = (entry: Entry): boolean => entry.lease !== undefined && performance.now() < entry.expiresMs;
  let lastToken = 0;
  let sweepAtSize = 64;
  const sweep = (): void => {
    for (const [key, entry] of entries) {
      if (!isHeld(entry) && !(entry.interval && Date.now() < entry.interval.endMs)) entries.delete(key);
    }
    sweepAtSize = Math.max(64, entries.size * 2);
  };
  return {
    async acquire(key, ttlMs, interval) {
      if (!(ttlMs >= 1)) throw new RangeError(`ttlMs must be at least 1, not ${ttlMs}`);
      const last = entries.get(key);
      if (last && (isHeld(last) || (interval && last.interval && interval.startMs <= last.interval.startMs))) return;
      if (entries.size >= sweepAtSize) sweep();
      const lease = { key, fencingToken: ++lastToken };
      entries.set(key, { lease, expiresMs: performance.now() + ttlMs, interval: interval ?? last?.interval });
      return lease;
    },
    async release(lease) {
      const entry = entries.get(lease.key);
      if (entry?.lease === lease) entry.lease = undefined;
    },
  };
}
