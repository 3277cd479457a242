import { dashboardGuard } from "cortado/dashboard";
import { definePlugin, type Plugin, setting } from "cortado/plugin";
export const profileSettings = {
  disableDebug: setting.flag(
    "DISABLE_DEBUG",
    "Do not serve profiles under `/debug/`, even on `ADMIN_PORT` or in development.",
  ),
};

export const profilesPlugin: Plugin = definePlugin({
  name: "cortado:profiles",
  settings: profileSettings,
  async setup(host, { disableDebug }) {
    const { adminPort, httpPort, grpcPort } = host.settings;
    const ownPort = adminPort === 0 || (adminPort !== undefined && adminPort !== httpPort && adminPort !== grpcPort);
    if (disableDebug || !(ownPort || host.app.mode === "development")) return;
    // A snapshot holds every secret, and a developer's HTTP port is open to the local network.
    const refuses = ownPort ? undefined : dashboardGuard(host.settings);
    (await import("./pages.js")).serveProfiles(host, (request) => !refuses?.(request));
  },
});
