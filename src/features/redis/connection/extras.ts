import type { Cluster, Redis } from "ioredis";
import type { RedisTarget } from "./target.js";

/** An ioredis client, of one server or of a Cluster. */
export type RedisClient = Redis | Cluster;

/** Runs `write`, which changes `key`, and resolves only when enough replicas have the change. */
export type Replicated = <T>(key: string, write: () => Promise<T>) => Promise<T>;

/** What a client of ours can do beyond one that the user made. */
export interface Extras {
  readonly target: RedisTarget;
  /** A new client for subscriptions, not yet connected. */
  subscriber(): Redis;
  readonly replicated: Replicated | undefined;
}

export const extras = Symbol("cortado.redis");

export function extrasOf(client: RedisClient): Extras | undefined {
  return (client as { [extras]?: Extras })[extras];
}

/** Runs `write`, which changes `key`. With `waitForReplicas`, it rejects unless that many confirm the change. */
export function replicated<T>(client: RedisClient, key: string, write: () => Promise<T>): Promise<T> {
  return extrasOf(client)?.replicated?.(key, write) ?? write();
}
