import type { DescMethod, DescService } from "@bufbuild/protobuf";
import { Targets } from "../plugin/targets.js";
import { SettingsError } from "../settings/read.js";
import { checked } from "./check.js";
import { declaredPolicy } from "./from-proto.js";
import { type MethodPolicy, override, requirements } from "./method-policy.js";
import type { PolicySources } from "./settings.js";

export type Policies = ReadonlyMap<DescMethod, MethodPolicy>;

type Entries = (readonly [target: string, policy: MethodPolicy])[];

/** Each method's effective policy: its service's option, then its own, then what code says of either. */
export function resolvePolicies(services: readonly DescService[], options: PolicySources): Policies {
  const own = new Targets("The option methodPolicy", ownEntries(services, options), services);
  const others = Object.entries(otherEntries(options)).map(
    ([option, entries]) => [option, new Targets(`The option ${option}`, entries, services)] as const,
  );
  const inCode = (target: string, find: (targets: Targets<MethodPolicy>) => MethodPolicy | undefined) => {
    const stated = find(own) ?? {};
    const layers = others.map(([option, targets]) => {
      const other = find(targets) ?? {};
      if (!disagree(other, stated)) return other;
      throw new SettingsError(`The options methodPolicy and ${option} disagree about "${target}": keep one of them`);
    });
    return [...layers, stated];
  };

  const policies = new Map<DescMethod, MethodPolicy>();
  for (const service of services) {
    const inherited = declaredPolicy(service);
    for (const method of service.methods) {
      const operation = { name: `/${service.typeName}/${method.name}`, method };
      const ofService = (policy: MethodPolicy): MethodPolicy => applicable(policy, method);
      const layers = [
        ofService(inherited),
        declaredPolicy(method),
        ...inCode(service.typeName, (targets) => targets.ofService(operation)).map(ofService),
        ...inCode(operation.name.slice(1), (targets) => targets.ofMethod(operation)),
      ];
      policies.set(method, layers.reduce(override, {}));
    }
  }
  return policies;
}

function ownEntries(services: readonly DescService[], { methodPolicy = {} }: PolicySources): Entries {
  return Object.entries(methodPolicy).map(([target, policy]) => {
    const source = `The option methodPolicy for "${target}"`;
    if (services.some(({ typeName }) => target.replace(/^\//, "").split("/")[0] === typeName)) {
      return [target, checked(source, () => policy)];
    }
    const example = services[0]?.typeName ?? "shop.v1.Shop";
    throw new SettingsError(`${source} names no service or method of this app, such as "${example}"`);
  });
}

/** The options that each state one part of a policy. Their own plugins have checked them. */
function otherEntries({ auth, timeoutsMs = {}, shedding }: PolicySources): Record<string, Entries> {
  return {
    "auth.public": (auth?.public ?? []).map((target) => [target, { public: true }]),
    "auth.overrides": Object.keys(auth?.overrides ?? {}).map((target) => [target, { public: false }]),
    timeoutsMs: Object.entries(timeoutsMs).map(([target, timeoutMs]) => [target, { timeoutMs }]),
    "shedding.priorities": Object.entries(shedding?.priorities ?? {}).map(([key, priority]) => [key, { priority }]),
  };
}

function disagree(one: MethodPolicy, other: MethodPolicy): boolean {
  const guards = other.authenticated || requirements.some((field) => other[field]);
  const stated = guards ? { ...other, public: false } : other;
  return Object.entries(one).some(([field, value]) => (stated[field as keyof MethodPolicy] ?? value) !== value);
}

/** A stream may last as long as it likes unless its own method is named, and a tool takes one request. */
function applicable(policy: MethodPolicy, { methodKind }: DescMethod): MethodPolicy {
  if (methodKind === "unary") return policy;
  return { ...policy, timeoutMs: undefined, tool: methodKind === "server_streaming" ? policy.tool : undefined };
}
