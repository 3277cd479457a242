import type { Authenticator } from "../../core/auth/authenticator.js";
import { createKey } from "../../core/call/key.js";
import type { Operation } from "../../core/call/operation.js";
import type { Plugin } from "../../core/plugin/plugin.js";
import { definePlugin } from "../../core/plugin/plugin.js";
import type { Setting } from "../../core/settings/setting.js";
import type { AuthOptions } from "./settings.js";
import { authSettings } from "./settings.js";
/** Who admits calls to a method, for the API docs. Absent while authentication is off. */
export const authenticatorsKey = createKey<(operation: Operation) => readonly Authenticator[]>("authenticators");

/** Whether a method is public, where its policy says. That outranks the option `auth`, which it takes into account. */
export const publicMethodsKey = createKey<(operation: Operation) => boolean | undefined>("public methods");

/** The headers that carry credentials, which nobody may be shown. */
export const credentialHeadersKey = createKey<readonly string[]>("credential headers");

export const authPlugin = (options: AuthOptions): Plugin =>
  definePlugin({
    name: "cortado:auth",
    settings: authSettings,
    async setup(host, settings) {
      const isOn = ([key, declared]: [string, Setting<unknown>]): boolean =>
        /^(jwt|apiKeys|internalService)/.test(key) && Reflect.get(settings, key) !== declared.default;
      const headers = [settings.apiKeyHeader, settings.internalSecretHeader];
      host.provide(credentialHeadersKey, headers);
      if (!Object.entries(authSettings).some(isOn) && !options.auth && !options.tenants) return;
      const isPublic = (operation: Operation): boolean | undefined => host.get(publicMethodsKey)?.(operation);
      const wired = await (await import("./wiring.js")).wireAuthentication(host, settings, options, isPublic);
      headers.push(...wired.headers);
      host.provide(authenticatorsKey, wired.authenticatorsOf);
    },
  });
