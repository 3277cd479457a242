import type { DescMethod } from "@bufbuild/protobuf";
import {
  type Call,
  checkKeys,
  definePlugin,
  type Interceptor,
  metricsKey,
  type Plugin,
  type PluginHost,
  type Priority,
} from "cortado/plugin";
import { type LimitOptions, type LimitSettings, limitSettings } from "./settings.js";
import { thresholdsOf } from "./shedding/priority.js";

/** Load shedding, the process's rate limit, and the rate limits of methods' policies. */
export const limitsPlugin = ({ shedding }: LimitOptions): Plugin =>
  definePlugin({
    name: "cortado:limits",
    settings: limitSettings,
    async setup(host, settings) {
      const thresholds = settings.loadSheddingThresholds;
      if (settings.loadShedding ?? shedding) await shedLoad(host, thresholds, shedding);
      else if (thresholds) host.log.warn("LOAD_SHEDDING_THRESHOLDS does nothing without LOAD_SHEDDING");
      if (settings.rateLimitPerSecond > 0 && !settings.disableRateLimit) await limitProcess(host, settings);
      if (settings.rateLimitBurst && settings.rateLimitPerSecond === 0) {
        host.log.warn("RATE_LIMIT_BURST limits nothing without RATE_LIMIT_PER_SECOND");
      }
      limitMethods(host, (settings.loadShedding ?? shedding) !== undefined);
    },
  });

function limitMethods(host: PluginHost, sheddingIsChosen: boolean): void {
  const limits = new Map<DescMethod | undefined, Interceptor>();
  host.useEach(({ method }) => limits.get(method), "rateLimit");
  host.afterSetup(async () => {
    const ranked: string[] = [];
    for (const method of host.services.flatMap(({ methods }) => methods)) {
      const { rateLimit, priority } = host.policyOf(method);
      if (rateLimit) limits.set(method, (await import("./rate/rate-limit.js")).methodRateLimit(method, rateLimit));
      if (priority && !sheddingIsChosen) ranked.push(`${method.parent.typeName}/${method.name}`);
    }
    if (ranked.length > 0) host.log.warn(`a priority does nothing without LOAD_SHEDDING: ${ranked.join(", ")}`);
  });
}

async function limitProcess(host: PluginHost, settings: LimitSettings): Promise<void> {
  const { rateLimit } = await import("./rate/rate-limit.js");
  const perSecond = settings.rateLimitPerSecond;
  // A quota is a whole number, so a fractional rate gets a longer window.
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
  const priority = (call: Call): Priority | undefined => options.priority?.(call) ?? host.policyOf(call).priority;
  host.use(
    shedding(
      { ...options, priority, latencyThresholds: { ...thresholdsOf(thresholds ?? []), ...options.latencyThresholds } },
      host.get(metricsKey)?.registry,
    ),
    "shed",
  );
  host.acceptHeader(options.header ?? "x-priority");
}
