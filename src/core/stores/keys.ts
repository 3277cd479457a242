// The keys through which one feature provides a store to another.
import { createKey, type Key } from "../call/key.js";
import type { Limiter, NamedQuota } from "./limiter.js";
import type { Locker } from "./locker.js";
import type { RoomBus } from "./room-bus.js";

/** Makes limiters that replicas share, for rate limits with `shared: true`. */
export const limitersKey: Key<(quota: NamedQuota) => Limiter> = createKey("shared limiters");

/** Holds the locks of singleton workers. */
export const lockerKey: Key<Locker> = createKey("locker");

/** Makes a bus between replicas, whose channels start with a prefix. */
export const roomBusKey: Key<(prefix: string) => RoomBus> = createKey("room bus");
