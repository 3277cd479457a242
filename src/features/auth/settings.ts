import { type AuthenticationOptions, type Setting, type SettingValues, setting } from "cortado/plugin";
import { providers } from "./jwt/presets.js";
import type { TenantOptions } from "./tenants.js";

/** Set but empty, even as a pair of quotes, it stops start-up. */
function secret(name: string, description: string): Setting<string | undefined> {
  return setting.custom(name, "text that is not empty", (text) => text || undefined, { secret: true, description });
}

export const authSettings = {
  jwtSecret: secret("JWT_SECRET", "Admit bearer tokens signed with this secret (HS256). Use 32 bytes or more."),
  jwtPublicKey: secret("JWT_PUBLIC_KEY", "Admit bearer tokens that this key verifies: PEM, a certificate or a JWK."),
  jwtJwksUrl: secret("JWT_JWKS_URL", "Admit bearer tokens that a key from this URL verifies."),
  jwtDiscovery: setting.flag(
    "JWT_DISCOVERY",
    "Admit bearer tokens of `JWT_ISSUER`, whose keys OpenID discovery finds.",
  ),
  jwtAlgorithms: setting.list("JWT_ALGORITHMS", {
    description: "The algorithms that a token may use. By default those that go with the keys.",
  }),
  jwtIssuer: setting.list("JWT_ISSUER", { description: "A token's `iss` must be one of these." }),
  jwtAudience: setting.list("JWT_AUDIENCE", { description: "A token's `aud` must hold one of these." }),
  jwtClockToleranceSeconds: setting.number("JWT_CLOCK_TOLERANCE_IN_SECONDS", {
    default: 0,
    min: 0,
    description: "How far the issuer's clock may be from ours.",
  }),
  jwtRequireExpiry: setting.boolean("JWT_REQUIRE_EXPIRY", {
    default: true,
    description: "Refuse a token that has no `exp`.",
  }),
  jwtProvider: setting.oneOf("JWT_PROVIDER", providers, {
    description: "Read roles and tenants where this identity provider puts them.",
  }),
  jwtRolesClaim: setting.list("JWT_ROLES_CLAIM", { description: "Where a token's roles are, such as `app.roles`." }),
  jwtScopesClaim: setting.list("JWT_SCOPES_CLAIM", { description: "Where its scopes are." }),
  jwtTenantClaim: setting.list("JWT_TENANT_CLAIM", { description: "Where its tenants are." }),
  jwtTenantHeader: setting.header("JWT_TENANT_HEADER", {
    description: "The header in which a caller picks one of its tenants.",
  }),
  jwtRequireTenant: setting.flag("JWT_REQUIRE_TENANT", "Refuse a call that has no tenant, unless it is public."),
  jwtCookie: setting.string("JWT_COOKIE", {
    description: "Also read a token from the cookie of this name, on requests from the app's own pages.",
  }),
  jwtEndStreamsAtExpiry: setting.flag(
    "JWT_END_STREAMS_AT_EXPIRY",
    "End a stream or a WebSocket when its token expires.",
  ),
  apiKeys: setting.list("API_KEYS", { secret: true, description: "Admit callers who send one of these keys." }),
  apiKeyHeader: setting.header("API_KEY_HEADER", {
    default: "x-api-key",
    description: "The header that carries one of `API_KEYS`.",
  }),
  internalServiceSecret: secret("INTERNAL_SERVICE_SECRET", "Admit other services that send this secret."),
  internalSecretHeader: setting.header("INTERNAL_SECRET_HEADER", {
    default: "x-internal-secret",
    description: "The header that carries `INTERNAL_SERVICE_SECRET`.",
  }),
  trustedServiceRole: setting.string("TRUSTED_SERVICE_ROLE", {
    description: "A caller with this role may forward any tenant, as one with `INTERNAL_SERVICE_SECRET` may.",
  }),
  streamTicketSecret: setting.list("STREAM_TICKET_SECRET", {
    secret: true,
    description: "Give browsers tickets for `EventSource`, sealed with the first of these. Each needs 32 characters.",
  }),
  streamTicketSeconds: setting.number("STREAM_TICKET_TTL_SECONDS", {
    default: 30,
    min: 0.001,
    max: 600,
    description: "How long a ticket can open a stream.",
  }),
};

/** The options of `createApp` for authentication and tenants. */
export interface AuthOptions extends AuthenticationOptions {
  /** Gives each call a tenant, right after authentication. */
  tenants?: TenantOptions;
}

export type AuthSettings = SettingValues<typeof authSettings>;
