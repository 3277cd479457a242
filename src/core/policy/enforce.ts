import type { DescMethod } from "@bufbuild/protobuf";
import { authenticatorsKey, publicMethodsKey } from "../../features/auth/plugin.js";
import { methodPrioritiesKey } from "../../features/limits/plugin.js";
import { rateLimit } from "../../features/limits/rate/rate-limit.js";
import { endpointsKey } from "../../transport/rpc/plugin.js";
import { isExempt } from "../call/guard.js";
import type { Interceptor } from "../call/interceptor.js";
import type { Operation } from "../call/operation.js";
import { methodTimeoutsKey } from "../interceptors/plugin.js";
import type { PluginHost } from "../plugin/host.js";
import { SettingsError } from "../settings/read.js";
import { hashed } from "../stores/limiter.js";
import { accessGuard } from "./access.js";
import { toolNamesKey } from "./keys.js";
import type { MethodPolicy } from "./method-policy.js";
import type { Policies } from "./resolve.js";

interface Enforcement {
  readonly requireAccessPolicy: boolean;
  readonly apiKeyHeader: string;
  /** Whether the app has said if it sheds load. */
  readonly sheddingIsChosen: boolean;
}

/** Hands each part of the policies to the guard that the app has for it. */
export function enforce(host: PluginHost, policies: Policies, settings: Enforcement): void {
  const policyOf = (method: DescMethod | undefined): MethodPolicy => (method && policies.get(method)) ?? {};
  host.provide(publicMethodsKey, ({ method }) => policyOf(method).public);
  host.provide(methodTimeoutsKey, ({ method }) => policyOf(method).timeoutMs);
  host.provide(methodPrioritiesKey, ({ method }) => policyOf(method).priority);
  // Behind the access log, so that a denial is logged, and ahead of the limits, so that it uses no quota.
  host.useEach(({ method }) => accessGuard(policyOf(method)), "accessLog");
  host.useEach((operation) => limitOf(operation, policyOf(operation.method), settings.apiKeyHeader), "rateLimit");

  host.afterSetup(() => {
    const operations = host.require(endpointsKey).map(({ operation }) => operation);
    const where = (test: (policy: MethodPolicy, operation: Operation) => unknown): string =>
      operations.flatMap((one) => (test(policyOf(one.method), one) ? one.name.slice(1) : [])).join(", ");
    const authenticatorsOf = host.get(authenticatorsKey);

    const exempt = where((policy, one) => isExempt(one) && (policy.public === false || policy.rateLimit));
    if (exempt) throw new SettingsError(`Health and reflection pass every guard, so no policy can guard ${exempt}`);
    const unguarded = where((policy, one) => policy.public === false && !authenticatorsOf?.(one).length);
    if (unguarded) throw needsAuth(unguarded, host);
    const unstated = where((policy, one) => policy.public === undefined && !isExempt(one));
    if (unstated && settings.requireAccessPolicy) throw needsAccess(unstated);

    const ranked = where(({ priority }) => priority);
    if (ranked && !settings.sheddingIsChosen) host.log.warn(`a priority does nothing without LOAD_SHEDDING: ${ranked}`);
    const tools = where(({ tool }) => tool);
    if (tools && !host.get(toolNamesKey)) host.log.warn(`no tool is served without app.register(mcp()): ${tools}`);
  });
}

function limitOf({ name }: Operation, { rateLimit: options }: MethodPolicy, header: string): Interceptor | undefined {
  if (!options) return undefined;
  const dotted = name.slice(1).replace("/", ".");
  // Replicas find a shared count by its name, which has at most 64 characters.
  const short = dotted.length > 64 ? `${hashed(dotted).slice(0, 8)}.${dotted.slice(-55)}` : dotted;
  return rateLimit({ name: short, header, ...options });
}

function needsAuth(methods: string, { app }: PluginHost): Error {
  const forTests = app.environment === "test" ? " In a test, give startTestApp { tokens: true }." : "";
  return new SettingsError(
    `The app has no authentication, and the policy of these methods needs it: ${methods}. ` +
      `Set JWT_SECRET, JWT_JWKS_URL or API_KEYS, or give the option auth.authenticators.${forTests}`,
  );
}

function needsAccess(methods: string): Error {
  return new SettingsError(
    `REQUIRE_ACCESS_POLICY is on, and these methods do not state who may call them: ${methods}. ` +
      "Give each, or its service, one of public, authenticated, roles, permissions and scopes.",
  );
}
