import {
  type Authenticator,
  definePlugin,
  type Interceptor,
  type Plugin,
  type PluginHost,
  type Setting,
} from "cortado/plugin";
import type { AuthOptions, AuthSettings } from "./settings.js";
import { authSettings } from "./settings.js";

/** Adds the authenticators that the settings and the option `auth` describe, and gives each call its tenant. */
export const authPlugin = (options: AuthOptions): Plugin =>
  definePlugin({
    name: "cortado:auth",
    settings: authSettings,
    async setup(host, settings) {
      const isOn = ([key, declared]: [string, Setting<unknown>]): boolean =>
        /^(jwt|apiKeys|internalService)/.test(key) && Reflect.get(settings, key) !== declared.default;
      const configured = Object.entries(authSettings).some(isOn) ? await fromSettings(host, settings) : [];
      for (const one of [...configured, ...(options.auth?.authenticators ?? [])]) host.authenticator(one);
      if (settings.streamTicketSecret) (await import("./tickets/tickets.js")).useStreamTickets(host, settings, options);
      useTenants(host, settings, options);
      if (settings.jwtEndStreamsAtExpiry) {
        const ending = (await import("./jwt/expiry.js")).endAtExpiry(settings.jwtClockToleranceSeconds);
        host.useEach(({ kind, streaming }) => (kind === "web" || streaming ? ending : undefined), "auth");
      }
    },
  });

async function fromSettings(host: PluginHost, settings: AuthSettings): Promise<Authenticator[]> {
  const { apiKeys: keys, apiKeyHeader, internalServiceSecret: secret, internalSecretHeader } = settings;
  const { apiKeys, internalSecret } = await import("./header-secrets.js");
  const { jwtFromSettings } = await import("./jwt/from-settings.js");
  return [
    await jwtFromSettings(host, settings),
    keys && apiKeys(keys, { header: apiKeyHeader }),
    secret ? internalSecret(secret, { header: internalSecretHeader }) : undefined,
  ].filter((authenticator) => authenticator !== undefined);
}

/** Tenants are on if a setting or an authenticator asks for them. The option `tenants` wins. */
function useTenants(host: PluginHost, settings: AuthSettings, { tenants: given, auth }: AuthOptions): void {
  const { jwtTenantClaim, jwtTenantHeader: header, jwtRequireTenant: required } = settings;
  const options = given ? { header, ...given } : { header, required };
  if (options.header) host.acceptHeader(options.header);
  let interceptor: Interceptor | undefined;
  host.useEach(() => interceptor, "auth");
  host.afterSetup(async () => {
    const authenticators = [...host.authenticators, ...Object.values(auth?.overrides ?? {}).flat()];
    if (given || jwtTenantClaim || header || required || authenticators.some(({ hasTenants }) => hasTenants)) {
      interceptor = (await import("./tenants.js")).tenants(options);
    } else if (authenticators.length > 0) {
      interceptor = (await import("./forwarded-tenant.js")).acceptForwardedTenant();
    }
  });
}
