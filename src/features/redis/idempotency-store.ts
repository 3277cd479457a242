import type { Logger } from "cortado/log";
import { Code, currentCall, type IdempotencyStore, randomId, StatusError, sleep } from "cortado/plugin";
import { type RedisClient, replicated } from "./connection/extras.js";
import { ifOwner, RedisLease } from "./lease.js";
import { script } from "./script.js";

/** How long a key stays taken after its process has died. */
const leaseMs = 10_000;
const saveRetryMs = 250;

// A value is "running:" and its owner, or "done:" and the record in base64.
const claim = script<string>(`
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2], 'NX')
return redis.call('GET', KEYS[1])`);
const save = script<null>(`
if (redis.call('GET', KEYS[1]) or ''):sub(1, 5) ~= 'done:' then redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end`);

export function redisIdempotencyStore(redis: RedisClient, log: Logger): IdempotencyStore {
  /** The handler has had its effect, so its answer goes out even if this fails. */
  async function keep(key: string, record: Uint8Array, ttlMs: number, lease: RedisLease): Promise<void> {
    const value = `done:${Buffer.from(record).toString("base64")}`;
    for (const endMs = Date.now() + leaseMs; ; await sleep(saveRetryMs)) {
      try {
        return void (await replicated(redis, key, () => save(redis, [key], [value, ttlMs])));
      } catch (err) {
        if (Date.now() < endMs && !lease.signal.aborted) continue;
        return log.error({ err }, "an idempotent call's answer could not be recorded, so a repeat would run again");
      }
    }
  }

  return {
    async run(name, ttlMs, work) {
      const key = `idempotency:v1:${name}`;
      const value = `running:${randomId()}`;
      // If this fails, the claim runs out by itself.
      const release = (): Promise<unknown> => ifOwner.release(redis, [key], [value]).catch(() => {});
      const askedAtMs = performance.now();
      const found = await replicated(redis, key, () => claim(redis, [key], [value, leaseMs])).catch((error) => {
        // The request may still reach Redis.
        void release();
        throw error;
      });
      if (found !== value) return found.startsWith("done:") ? Buffer.from(found.slice(5), "base64") : undefined;

      const renew = async (): Promise<boolean> => (await ifOwner.renew(redis, [key], [value, leaseMs])) === 1;
      const lease = new RedisLease({ key, value, fencingToken: 0, ttlMs: leaseMs, askedAtMs }, renew);
      const call = currentCall();
      // A repeat may start now, so the handler is told to stop.
      const lose = (): void => call?.abort(new StatusError(Code.Unavailable, "the idempotency key's claim was lost"));
      lease.signal.addEventListener("abort", lose);
      try {
        const record = await work();
        lease.signal.removeEventListener("abort", lose);
        await keep(key, record, ttlMs, lease);
        return record;
      } catch (error) {
        await release();
        throw error;
      } finally {
        lease.end();
      }
    },
  };
}
