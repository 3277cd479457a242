import { RetryInfoSchema } from "cortado/errors/details";
import { type Call, Code, type Decision, type Quota, refusal } from "cortado/plugin";
import { retryAfter } from "../refusals.js";

const seconds = (ms: number): number => Math.max(0, Math.ceil(ms / 1000));

/** Writes the fields of the IETF draft "RateLimit header fields for HTTP". Several limits make a list. */
export function quotaHeaders(name: string, quota: Quota | undefined): (call: Call, decision: Decision) => void {
  const policy = quota && `"${name}";q=${quota.limit};w=${seconds(quota.windowMs)}`;
  return ({ http }, { allowed, remaining = allowed ? undefined : 0, retryAfterMs, resetMs }) => {
    if (!http || remaining === undefined) return;
    const waitMs = allowed ? resetMs : retryAfterMs;
    const wait = Number.isFinite(waitMs) ? `;t=${seconds(waitMs as number)}` : "";
    http.responseHeaders.append("ratelimit", `"${name}";r=${Math.max(0, Math.floor(remaining))}${wait}`);
    if (policy) http.responseHeaders.append("ratelimit-policy", policy);
  };
}

export function overQuota(call: Call, { retryAfterMs }: Decision): Error {
  const delayMs = Number.isFinite(retryAfterMs) ? Math.max(0, Math.ceil(retryAfterMs as number)) : 1000;
  retryAfter(call, delayMs);
  const retryDelay = { seconds: BigInt(Math.floor(delayMs / 1000)), nanos: (delayMs % 1000) * 1e6 };
  return refusal(Code.ResourceExhausted, "rate limit exceeded", [{ desc: RetryInfoSchema, value: { retryDelay } }]);
}
