import { definePlugin, type Plugin } from "../../plugin/plugin.js";
import { warnIfMissing, withOptionalPeers } from "../../settings/optional-peer.js";
import type { OtlpConfig } from "./config.js";
import { otlpSettings } from "./settings.js";

/** Sends logs and metrics over OTLP. It is set up first, so that it is stopped last and sees the others' lines. */
export const otlpPlugin = (config: OtlpConfig): Plugin =>
  definePlugin({
    name: "cortado:otlp",
    settings: otlpSettings,
    async setup(host) {
      for (const signal of ["logs", "metrics"] as const) {
        const target = config[signal];
        if (!target) continue;
        const { exporterPackage } = await import("./exporters.js");
        const packages = [`@opentelemetry/sdk-${signal}`, "@opentelemetry/resources", exporterPackage(signal, target)];
        const start = async (): Promise<void> => {
          if (signal === "logs") await (await import("./logs.js")).exportLogs(host, config, target);
          else await (await import("./metrics.js")).exportMetrics(host, config, target);
        };
        // An operator may set these variables for every service of a cluster.
        await withOptionalPeers(`Exporting ${signal}`, packages, start).catch(warnIfMissing(host.log));
      }
    },
  });
