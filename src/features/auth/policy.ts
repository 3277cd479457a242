import { authorize, checkKeys, type Interceptor, type Principal } from "cortado/plugin";

/** What one role of a policy may do. */
export interface RoleDefinition {
  /** Roles whose grants this one has too, with those that they inherit. */
  inherits?: readonly string[];
  /** The actions allowed on each resource. `*` stands for any resource, or any action. */
  allow?: Readonly<Record<string, readonly string[]>>;
}

/** Which roles may take which actions on which resources. */
export interface Policy {
  /** Whether one of the principal's roles grants this action on this resource. */
  allows(principal: Pick<Principal, "roles"> | undefined, resource: string, action: string): boolean;
  /** An interceptor that admits the callers whom `allows` does. */
  require(resource: string, action: string): Interceptor;
}

type Grants = Map<string, Set<string>>;

/** Role-based access control: which role may do what to which resource. */
export function createPolicy(roles: Readonly<Record<string, RoleDefinition>>): Policy {
  const grants = resolve(new Map(Object.entries(roles)));
  const permits = (actions: Set<string> | undefined, action: string): boolean =>
    actions !== undefined && (actions.has(action) || actions.has("*"));
  const allows: Policy["allows"] = (principal, resource, action) =>
    (principal?.roles ?? []).some((role) => {
      const granted = grants.get(role);
      return permits(granted?.get(resource), action) || permits(granted?.get("*"), action);
    });
  return {
    allows,
    require(resource, action) {
      if (!resource || !action) throw new TypeError("require() takes a resource and an action");
      return authorize(
        (principal) => allows(principal, resource, action),
        `this needs the right to ${action} ${resource}`,
      );
    },
  };
}

/** Flattens inheritance, so that a check is two look-ups for each of the caller's roles. */
function resolve(definitions: Map<string, RoleDefinition>): Map<string, Grants> {
  const resolved = new Map<string, Grants>();
  const grantsOf = (role: string, heirs: readonly string[]): Grants => {
    const known = resolved.get(role);
    if (known) return known;
    const definition = definitions.get(role);
    if (!definition) throw new TypeError(`the role "${heirs.at(-1)}" inherits "${role}", which is not defined`);
    if (heirs.includes(role)) throw new TypeError(`roles inherit in a circle: ${[...heirs, role].join(" > ")}`);
    checkKeys(definition, ["inherits", "allow"]);
    const { allow = {}, inherits = [] } = definition;
    if (![inherits, ...Object.values(allow)].every(Array.isArray)) {
      throw new TypeError(`the role "${role}" must list its actions, and the roles it inherits, in arrays`);
    }
    const inherited = inherits.flatMap((parent) => [...grantsOf(parent, [...heirs, role])]);
    const grants: Grants = new Map();
    for (const [resource, actions] of [...Object.entries(allow), ...inherited]) {
      grants.set(resource, new Set([...(grants.get(resource) ?? []), ...actions]));
    }
    resolved.set(role, grants);
    return grants;
  };
  for (const role of definitions.keys()) grantsOf(role, []);
  return resolved;
}
