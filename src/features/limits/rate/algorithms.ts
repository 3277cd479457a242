import type { Decision, Quota } from "cortado/plugin";

/** A sliding window groups hits into this many slots, which bounds what a key stores whatever its limit. */
const slotsPerWindow = 20;

/** Decides on one request and updates `state`, which is empty for a new key. `redis/limiter.ts` has the same in Lua. */
export type Algorithm = (state: number[], quota: Required<Quota>, cost: number, nowMs: number) => Required<Decision>;

/** The state is the tokens left, and when they were counted. */
export const tokenBucket: Algorithm = (state, { limit, windowMs, burst }, cost, nowMs) => {
  const [counted = burst, countedAtMs = nowMs] = state;
  let tokens = Math.min(burst, counted + ((nowMs - countedAtMs) * limit) / windowMs);
  const allowed = tokens >= cost;
  if (allowed) {
    tokens -= cost;
    state[0] = tokens;
    state[1] = nowMs;
  }
  const msUntil = (wanted: number): number => Math.ceil(((wanted - tokens) * windowMs) / limit);
  return { allowed, remaining: Math.floor(tokens), retryAfterMs: allowed ? 0 : msUntil(cost), resetMs: msUntil(burst) };
};

/** The state is each slot's last hit and its count, in turn. A slot is forgotten a window after that hit, never early. */
export const slidingWindow: Algorithm = (state, { limit, windowMs }, cost, nowMs) => {
  const msUntilFree = (index: number): number => Math.ceil((state[index] as number) + windowMs - nowMs);
  while (state.length > 0 && msUntilFree(0) <= 0) state.splice(0, 2);
  let used = 0;
  for (let i = 1; i < state.length; i += 2) used += state[i] as number;

  const allowed = used + cost <= limit;
  let retryAfterMs = 0;
  for (let i = 0, excess = used + cost - limit; excess > 0; i += 2) {
    excess -= state[i + 1] as number;
    retryAfterMs = msUntilFree(i);
  }
  if (allowed && cost > 0) {
    const slotOf = (timeMs: number): number => Math.floor((timeMs * slotsPerWindow) / windowMs);
    const sameSlot = state.length > 0 && slotOf(state.at(-2) as number) === slotOf(nowMs);
    const earlier = sameSlot ? (state.splice(-2)[1] as number) : 0;
    state.push(nowMs, earlier + cost);
    used += cost;
  }
  return {
    allowed,
    remaining: limit - used,
    retryAfterMs,
    resetMs: state.length > 0 ? msUntilFree(state.length - 2) : 0,
  };
};
