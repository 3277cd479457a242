import type { Call } from "../../core/call/call.js";
import { ipRanges, parseIp } from "../../core/call/ip.js";
import { createKey } from "../../core/call/key.js";
import type { Operation } from "../../core/call/operation.js";
import { clientIp } from "../../core/interceptors/client-ip.js";
import type { PluginHost } from "../../core/plugin/host.js";
import { ambiguous } from "../../core/plugin/path-rules.js";
import type { Plugin } from "../../core/plugin/plugin.js";
import { definePlugin } from "../../core/plugin/plugin.js";
import { Targets } from "../../core/plugin/targets.js";
import { checkKeys } from "../../core/settings/check-keys.js";
import { checkOneOf } from "../../core/settings/check-option.js";
import { metricsKey } from "../../core/telemetry/metrics/plugin.js";
import type { LimitOptions, LimitSettings } from "./settings.js";
import { limitSettings } from "./settings.js";
import { type Priority, priorities, thresholdsOf } from "./shedding/priority.js";

/** Whether an address is one of `TRUSTED_PROXIES`. */
export const trustsProxyKey = createKey<(address: string) => boolean>("trusted proxies");

/** A method's priority, where its policy has one. That outranks `shedding.priorities`, which it takes into account. */
export const methodPrioritiesKey = createKey<(operation: Operation) => Priority | undefined>("methods' priorities");

/** The client's address, load shedding, and the process's rate limit. */
export const limitsPlugin = ({ shedding }: LimitOptions): Plugin =>
  definePlugin({
    name: "cortado:limits",
    settings: limitSettings,
    async setup(host, settings) {
      const { trustedProxies, clientIpHeader: header, trustedProxyDepth: maxDepth } = settings;
      const isTrusted = ipRanges(trustedProxies ?? []);
      host.provide(trustsProxyKey, (address) => {
        const ip = parseIp(address);
        return ip !== undefined && isTrusted(ip);
      });
      if (trustedProxies) host.use(clientIp({ isTrusted, header, maxDepth }), "clientIp");
      else if (header !== limitSettings.clientIpHeader.default) {
        host.log.warn("CLIENT_IP_HEADER is not read without TRUSTED_PROXIES");
      }
      const thresholds = settings.loadSheddingThresholds;
      if (settings.loadShedding ?? shedding) await shedLoad(host, thresholds, shedding);
      else if (thresholds) host.log.warn("LOAD_SHEDDING_THRESHOLDS does nothing without LOAD_SHEDDING");
      if (settings.rateLimitPerSecond > 0 && !settings.disableRateLimit) await limitProcess(host, settings);
      if (settings.rateLimitBurst && settings.rateLimitPerSecond === 0) {
        host.log.warn("RATE_LIMIT_BURST limits nothing without RATE_LIMIT_PER_SECOND");
      }
    },
  });

async function limitProcess(host: PluginHost, settings: LimitSettings): Promise<void> {
  const { rateLimit } = await import("./rate/rate-limit.js");
  const perSecond = settings.rateLimitPerSecond;
  // A quota is a whole number, so a fraction stretches the window.
  const limit = Math.ceil(perSecond);
  const quota = { limit, windowMs: (limit / perSecond) * 1000, burst: settings.rateLimitBurst || limit };
  host.use(rateLimit({ ...quota, name: "process", key: "global", headers: false }), "rateLimit");
}

async function shedLoad(
  host: PluginHost,
  thresholds: readonly number[] | undefined,
  options: LimitOptions["shedding"] = {},
): Promise<void> {
  const { shedding, shedOptionNames } = await import("./shedding/shed.js");
  checkKeys(options, ["priorities", ...shedOptionNames], { throws: "always" });
  const rules = Object.entries(options.priorities ?? {});
  for (const [target, priority] of rules) checkOneOf(`the priority of "${target}"`, priority, priorities);
  const targets = new Targets("The option shedding.priorities", rules, host.services);
  const named = (call: Call): Priority | undefined => {
    if (rules.length === 0) return undefined;
    const found = call.kind === "web" ? targets.paths.find(call) : targets.ofRpc(call.operation);
    return found === ambiguous ? undefined : found;
  };
  let stated: ((operation: Operation) => Priority | undefined) | undefined;
  host.afterSetup(() => {
    stated = host.get(methodPrioritiesKey);
  });
  const priority = (call: Call): Priority | undefined =>
    options.priority?.(call) ?? stated?.(call.operation) ?? named(call);
  host.use(
    shedding(
      { ...options, priority, latencyThresholds: { ...thresholdsOf(thresholds ?? []), ...options.latencyThresholds } },
      host.get(metricsKey)?.registry,
    ),
    "shed",
  );
  host.acceptHeader(options.header ?? "x-priority");
}
