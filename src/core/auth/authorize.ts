import type { Call } from "../call/call.js";
import { andThen, guard } from "../call/guard.js";
import type { Principal } from "../call/identity.js";
import type { Interceptor } from "../call/interceptor.js";
import { chain } from "../call/interceptor.js";
import { Code } from "../errors/code.js";
import { refusal } from "../errors/status-error.js";
import type { MethodPolicy, Requirement } from "../policy/method-policy.js";
import { requirements } from "../policy/method-policy.js";
import { missing } from "./authenticate.js";

/** Refuses a call with `Unauthenticated` if it has no principal, and with `PermissionDenied` unless `allows` gives true. */
export function authorize(
  allows: (principal: Principal, call: Call) => boolean | Promise<boolean>,
  message = "permission denied",
): Interceptor {
  if (typeof allows !== "function") throw new TypeError("authorize() takes a function");
  const enforce = (allowed: boolean): void => {
    if (allowed !== true) throw refusal(Code.PermissionDenied, message);
  };
  return guard((call) => {
    if (!call.principal) throw missing();
    return andThen(allows(call.principal, call), enforce);
  });
}

/** Requires every role given. */
export function requireRole(...roles: string[]): Interceptor {
  return requiring("every", "roles", roles);
}

/** Requires at least one of the roles given. */
export function requireAnyRole(...roles: string[]): Interceptor {
  return requiring("some", "roles", roles);
}

/** Requires every permission given. */
export function requirePermission(...permissions: string[]): Interceptor {
  return requiring("every", "permissions", permissions);
}

/** Requires at least one of the permissions given. */
export function requireAnyPermission(...permissions: string[]): Interceptor {
  return requiring("some", "permissions", permissions);
}

/** Requires every scope given, of an API key or a token. */
export function requireScope(...scopes: string[]): Interceptor {
  return requiring("every", "scopes", scopes);
}

function requiring(how: "every" | "some", field: "roles" | "permissions" | "scopes", names: string[]): Interceptor {
  // "Every one of none" would admit anybody.
  if (names.length === 0 || names.some((name) => typeof name !== "string" || name === "")) {
    throw new TypeError(`name one or more ${field}, each as a string of its own`);
  }
  const message = `this needs the ${field.slice(0, -1)} ${names.join(how === "every" ? " and " : " or ")}`;
  return authorize((principal) => names[how]((name) => principal[field].includes(name)), message);
}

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
