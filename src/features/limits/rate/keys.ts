import type { Call } from "../../../core/call/call.js";
import { claimedHeader } from "../../../core/call/guard.js";
import { checkHeaderName } from "../../../core/call/header-name.js";
import { networkOf } from "../../../core/call/ip.js";
import { checkOneOf } from "../../../core/settings/check-option.js";
import { hashed } from "../../../core/stores/limiter.js";

/** Whose quota a call uses. A function may give `undefined` for a call that is not limited. */
export type RateLimitKey =
  "ip" | "user" | "api-key" | "tenant" | "global" | ((call: Call) => string | undefined | Promise<string | undefined>);

type KeyFunction = Exclude<RateLimitKey, string>;

export function keyFunction(key: RateLimitKey, apiKeyHeader: string | undefined): KeyFunction {
  if (typeof key === "function") return key;
  const header = apiKeyHeader === undefined ? undefined : checkHeaderName("header", apiKeyHeader);
  // Leaving out one's identity must not be a way round the limit, so such a call is counted by its address.
  const ip = (call: Call): string => `ip:${networkOf(call.clientIp ?? "")}`;
  const functions = {
    ip,
    user: (call) => (call.principal ? `user:${call.principal.subject}` : ip(call)),
    "api-key": (call) => {
      const apiKey = claimedHeader(call, header ?? call.operation.app?.apiKeyHeader ?? "x-api-key");
      return apiKey ? `key:${hashed(apiKey)}` : ip(call);
    },
    tenant: (call) => (call.tenant === undefined ? ip(call) : `tenant:${call.tenant}`),
    global: () => "global",
  } satisfies Record<Extract<RateLimitKey, string>, KeyFunction>;
  return functions[checkOneOf("key", key, Object.keys(functions) as (typeof key)[])];
}
