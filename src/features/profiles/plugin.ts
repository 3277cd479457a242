import type { Plugin } from "../../core/plugin/plugin.js";
import { definePlugin } from "../../core/plugin/plugin.js";
import { flag } from "../../core/settings/setting.js";
import { portSettings } from "../../transport/server/settings.js";
import { dashboardSettings } from "../dashboard/settings.js";
export const profileSettings = {
  disableDebug: flag("DISABLE_DEBUG", "Do not serve profiles under `/debug/`, even on `ADMIN_PORT` or in development."),
};

const { adminPort, httpPort, grpcPort } = portSettings;
const { dashboardAllowedIps, dashboardAllowedHosts } = dashboardSettings;

export const profilesPlugin: Plugin = definePlugin({
  name: "cortado:profiles",
  settings: { ...profileSettings, adminPort, httpPort, grpcPort, dashboardAllowedIps, dashboardAllowedHosts },
  async setup(host, settings) {
    const { adminPort, httpPort, grpcPort, disableDebug } = settings;
    const ownPort = adminPort === 0 || (adminPort !== undefined && adminPort !== httpPort && adminPort !== grpcPort);
    if (disableDebug || !(ownPort || host.app.mode === "development")) return;
    // A snapshot holds every secret, and a developer's HTTP port is open to the local network.
    const allowed = { ips: settings.dashboardAllowedIps, hosts: settings.dashboardAllowedHosts };
    const refusesPeer = ownPort ? undefined : (await import("../dashboard/access.js")).accessCheck(allowed);
    (await import("./pages.js")).serveProfiles(host, refusesPeer);
  },
});
