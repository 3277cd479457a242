import { definePlugin, type InitHost, type Plugin } from "cortado/plugin";
import { lazyMailbox, mailboxKey } from "./mail/sandbox.js";
import type { DashboardOptions } from "./settings.js";
import { dashboardSettings } from "./settings.js";

function isOn({ app: { mode }, settings }: InitHost): boolean {
  return mode !== "production" && (settings.dashboard ?? mode === "development");
}

export const dashboardPlugin = (options: DashboardOptions): Plugin =>
  definePlugin({
    name: "cortado:dashboard",
    settings: dashboardSettings,
    init(host) {
      if (isOn(host)) host.provide(mailboxKey, lazyMailbox());
    },
    async setup(host, settings) {
      if (isOn(host)) await (await import("./wiring.js")).startDashboard(host, options);
      else if (settings.dashboard) host.log.warn("DASHBOARD is ignored, because this is production");
    },
  });
