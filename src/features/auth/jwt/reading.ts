import type { Principal } from "../../../core/call/identity.js";
import { checkOneOf } from "../../../core/settings/check-option.js";
import { type Claims, describedBy, listOf, namesAt, words } from "./claims.js";
import { type JwtProvider, type Preset, presets, providers } from "./presets.js";

/** The path of a claim, such as `realm_access.roles`, or several paths. */
type Paths = string | readonly string[] | undefined;

/** How a token's claims become a principal. */
export interface ReadingOptions {
  /** Reads roles and tenants where this provider puts them, and makes the checks that it asks for. */
  provider?: JwtProvider | undefined;
  /** Where the roles are, such as `realm_access.roles`, in place of the usual claims and the provider's. */
  rolesClaim?: Paths;
  /** The same for scopes. */
  scopesClaim?: Paths;
  /** The same for `principal.tenants`. */
  tenantClaim?: Paths;
  /** Whom a token must be for: its `aud` must hold one of these. */
  audience?: string | readonly string[] | undefined;
}

interface Reading {
  /** What `aud` must hold, unless `wrongClaim` checks the audience. */
  readonly audience: string[] | undefined;
  /** The claim for which a verified token is refused, if there is one. */
  wrongClaim(claims: Claims): string | undefined;
  describe(claims: Claims): Partial<Principal>;
}

/** How an authenticator reads its tokens' claims. */
export function readingOf(options: ReadingOptions): Reading {
  const { provider, rolesClaim, scopesClaim } = options;
  const preset: Preset = provider === undefined ? {} : presets[checkOneOf("provider", provider, providers)];
  const audience = options.audience === undefined ? undefined : [options.audience].flat();
  const tenantClaim = options.tenantClaim ?? preset.tenant;
  return {
    audience: preset.audience ? undefined : audience,
    wrongClaim(claims) {
      const { kind, audience: holders } = preset;
      if (kind && !kind.accepts.includes(claims[kind.claim])) return kind.claim;
      const isOurs = (name: string): boolean => listOf(claims[name]).some((held) => audience?.includes(held));
      return audience && holders && !holders.some(isOurs) ? holders[0] : undefined;
    },
    describe(claims) {
      const read = (paths: Paths): string[] => [
        ...new Set([paths ?? []].flat().flatMap((path) => namesAt(claims, path))),
      ];
      const usual = describedBy(claims);
      const presetRoles = preset.roles && [
        ...new Set([...(usual.roles ?? []), ...read(preset.roles(claims, audience ?? []))]),
      ];
      const tenants = read(tenantClaim);
      return {
        ...usual,
        roles: rolesClaim ? read(rolesClaim) : (presetRoles ?? usual.roles),
        scopes: scopesClaim ? read(scopesClaim).flatMap(words) : usual.scopes,
        // A claim that was named is the only one that counts.
        ...((options.tenantClaim || tenants.length > 0) && { tenants }),
      };
    },
  };
}
