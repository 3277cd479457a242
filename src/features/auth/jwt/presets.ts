import type { Claims } from "./claims.js";

/** Where an identity provider's access tokens keep what is not in the usual claims. */
export interface Preset {
  /** Paths that add to `roles` and `role`. */
  roles?(claims: Claims, audience: readonly string[]): string[];
  readonly tenant?: string;
  /** The claims of which one must hold the audience, if that is not `aud` alone. */
  readonly audience?: readonly string[];
  /** The claim that tells an access token from the provider's other tokens, which the same keys sign. */
  readonly kind?: { readonly claim: string; readonly accepts: readonly unknown[] };
}

/** The identity providers that have a preset. */
export const providers = ["keycloak", "auth0", "entra", "cognito", "okta", "firebase"] as const;

/** An identity provider whose tokens need no mapping of claims. */
export type JwtProvider = (typeof providers)[number];

export const presets: Readonly<Record<JwtProvider, Preset>> = {
  keycloak: {
    // Another client's roles mean nothing here, though they may have the same names.
    roles: (_, audience) => ["realm_access.roles", ...audience.map((client) => `resource_access.${client}.roles`)],
    tenant: "organization",
    kind: { claim: "typ", accepts: ["Bearer", undefined] },
  },
  auth0: {
    // An Action adds them under a namespace of the team's choice. Of several, we cannot tell which is meant.
    roles(claims) {
      const names = Object.keys(claims).filter((name) => /^https?:\/\/.+\/roles$/.test(name));
      return names.length === 1 ? names : [];
    },
    tenant: "org_id",
  },
  entra: { tenant: "tid" },
  cognito: {
    roles: () => ["cognito:groups"],
    audience: ["client_id", "aud"],
    kind: { claim: "token_use", accepts: ["access"] },
  },
  okta: { roles: () => ["groups"] },
  firebase: { tenant: "firebase.tenant" },
};
