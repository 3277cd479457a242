import { randomId } from "cortado/plugin";
import { LRUCache } from "lru-cache";
import { type RedisClient, replicated } from "./connection/extras.js";
import { ifOwner, RedisLease } from "./lease.js";
import { script } from "./script.js";

/** A `Locker` of `cortado/workers`, whose leases always have a signal and a fencing token. */
export interface RedisLocker {
  /** Gives nothing if another holds the lock, and rejects if Redis cannot be asked. */
  acquire(
    key: string,
    ttlMs: number,
    interval?: {
      /** When the interval begins, in milliseconds since the epoch. */
      startMs: number;
      /** When it ends, in milliseconds since the epoch. */
      endMs: number;
    },
  ): Promise<RedisLease | undefined>;
  /** Frees the lock, unless it has passed to another. */
  release(lease: RedisLease): Promise<void>;
}

/** How long Redis remembers an interval after its end: more than any two clocks should differ. */
const memoryMs = 600_000;
/** How many requests one `acquire` sends, if replies are lost. */
const maxAttempts = 3;

// A value is "v1:", 24 hex digits for the owner and 8 that count its requests. A later request takes over what an
// earlier one won, and a request or release that arrives late changes nothing. `holder` ends with its token, since
// replicas of the first release change only the token.
// The token is never below Redis's clock in microseconds, so it rises even after Redis has lost its data.
const acquire = script<string | null>(`
local last = redis.call('HMGET', KEYS[2], 'token', 'interval', 'holder')
local holder = last[1] and last[3] and last[3]:sub(36) == last[1] and last[3]:sub(1, 35)
local again = holder and holder:sub(1, 27) == ARGV[1]:sub(1, 27)
if again and tonumber(holder:sub(28), 16) > tonumber(ARGV[1]:sub(28), 16) then return false end
if ARGV[4] and last[2] then
  local ahead = tonumber(ARGV[4]) - tonumber(last[2])
  if ahead < 0 or (ahead == 0 and not again) then return false end
end
local value = redis.call('GET', KEYS[1])
if value and not (again and value == holder) then return false end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
local now = redis.call('TIME')
local token = string.format('%.0f', math.max((tonumber(last[1]) or 0) + 1, now[1] * 1000000 + now[2]))
redis.call('HSET', KEYS[2], 'token', token, 'holder', ARGV[1] .. token)
if ARGV[4] then redis.call('HSET', KEYS[2], 'interval', ARGV[4]) end
if redis.call('PTTL', KEYS[2]) < tonumber(ARGV[3]) then redis.call('PEXPIRE', KEYS[2], ARGV[3]) end
return token`);

interface Owner {
  readonly id: string;
  requests: number;
}

/** Locks that replicas share. A lease is renewed until it is released, and its signal aborts if it is lost. */
export function redisLocker(redis: RedisClient): RedisLocker {
  if (typeof redis?.evalsha !== "function") throw new TypeError("redisLocker() takes an ioredis client");
  // In a Cluster, the braces keep a lock's two keys in one slot.
  const storedKey = (key: string): string => (redis.isCluster ? `{lock:${key}}` : key);
  /** The owners whose last request had no answer, by the key and interval that they asked for. */
  const unanswered = new LRUCache<string, Owner>({ max: 1000 });

  async function ask(owner: Owner, key: string, ttlMs: number, args: number[]): Promise<RedisLease | undefined> {
    const stored = storedKey(key);
    const value = `v1:${owner.id}${(owner.requests++).toString(16).padStart(8, "0")}`;
    const askedAtMs = performance.now();
    const request = () => acquire(redis, [stored, `${stored}:v1:last`], [value, ttlMs, ...args]);
    const token = await replicated(redis, stored, request).catch((error) => {
      // The request may still reach Redis and take the lock, which nobody would then release.
      ifOwner.release(redis, [stored], [value]).catch(() => {});
      throw error;
    });
    if (token === null) return undefined;
    const held = { key, value, fencingToken: Number(token), ttlMs, askedAtMs };
    return new RedisLease(held, async () => (await ifOwner.renew(redis, [stored], [value, ttlMs])) === 1);
  }

  return {
    async acquire(key, ttlMs, interval) {
      if (!Number.isInteger(ttlMs) || ttlMs < 1 || ttlMs >= 2 ** 31) {
        throw new RangeError(`ttlMs must be a whole number from 1 to ${2 ** 31 - 1}, not ${ttlMs}`);
      }
      const keepMs = Math.ceil(Math.max((interval?.endMs ?? 0) - Date.now(), ttlMs)) + memoryMs;
      const subject = `${interval?.startMs} ${key}`;
      const owner = unanswered.get(subject) ?? { id: randomId().slice(0, 24), requests: 0 };
      unanswered.delete(subject);
      for (let attempt = 1; ; attempt++) {
        try {
          const lease = await ask(owner, key, ttlMs, interval ? [keepMs, interval.startMs] : [keepMs]);
          // A reply that arrives after its lease has expired counts as lost.
          if (!lease?.signal.aborted || attempt === maxAttempts) return lease;
        } catch (error) {
          if (attempt < maxAttempts) continue;
          unanswered.set(subject, owner);
          throw error;
        }
      }
    },
    async release(lease) {
      lease.end();
      await ifOwner.release(redis, [storedKey(lease.key)], [lease.value]);
    },
  };
}
