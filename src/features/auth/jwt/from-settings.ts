import { type Authenticator, type PluginHost, SettingsError } from "cortado/plugin";
import type { AuthSettings } from "../settings.js";

/** The authenticator that the `JWT_` settings describe, if they name any keys. */
export async function jwtFromSettings({ log }: PluginHost, settings: AuthSettings): Promise<Authenticator | undefined> {
  const { jwtSecret: secret, jwtPublicKey: publicKey, jwtJwksUrl: jwksUrl, jwtAlgorithms: algorithms } = settings;
  const { jwtIssuer: issuer, jwtAudience: audience, jwtDiscovery: discovery, jwtProvider: provider } = settings;
  const { jwtRolesClaim: rolesClaim, jwtScopesClaim: scopesClaim, jwtTenantClaim: tenantClaim } = settings;
  const reading = { cookie: settings.jwtCookie, issuer, audience, provider, rolesClaim, scopesClaim, tenantClaim };
  if (!secret && !publicKey && !jwksUrl && !discovery) {
    if (Object.values(reading).some(Boolean)) {
      log.warn("no token is checked without JWT_SECRET, JWT_PUBLIC_KEY, JWT_JWKS_URL or JWT_DISCOVERY");
    }
    return undefined;
  }
  const { jwt } = await import("./jwt.js");
  const { jwtClockToleranceSeconds: clockToleranceSeconds, jwtRequireExpiry: requireExpiry } = settings;
  try {
    return jwt({ secret, publicKey, jwksUrl, discovery, algorithms, clockToleranceSeconds, requireExpiry, ...reading });
  } catch (cause) {
    const keys = { JWT_SECRET: secret, JWT_PUBLIC_KEY: publicKey, JWT_JWKS_URL: jwksUrl, JWT_ALGORITHMS: algorithms };
    const given = {
      ...keys,
      JWT_DISCOVERY: discovery,
      JWT_ISSUER: discovery,
      JWT_PROVIDER: provider,
      JWT_COOKIE: reading.cookie,
    };
    const names = Object.entries(given).flatMap(([name, value]) => (value ? name : []));
    throw new SettingsError(`Check ${names.join(" and ")}: ${(cause as Error).message}`, { cause });
  }
}
