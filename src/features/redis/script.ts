import { createHash } from "node:crypto";
import type { RedisClient } from "./connection/extras.js";

export type Script<T> = (
  redis: RedisClient,
  keys: readonly string[],
  args?: readonly (string | number)[],
) => Promise<T>;

/** A Lua script, which Redis runs atomically. It travels as its hash, and whole only when Redis does not know it. */
export function script<T>(lua: string): Script<T> {
  let sha: string | undefined;
  return (redis, keys, args = []) => {
    sha ??= createHash("sha1").update(lua).digest("hex");
    return redis.evalsha(sha, keys.length, ...keys, ...args).catch((error: Error) => {
      if (!error.message.startsWith("NOSCRIPT")) throw error;
      return redis.eval(lua, keys.length, ...keys, ...args);
    }) as Promise<T>;
  };
}
