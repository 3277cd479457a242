import { corsOriginsKey } from "../../../core/call/origin.js";
import { callSettings } from "../../../core/call/settings.js";
import { chainsKey } from "../../../core/plugin/chains.js";
import { definePlugin, type Plugin } from "../../../core/plugin/plugin.js";
import { checkKeys } from "../../../core/settings/check-keys.js";
import { SettingsError } from "../../../core/settings/read.js";
import { setting } from "../../../core/settings/setting.js";
import { routesKey } from "../routes.js";
import type { CorsOptions } from "./cors.js";
import { matchOrigins } from "./origins.js";

export const corsSettings = {
  corsOrigins: setting.list("CORS_ORIGINS", {
    default: [],
    description:
      "Origins that may call from a browser, such as `https://app.example.com`, `https://*.example.com` or `*`.",
  }),
};

/** The options of `createApp` for CORS. */
export interface CorsPluginOptions {
  /** Which other origins may call from a browser, and how. None may by default. */
  cors?: CorsOptions;
}

export const corsPlugin = ({ cors = {} }: CorsPluginOptions): Plugin =>
  definePlugin({
    name: "cortado:cors",
    settings: { ...corsSettings, traceHeaderName: callSettings.traceHeaderName },
    async setup(host, { corsOrigins, traceHeaderName }) {
      checkKeys(cors, ["origins", "methods", "headers", "exposedHeaders", "credentials", "maxAgeSeconds", "strict"]);
      const rules = cors.origins ?? corsOrigins;
      const origins = checked(() => {
        if (!Array.isArray(rules)) throw new TypeError("origins must be an array");
        return matchOrigins(rules);
      });
      host.provide(corsOriginsKey, origins);
      if (rules.length === 0 && !cors.strict) return;

      const { corsFilter } = await import("./cors.js");
      const { names, prefixes } = host.require(chainsKey).headers;
      const readsHeader = (name: string): boolean =>
        names.has(name) || prefixes.some((start) => name.startsWith(start));
      host.require(routesKey).filter(checked(() => corsFilter(cors, { origins, readsHeader, traceHeaderName })));
    },
  });

function checked<T>(make: () => T): T {
  try {
    return make();
  } catch (cause) {
    throw new SettingsError(`CORS_ORIGINS or the cors option: ${(cause as Error).message}`, { cause });
  }
}
