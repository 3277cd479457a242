import { checkKeys } from "../settings/check-keys.js";
import { checkNumber, checkOneOf, shown } from "../settings/check-option.js";
import { SettingsError } from "../settings/read.js";
import { checkQuota } from "../stores/limiter.js";
import { type MethodPolicy, priorities, requirements } from "./method-policy.js";

const flags = ["public", "tool", "idempotent", "requireIdempotencyKey"] as const;
const fields = [...flags, "authenticated", ...requirements, "timeoutMs", "rateLimit", "priority"];

/** Gives the policy that `read` does, or throws an error that starts with `source` and says what is wrong. */
export function checked(source: string, read: () => MethodPolicy): MethodPolicy {
  try {
    const policy = read();
    if (typeof policy !== "object" || policy === null || Array.isArray(policy)) {
      throw new TypeError(`a policy is an object, such as { public: true }, not ${shown(policy)}`);
    }
    checkKeys(policy, fields, { throws: "always" });
    checkAccess(policy);
    checkLimits(policy);
    return policy;
  } catch (cause) {
    throw new SettingsError(`${source}: ${(cause as Error).message}`, { cause });
  }
}

function checkAccess(policy: MethodPolicy): void {
  for (const field of flags) {
    const value = policy[field] ?? false;
    if (typeof value !== "boolean") throw new TypeError(`${field} must be true or false, not ${shown(value)}`);
  }
  if (policy.authenticated !== undefined && policy.authenticated !== true) {
    throw new TypeError("authenticated can only be true; to admit everyone, write public: true");
  }
  const required = requirements.filter((field) => policy[field] !== undefined);
  for (const field of required) {
    const names = policy[field];
    // An empty list would admit everyone.
    if (!Array.isArray(names) || names.length === 0 || names.some((name) => typeof name !== "string" || !name.trim())) {
      throw new TypeError(`${field} must be a list of one or more names, none of them empty`);
    }
  }
  const joined = policy.scopes?.find((scope) => /\s/.test(scope));
  if (joined) throw new TypeError(`a scope has no spaces, so list each of ${shown(joined)} by itself`);
  const [contrary] = policy.authenticated ? ["authenticated"] : required;
  if (policy.public && contrary) throw new TypeError(`public contradicts ${contrary}: leave one of them out`);
}

function checkLimits({ timeoutMs, rateLimit: limit, priority }: MethodPolicy): void {
  if (timeoutMs !== undefined) checkNumber("timeoutMs", timeoutMs, { min: 0 });
  if (priority !== undefined) checkOneOf("priority", priority, priorities);
  if (limit === undefined || limit === false) return;
  if (typeof limit !== "object" || limit === null) throw new TypeError("rateLimit must be an object, or false");
  if (!("limiter" in limit)) checkQuota(limit);
}
