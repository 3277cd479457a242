import { idempotencyStoreKey, limitersKey, lockerKey, type PluginHost, roomBusKey } from "cortado/plugin";
import type { RedisClient } from "./connection/extras.js";
import { redisIdempotencyStore } from "./idempotency-store.js";
import { redisLimiter } from "./limiter.js";
import { redisLocker } from "./locker.js";
import { nameClashWarning } from "./name-clash.js";
import { redisRoomBus } from "./rooms.js";

/** Provides each store that no other plugin has. */
export function provideStores(host: PluginHost, redis: RedisClient): void {
  if (!host.get(limitersKey)) host.provide(limitersKey, (quota) => redisLimiter(redis, quota));
  if (!host.get(roomBusKey)) host.provide(roomBusKey, (prefix) => redisRoomBus(redis, { prefix }));
  if (!host.get(idempotencyStoreKey)) host.provide(idempotencyStoreKey, redisIdempotencyStore(redis, host.log));
  if (host.get(lockerKey)) return;
  host.provide(lockerKey, redisLocker(redis));
  // A lock with a key of its own may be shared on purpose.
  const singletons = host.workers.filter((worker) => worker?.singleton && !Object(worker.singleton).key);
  if (singletons.length === 0 || host.settings.disableWorkers) return;
  const names = singletons.map(({ name }) => name);
  host.background(nameClashWarning(redis, host.app.name, names, host.log));
}
