import { createHash } from "node:crypto";
import { type Call, checkHeaderName, checkOneOf, claimedHeader, networkOf, type RateLimitKey } from "cortado/plugin";

type KeyFunction = Exclude<RateLimitKey, string>;

export function keyFunction(key: RateLimitKey, apiKeyHeader: string | undefined): KeyFunction {
  if (typeof key === "function") return key;
  const header = apiKeyHeader === undefined ? undefined : checkHeaderName("header", apiKeyHeader);
  // A call with no identity is counted by its IP address, so that omitting one does not evade the limit.
  const ip = (call: Call): string => `ip:${networkOf(call.clientIp ?? "")}`;
  const functions = {
    ip,
    user: (call) => (call.principal ? `user:${call.principal.subject}` : ip(call)),
    "api-key": (call) => {
      const apiKey = claimedHeader(call, header ?? call.app?.settings.apiKeyHeader ?? "x-api-key");
      return apiKey ? `key:${hashed(apiKey)}` : ip(call);
    },
    tenant: (call) => (call.tenant === undefined ? ip(call) : `tenant:${call.tenant}`),
    global: () => "global",
  } satisfies Record<Extract<RateLimitKey, string>, KeyFunction>;
  return functions[checkOneOf("key", key, Object.keys(functions) as (typeof key)[])];
}

export function hashed(text: string): string {
  return createHash("sha256").update(text).digest("base64url");
}
