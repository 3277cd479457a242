import type { Principal } from "cortado/plugin";
import { type Claims, listOf, namesAt, standardFields, words } from "./claims.js";
import { type JwtProvider, presetOf } from "./presets.js";

/** The path of a claim, such as `realm_access.roles`, or several paths. */
export type Paths = string | readonly string[] | undefined;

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
  /** What `aud` must hold, unless `fault` checks the audience. */
  readonly audience: string[] | undefined;
  readonly hasTenants: boolean;
  /** Why a verified token is refused, if it is. */
  fault(claims: Claims): string | false | undefined;
  describe(claims: Claims): Partial<Principal>;
}

/** How an authenticator reads its tokens' claims. */
export function readingOf(options: ReadingOptions): Reading {
  const { provider, rolesClaim, scopesClaim } = options;
  const preset = presetOf(provider);
  const audience =
    options.audience === undefined
      ? undefined
      : [options.audience].flat().flatMap((name) => [name, ...(preset.audienceAliases?.(name) ?? [])]);
  const tenantClaim = options.tenantClaim ?? preset.tenant;
  return {
    audience: preset.audience ? undefined : audience,
    hasTenants: tenantClaim !== undefined,
    fault(claims) {
      const isOurs = (name: string): boolean => listOf(claims[name]).some((held) => audience?.includes(held));
      const wrongAudience = audience && preset.audience && !preset.audience.some(isOurs);
      return preset.wrongKind?.(claims) || (wrongAudience && `has the wrong "${preset.audience?.[0]}" claim`);
    },
    describe(claims) {
      const read = (paths: Paths): string[] => [
        ...new Set([paths ?? []].flat().flatMap((path) => namesAt(claims, path))),
      ];
      const usual = standardFields(claims);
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
