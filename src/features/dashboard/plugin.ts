import type { Plugin } from "../../core/plugin/plugin.js";
import { definePlugin } from "../../core/plugin/plugin.js";
import type { TracingOptions } from "../../core/telemetry/tracing/plugin.js";
import type { DashboardOptions } from "./settings.js";
import { hasDashboard, readByDashboard } from "./settings.js";
export const dashboardPlugin = (options: DashboardOptions & TracingOptions): Plugin =>
  definePlugin({
    name: "cortado:dashboard",
    settings: readByDashboard,
    async setup(host, settings) {
      if (hasDashboard(host.app.mode, settings))
        await (await import("./wiring.js")).startDashboard(host, settings, options);
      else if (settings.dashboard) host.log.warn("DASHBOARD is ignored, because this is production");
    },
  });
