import { checkKeys, createLimiter, type Limiter, type Quota } from "cortado/plugin";
import type { RedisClient } from "./connection/extras.js";
import { script } from "./script.js";

/** A quota that replicas count together in Redis. */
export interface RedisLimiterOptions extends Quota {
  /** Limiters with the same name and quota share their counts. `default` by default. */
  name?: string;
}

type Reply = [allowed: number, remaining: number, retryAfterMs: number, resetMs: number];

// These are `limits/rate/algorithms.ts` on Redis's clock, so replicas need not agree on the time. That clock may step back.
const prelude = `
local limit, window, burst, cost = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local time = redis.call("TIME")
local now = time[1] * 1000 + time[2] / 1000
local state = {}
for number in string.gmatch(redis.call("GET", KEYS[1]) or "", "%S+") do state[#state + 1] = tonumber(number) end
local function save(ttl)
  for i = 1, #state do state[i] = string.format("%.17g", state[i]) end
  redis.call("SET", KEYS[1], table.concat(state, " "), "PX", string.format("%d", math.min(ttl + 1, 1e15)))
end`;

const tokenBucket = script<Reply>(`${prelude}
local tokens = math.min(burst, (state[1] or burst) + math.max(0, now - (state[2] or now)) * limit / window)
local function until_(wanted) return math.ceil((wanted - tokens) * window / limit) end
if tokens < cost then return {0, math.floor(tokens), until_(cost), until_(burst)} end
tokens = tokens - cost
state = {tokens, now}
save(until_(burst))
return {1, math.floor(tokens), 0, until_(burst)}`);

const slidingWindow = script<Reply>(`${prelude}
local function untilFree(i) return math.ceil(state[i] + window - now) end
local function slotOf(at) return math.floor(at * 20 / window) end
while #state > 0 and untilFree(1) <= 0 do table.remove(state, 1); table.remove(state, 1) end
local used = 0
for i = 2, #state, 2 do used = used + state[i] end
local excess = used + cost - limit
if excess > 0 then
  local i = -1
  while excess > 0 do i = i + 2; excess = excess - state[i + 1] end
  return {0, math.max(0, limit - used), untilFree(i), untilFree(#state - 1)}
end
if cost == 0 then return {1, limit - used, 0, #state > 0 and untilFree(#state - 1) or 0} end
if #state > 0 and slotOf(state[#state - 1]) >= slotOf(now) then
  state[#state - 1], state[#state] = math.max(now, state[#state - 1]), state[#state] + cost
else
  table.insert(state, now); table.insert(state, cost)
end
local reset = untilFree(#state - 1)
save(reset)
return {1, limit - used - cost, 0, reset}`);

/** A limiter that counts in Redis, atomically, for every process that shares it. */
export function redisLimiter(redis: RedisClient, options: RedisLimiterOptions): Limiter {
  checkKeys(options, ["limit", "windowMs", "algorithm", "burst", "name"], { throws: "always" });
  const { name = "default" } = options;
  if (!/^[\w.-]{1,64}$/.test(name))
    throw new TypeError(`name must be 1 to 64 letters, digits, "_", "." or "-", not "${name}"`);
  const limiter = createLimiter(options, ({ algorithm, limit, windowMs, burst }) => {
    const run = algorithm === "token-bucket" ? tokenBucket : slidingWindow;
    const prefix = `rate-limit:v1:${name}:${algorithm}:${limit}:${windowMs}:${burst}:`;
    return async (key, cost) => {
      const [allowed, remaining, retryAfterMs, resetMs] = await run(
        redis,
        [prefix + key],
        [limit, windowMs, burst, cost],
      );
      return { allowed: allowed === 1, remaining, retryAfterMs, resetMs };
    };
  });
  return { take: async (key, cost) => limiter.take(key, cost) };
}
