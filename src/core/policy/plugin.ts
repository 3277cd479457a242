import { authSettings } from "../../features/auth/settings.js";
import { limitSettings } from "../../features/limits/settings.js";
import type { Plugin } from "../plugin/plugin.js";
import { definePlugin } from "../plugin/plugin.js";
import { lazy } from "../settings/lazy.js";
import { declaresPolicy } from "./declares.js";
import { policiesKey } from "./keys.js";
import { type PolicySources, policySettings } from "./settings.js";

/** Enforces `cortado/options.proto` and the option `methodPolicy`. */
export const policyPlugin = (options: PolicySources): Plugin =>
  definePlugin({
    name: "cortado:policy",
    settings: { ...policySettings, apiKeyHeader: authSettings.apiKeyHeader, loadShedding: limitSettings.loadShedding },
    async setup(host, settings) {
      const policies = lazy(async () => (await import("./resolve.js")).resolvePolicies(host.services, options));
      host.provide(policiesKey, policies);
      const declared = host.services.some((service) => [service, ...service.methods].some(declaresPolicy));
      if (!declared && !options.methodPolicy && !settings.requireAccessPolicy) return;
      const { enforce } = await import("./enforce.js");
      const sheddingIsChosen = (settings.loadShedding ?? options.shedding) !== undefined;
      enforce(host, await policies(), { ...settings, sheddingIsChosen });
    },
  });
