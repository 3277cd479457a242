import type { DescMethod, DescService } from "@bufbuild/protobuf";
import { Call } from "../call/call.js";
import { ambiguous, type PathRules } from "../plugin/path-rules.js";
import { Targets } from "../plugin/targets.js";
import { checkOneOf } from "../settings/check-option.js";
import { SettingsError } from "../settings/read.js";
import { checked } from "./check.js";
import { inheritsIdempotent } from "./declares.js";
import { type MethodPolicy, override, priorities, requirements } from "./method-policy.js";
import type { PolicySources } from "./settings.js";

type Entries = (readonly [target: string, policy: MethodPolicy])[];
type Declared = (desc: DescService | DescMethod) => MethodPolicy;

const none: MethodPolicy = Object.freeze({});

/** The one policy of each method and web path, from the protos and from every option in code. */
export class Policies {
  readonly byMethod = new Map<DescMethod, MethodPolicy>();
  readonly #paths: PathRules<MethodPolicy>[];

  /** A method gets its service's option, then its own, then what code says of the service, then of the method. */
  constructor(services: readonly DescService[], options: PolicySources, declared: Declared) {
    const own = new Targets("The option methodPolicy", ownEntries(services, options), services);
    const others = Object.entries(otherEntries(options)).map(
      ([option, entries]) => [option, new Targets(`The option ${option}`, entries, services)] as const,
    );
    const inCode = (target: string): MethodPolicy[] => {
      const stated = own.get(target) ?? none;
      const layers = others.map(([option, targets]) => {
        const other = targets.get(target) ?? none;
        if (other === none || !disagree(other, stated)) return other;
        throw new SettingsError(`The options methodPolicy and ${option} disagree about "${target}": keep one of them`);
      });
      return [...layers, stated];
    };
    for (const service of services) {
      const [inherited, ofService] = [declared(service), inCode(service.typeName)];
      for (const method of service.methods) {
        const layers = [
          applicable(inherited, method),
          declared(method),
          ...ofService.map((policy) => applicable(policy, method)),
          ...inCode(`${service.typeName}/${method.name}`),
        ];
        this.byMethod.set(method, layers.filter((layer) => layer !== none).reduce(override, none));
      }
    }
    this.#paths = others.map(([, targets]) => targets.paths).filter((paths) => paths.values.length > 0);
  }

  /** A web path that routers read differently gets no rule. */
  of(target: DescMethod | Call): MethodPolicy {
    if (!(target instanceof Call)) return this.byMethod.get(target) ?? none;
    if (target.kind !== "web") return (target.method && this.byMethod.get(target.method)) ?? none;
    let policy = none;
    for (const paths of this.#paths) {
      const found = paths.find(target);
      if (found && found !== ambiguous) policy = { ...policy, ...found };
    }
    return policy;
  }

  /** The names of the methods whose policy passes a test, for a message. */
  namesWhere(test: (policy: MethodPolicy, method: DescMethod) => unknown): string {
    const picked = [...this.byMethod].filter(([method, policy]) => test(policy, method));
    return picked.map(([{ parent, name }]) => `${parent.typeName}/${name}`).join(", ");
  }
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

/** The options that each state one part of a policy. */
function otherEntries({ auth, timeoutsMs = {}, shedding }: PolicySources): Record<string, Entries> {
  return {
    "auth.public": (auth?.public ?? []).map((target) => [target, { public: true }]),
    "auth.overrides": Object.keys(auth?.overrides ?? {}).map((target) => [target, { public: false }]),
    timeoutsMs: Object.entries(timeoutsMs).map(([target, timeoutMs]) => {
      if (typeof timeoutMs === "number" && timeoutMs >= 0) return [target, { timeoutMs }];
      throw new SettingsError(`The option timeoutsMs must give "${target}" a number, 0 or more, not ${timeoutMs}`);
    }),
    "shedding.priorities": Object.entries(shedding?.priorities ?? {}).map(([target, priority]) => [
      target,
      { priority: checkOneOf(`the priority of "${target}"`, priority, priorities) },
    ]),
  };
}

function disagree(one: MethodPolicy, other: MethodPolicy): boolean {
  const guards = other.authenticated || requirements.some((field) => other[field]);
  const stated = guards ? { ...other, public: false } : other;
  return Object.entries(one).some(([field, value]) => (stated[field as keyof MethodPolicy] ?? value) !== value);
}

/** What a method inherits from its service. A stream inherits no timeout, and a tool must take one request. */
function applicable(policy: MethodPolicy, method: DescMethod): MethodPolicy {
  const { methodKind } = method;
  if (policy === none || inheritsIdempotent(method)) return policy;
  const unkeyed = { ...policy, idempotent: undefined, requireIdempotencyKey: undefined };
  if (methodKind === "unary") return unkeyed;
  return { ...unkeyed, timeoutMs: undefined, tool: methodKind === "server_streaming" ? policy.tool : undefined };
}
