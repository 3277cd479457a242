import {
  requireAnyPermission,
  requireAnyRole,
  requirePermission,
  requireRole,
  requireScope,
} from "../auth/authorize.js";
import { chain, type Interceptor } from "../call/interceptor.js";
import { type MethodPolicy, type Requirement, requirements } from "./method-policy.js";

const guards: Record<Requirement, (...names: string[]) => Interceptor> = {
  roles: requireRole,
  anyRole: requireAnyRole,
  permissions: requirePermission,
  anyPermission: requireAnyPermission,
  scopes: requireScope,
};

/** Refuses a principal that falls short of a policy. There is none if the policy asks nothing of it. */
export function accessGuard(policy: MethodPolicy): Interceptor | undefined {
  const needed = requirements.flatMap((field) => (policy[field] ? guards[field](...policy[field]) : []));
  return needed.length > 1 ? chain(...needed) : needed[0];
}
