import { redisServers } from "../../bench/support/redis.mjs";
import { connectRedis } from "../../src/features/redis/index.js";
import { findProgram } from "./programs.js";

/** Starts real servers, which end with the test. Mark the test with `needs("redis-server")`. */
export const servers = (t) => redisServers(findProgram("redis-server"), (end) => t.after(end));

/** One server, with these lines of configuration. `kill()` and `start()` bring it back, empty, on the same port. */
export const startRedis = (t, ...config) => servers(t).node(() => config);

/** A client that ends with the test, and by default has time enough for a busy machine. */
export async function connect(t, url, options = {}) {
  const redis = await connectRedis(url, { timeoutMs: 10_000, ...options });
  t.after(() => redis.disconnect());
  return redis;
}
