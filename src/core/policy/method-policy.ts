import type { RateLimitOptions } from "./rate-limit-options.js";

/** Lowest first. */
export const priorities = ["analytics", "background", "normal", "critical"] as const;
/** How much a call matters under overload. `analytics` is shed first, and `critical` last. */
export type Priority = (typeof priorities)[number];

/** Who may call a method, and within what limits: the option `(cortado.method)`, in code. */
export interface MethodPolicy {
  /** `true` admits callers with no credentials, and drops inherited requirements. `false` needs credentials. */
  public?: boolean;
  /** Admits any caller with good credentials, and drops inherited requirements. */
  authenticated?: true;
  /** The caller needs every one of these roles. */
  roles?: readonly string[];
  /** The caller needs one of these roles. */
  anyRole?: readonly string[];
  /** The caller needs every one of these permissions. */
  permissions?: readonly string[];
  /** The caller needs one of these permissions. */
  anyPermission?: readonly string[];
  /** The caller needs every one of these scopes. */
  scopes?: readonly string[];
  /** In place of the default timeout. 0 means none. A service's does not apply to its streams. */
  timeoutMs?: number;
  /** As for `rateLimit`. Each method counts its own calls. `false` lifts an inherited limit. */
  rateLimit?: RateLimitOptions | false;
  /** Under overload, lower priorities are refused first. */
  priority?: Priority;
  /** Offers the method to AI agents, in an app that registers `mcp()`. */
  tool?: boolean;
  /** A repeat with the same `request_id` or `Idempotency-Key` header gets the first answer. For unary methods. */
  idempotent?: boolean;
  /** Refuses a call to an idempotent method that has no key. */
  requireIdempotencyKey?: boolean;
}

/** The fields that ask something of a principal. Those of one group are replaced together. */
const requirementGroups = [["roles", "anyRole"], ["permissions", "anyPermission"], ["scopes"]] as const;
export const requirements = requirementGroups.flat();
export type Requirement = (typeof requirements)[number];

/** Merges `over` into `under`. In the result, `public` is set whenever either says who may call. */
export function override(under: MethodPolicy, over: MethodPolicy): MethodPolicy {
  const { authenticated, ...stated } = Object.fromEntries(
    Object.entries(over).filter(([, value]) => value !== undefined),
  ) as MethodPolicy;
  const kept = { ...under };
  for (const group of requirementGroups) {
    const isStated = group.some((field) => field in stated);
    if (isStated || authenticated || stated.public) for (const field of group) delete kept[field];
    if (isStated || authenticated) kept.public = false;
  }
  return { ...kept, ...stated };
}
