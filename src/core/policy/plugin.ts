import { isExemptMethod } from "../call/guard.js";
import { createKey } from "../call/key.js";
import { mcpKey } from "../plugin/keys.js";
import { definePlugin, type Plugin } from "../plugin/plugin.js";
import { SettingsError } from "../settings/read.js";
import { declaresPolicy } from "./declares.js";
import { Policies } from "./resolve.js";
import { type PolicySources, policySettings } from "./settings.js";

/** Provided before any other `afterSetup` hook runs. */
export const policiesKey = createKey<Policies>("policies");

/** Works out each method's policy, once every plugin has added its services. Each guard then reads its own part. */
export const policyPlugin = (options: PolicySources): Plugin =>
  definePlugin({
    name: "cortado:policy",
    settings: policySettings,
    setup(host, { requireAccessPolicy }) {
      host.afterSetup(async () => {
        const { services, settings } = host;
        const anyDeclared = services.some((service) => [service, ...service.methods].some(declaresPolicy));
        const declared = anyDeclared ? (await import("./from-proto.js")).declaredPolicy : () => ({});
        const shedding = settings.loadShedding === false ? undefined : options.shedding;
        const policies = new Policies(services, { ...options, shedding }, declared);
        host.provide(policiesKey, policies);

        const exempt = policies.namesWhere(
          (policy, method) => isExemptMethod(method) && (policy.public === false || policy.rateLimit),
        );
        if (exempt && (anyDeclared || options.methodPolicy)) {
          throw new SettingsError(`Health and reflection pass every guard, so no policy can guard ${exempt}`);
        }
        const unstated =
          requireAccessPolicy &&
          policies.namesWhere((policy, method) => policy.public === undefined && !isExemptMethod(method));
        if (unstated) {
          throw new SettingsError(
            `REQUIRE_ACCESS_POLICY is on, and these methods do not state who may call them: ${unstated}. ` +
              "Give each, or its service, one of public, authenticated, roles, permissions and scopes.",
          );
        }
        const streams = policies.namesWhere(({ idempotent }, { methodKind }) => idempotent && methodKind !== "unary");
        if (streams)
          throw new SettingsError(`Only a unary method can be idempotent, and these are streams: ${streams}`);
        const unkeyed = policies.namesWhere(
          (policy) => policy.requireIdempotencyKey && policy.idempotent === undefined,
        );
        if (unkeyed) throw new SettingsError(`To require an idempotency key, also say idempotent: true for ${unkeyed}`);
        const tools = policies.namesWhere(({ tool }) => tool);
        if (tools && !host.get(mcpKey)) host.log.warn(`no tool is served without app.register(mcp()): ${tools}`);
      });
    },
  });
