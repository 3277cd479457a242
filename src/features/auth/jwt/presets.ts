import { checkOneOf } from "cortado/plugin";
import type { Claims } from "./claims.js";

/** Where an identity provider's access tokens keep what is not in the usual claims. */
export interface Preset {
  /** Paths that add to `roles` and `role`. */
  roles?(claims: Claims, audience: readonly string[]): string[];
  readonly tenant?: string;
  /** The claims of which one must hold the audience, if that is not `aud` alone. */
  readonly audience?: readonly string[];
  /** Why a token is not an access token. The same keys sign the provider's ID tokens. */
  wrongKind?(claims: Claims): string | false;
  /** Whether the same keys sign every customer's tokens, so that only the issuer tells them apart. */
  readonly sharedKeys?: boolean;
  /** Other spellings of an issuer and of an audience. */
  issuerAliases?(issuer: string): string[];
  audienceAliases?(audience: string): string[];
}

/** The identity providers that have a preset. */
export const providers = ["keycloak", "auth0", "entra", "cognito", "okta", "firebase"] as const;

/** An identity provider whose tokens need no mapping of claims. */
export type JwtProvider = (typeof providers)[number];

const presets: Readonly<Record<JwtProvider, Preset>> = {
  keycloak: {
    // Another client's roles mean nothing here, though they may have the same names.
    roles: (_, audience) => ["realm_access.roles", ...audience.map((client) => `resource_access.${client}.roles`)],
    tenant: "organization",
    wrongKind: ({ typ = "Bearer" }) => typ !== "Bearer" && 'has the wrong "typ" claim',
  },
  auth0: {
    // An Action adds them under a namespace of the team's choice. Of several, we cannot tell which is meant.
    roles(claims) {
      const names = Object.keys(claims).filter((name) => /^https?:\/\/.+\/roles$/.test(name));
      return names.length === 1 ? names : [];
    },
    tenant: "org_id",
  },
  entra: {
    tenant: "tid",
    sharedKeys: true,
    // Only an access token has scopes or names the client that asked for it: `azp` in v2.0, `appid` in v1.0.
    wrongKind: ({ scp, azp, appid }) => !scp && !azp && !appid && 'is an ID token: it has no "scp", "azp" or "appid"',
    // An API gets v1.0 access tokens unless its manifest asks for v2.0.
    issuerAliases: (issuer) =>
      /\/([^/]+)\/v2\.0$/
        .exec(issuer)
        ?.slice(1)
        .map((tenant) => `https://sts.windows.net/${tenant}/`) ?? [],
    audienceAliases: (audience) => (audience.includes("://") ? [] : [`api://${audience}`]),
  },
  cognito: {
    roles: () => ["cognito:groups"],
    audience: ["client_id", "aud"],
    wrongKind: (claims) => claims.token_use !== "access" && 'has the wrong "token_use" claim',
  },
  okta: { roles: () => ["groups"] },
  firebase: { tenant: "firebase.tenant", sharedKeys: true },
};

export function presetOf(provider: JwtProvider | undefined): Preset {
  return provider === undefined ? {} : presets[checkOneOf("provider", provider, providers)];
}
