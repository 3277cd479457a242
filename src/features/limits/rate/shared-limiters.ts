import { createKey } from "../../../core/call/key.js";
import type { Limiter, Quota } from "../../../core/stores/limiter.js";

export type SharedLimiters = (options: Quota & { name: string }) => Limiter;

/** In the scope of an app that has a Redis: makes limiters that its replicas share. */
export const sharedLimiters = createKey<SharedLimiters>("shared limiters");
