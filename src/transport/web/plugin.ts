import { ipRanges } from "../../core/call/ip.js";
import { createKey } from "../../core/call/key.js";
import { callSettings } from "../../core/call/settings.js";
import { pluginRoutesKey } from "../../core/plugin/keys.js";
import { definePlugin, type Plugin } from "../../core/plugin/plugin.js";
import { lazy } from "../../core/settings/lazy.js";
import { setting } from "../../core/settings/setting.js";
import type { WebApp } from "./host.js";

const loadListRoutes = lazy(() => import("./hono/list-routes.js"));

export const webSettings = {
  httpMaxBodyBytes: setting.integer("HTTP_MAX_BODY_SIZE", {
    default: 4 * 1024 * 1024,
    min: 1,
    description: "The largest body of a request to a web route, in bytes. `limitBody` and `upload` set their own.",
  }),
};

/** The routes of the web apps and the plugins, for people to read. */
export const webRoutesKey = createKey<() => Promise<{ method: string; path: string }[]>>("web routes");

/** Serves the web apps, and the routes that plugins have added. */
export const webPlugin = (apps: readonly WebApp[]): Plugin =>
  definePlugin({
    name: "cortado:web",
    settings: { ...webSettings, defaultTimeoutSeconds: callSettings.defaultTimeoutSeconds },
    setup(host, { httpMaxBodyBytes, defaultTimeoutSeconds }) {
      const routes = host.require(pluginRoutesKey);
      host.provide(webRoutesKey, async () => [
        ...routes.map(({ pattern: { method = "ALL", path } }) => ({ method, path })),
        ...apps.flatMap((await loadListRoutes()).listRoutes),
      ]);
      host.afterSetup(async () => {
        if (apps.length === 0 && routes.length === 0) return;
        (await import("./wiring.js")).serveWeb(host, apps, {
          log: host.log,
          mode: host.app.mode,
          maxBodyBytes: httpMaxBodyBytes,
          defaultTimeoutMs: defaultTimeoutSeconds * 1000 || Number.POSITIVE_INFINITY,
          trustsProxy: ipRanges(host.settings.trustedProxies ?? []),
        });
      });
    },
  });
