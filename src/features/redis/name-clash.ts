import type { Logger } from "cortado/log";
import type { BackgroundWork } from "cortado/plugin";
import type { RedisClient } from "./connection/extras.js";
import { script } from "./script.js";

const announceEveryMs = 10_000;

// A sorted set of service names, each scored with the time at which it expires.
const announce = script<string[]>(`
local now = redis.call('TIME')[1] * 1000
redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
redis.call('PEXPIRE', KEYS[1], ARGV[2])
return redis.call('ZRANGE', KEYS[1], 0, -1)`);

/** Warns when another service has a singleton of the same name under the same key prefix, since they share its lock. */
export function nameClashWarning(
  redis: RedisClient,
  service: string,
  workers: readonly string[],
  log: Logger,
): BackgroundWork {
  const warned = new Set<string>();
  let timer: NodeJS.Timeout | undefined;
  const check = async (worker: string): Promise<void> => {
    // The lock itself reports an outage.
    const services = await announce(redis, [`worker-services:v1:${worker}`], [service, 3 * announceEveryMs]).catch(
      () => [],
    );
    for (const other of services) {
      const message =
        `the service "${other}" also has a singleton worker "${worker}" on this Redis, so only one of the two runs it: ` +
        "give each service its own REDIS_KEY_PREFIX";
      if (other === service || warned.has(message)) continue;
      warned.add(message);
      log.warn({ worker, otherService: other }, message);
    }
  };
  return {
    async start() {
      timer = setInterval(() => workers.forEach(check), announceEveryMs).unref();
      await Promise.all(workers.map(check));
    },
    stop: async () => clearInterval(timer),
  };
}
