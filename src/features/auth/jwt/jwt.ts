import type { KeyObject } from "node:crypto";
import type { Logger } from "cortado/log";
import {
  type Authenticator,
  type Call,
  Code,
  checkKeys,
  checkNumber,
  type Principal,
  principalOf,
  refusal,
} from "cortado/plugin";
import type { JWTPayload, JWTVerifyOptions } from "jose";
import { decodeProtectedHeader } from "jose/decode/protected_header";
import { JOSEError, JWSSignatureVerificationFailed, JWTClaimValidationFailed, JWTExpired } from "jose/errors";
import { decodeJwt } from "jose/jwt/decode";
import { jwtVerify } from "jose/jwt/verify";
import { LRUCache } from "lru-cache";
import { checkSecrets, deepFreeze } from "../secrets.js";
import { cookieReader } from "./cookie.js";
import { discoverySource, type JwksOptions, jwksSource } from "./jwks.js";
import { type KeySource, pin, publicKeySource, secretSource } from "./keys.js";
import { presetOf } from "./presets.js";
import { type ReadingOptions, readingOf } from "./reading.js";

/** Where the keys that verify a JWT come from, and what a token must hold. */
export interface JwtOptions extends ReadingOptions {
  /** For HS256. Give several while rotating. */
  secret?: string | readonly string[] | undefined;
  /** A PEM key or certificate, a JWK as text, or a key object. */
  publicKey?: string | KeyObject | undefined;
  /** The URL of a JWKS endpoint, whose keys are fetched and cached. */
  jwksUrl?: string | undefined;
  /** Finds each issuer's keys by OpenID Connect Discovery. */
  discovery?: boolean | undefined;
  /** Tunes the cache of keys, with `jwksUrl` or `discovery`. */
  jwks?: JwksOptions;
  /** By default HS256 for a secret, the usual algorithm of a public key, and every asymmetric one for a JWKS. */
  algorithms?: readonly string[] | undefined;
  /** What `iss` must be, or one of several. */
  issuer?: string | readonly string[] | undefined;
  /** How far the issuer's clock may be from ours. 0 by default. */
  clockToleranceSeconds?: number;
  /** Whether a token without `exp` is refused, as it is by default. */
  requireExpiry?: boolean;
  /** A cookie that holds the token of a call with no `authorization` header. It counts only from the app's own pages. */
  cookie?: string | undefined;
  /** Reads claims that have other names. What it gives replaces our reading, field by field. */
  principal?: (claims: Readonly<Record<string, unknown>>) => Partial<Principal>;
}

const optionNames = [
  "secret",
  "publicKey",
  "jwksUrl",
  "jwks",
  "algorithms",
  "issuer",
  "audience",
  "clockToleranceSeconds",
  "requireExpiry",
  "cookie",
  "principal",
  "discovery",
  "provider",
  "rolesClaim",
  "scopesClaim",
  "tenantClaim",
] as const;

/** A check costs about 45 µs, so its result is kept. The short life lets the removal of a key take effect. */
const cacheMs = 60_000;
const cacheChars = 4 * 1024 * 1024;

/** Admits a caller whose `authorization` is `Bearer` and a valid JSON Web Token. */
export function jwt(options: JwtOptions): Authenticator {
  checkKeys(options, optionNames, { throws: "always" });
  const { issuer, clockToleranceSeconds = 0, requireExpiry } = options;
  const preset = presetOf(options.provider);
  const issuers = [issuer ?? []].flat();
  if (preset.sharedKeys && options.jwksUrl !== undefined && issuers.length === 0) {
    throw new TypeError(
      `JWT_PROVIDER=${options.provider} needs JWT_ISSUER, or other organisations' tokens would pass (in code, issuer)`,
    );
  }
  const spellings = (name: string): string[] => [name, ...(preset.issuerAliases?.(name) ?? [])];
  const sources = pin(sourcesOf(options, spellings), options.algorithms);
  const reading = readingOf(options);
  const checks: JWTVerifyOptions = {
    issuer: issuer === undefined ? undefined : issuers.flatMap(spellings),
    audience: reading.audience,
    clockTolerance: checkNumber("clockToleranceSeconds", clockToleranceSeconds, { min: 0 }),
    requiredClaims: requireExpiry === false ? [] : ["exp"],
  };
  const verified = new LRUCache<string, { principal: Principal; untilMs: number }>({
    maxSize: cacheChars,
    sizeCalculation: (_, header) => header.length,
  });

  const warnings = warningsOf(options);
  const warn = (log: Logger): void => {
    for (const warning of warnings.splice(0)) log.warn(warning);
  };

  const admit = async (header: string, token: string): Promise<Principal> => {
    const claims = await verify(token, sources, checks);
    const fault = reading.fault(claims);
    if (fault) throw invalid(fault);
    const { subject, ...rest } = { ...reading.describe(claims), ...options.principal?.(claims) };
    if (!subject) throw invalid("has no subject");
    const principal = deepFreeze(principalOf({ scheme: "jwt", subject, claims, token, ...rest }));
    const expiresAtMs = ((claims.exp ?? Number.POSITIVE_INFINITY) + clockToleranceSeconds) * 1000;
    verified.set(header, { principal, untilMs: Math.min(Date.now() + cacheMs, expiresAtMs) });
    return principal;
  };
  const readCookie = options.cookie === undefined ? undefined : cookieReader(options.cookie);
  const headerFromCookie = (call: Call): string | undefined => {
    const token = readCookie?.(call);
    return token && `Bearer ${token}`;
  };
  const authenticator = (call: Call): ReturnType<Authenticator> => {
    const header = call.metadata.get("authorization") ?? headerFromCookie(call);
    if (header === undefined) return undefined;
    const known = verified.get(header);
    if (known && Date.now() < known.untilMs) return known.principal;
    // An app has not seen an authenticator that is used as an interceptor.
    if (warnings.length > 0 && call.app?.mode === "production") warn(call.log);
    const token = /^bearer +(.+)$/i.exec(header)?.[1];
    return token === undefined ? undefined : admit(header, token);
  };
  return Object.assign(authenticator, {
    headers: ["authorization"],
    challenge: "Bearer",
    acceptsAnyAudience: !options.audience,
    hasTenants: reading.hasTenants,
    warn,
  });
}

function warningsOf({ secret = [], jwksUrl, discovery, audience }: JwtOptions): string[] {
  const warnings: string[] = [];
  if ([secret].flat().some((each) => Buffer.byteLength(each) < 32)) {
    warnings.push("JWT_SECRET is under 32 bytes, so it may be guessed (in code, secret)");
  }
  if ((jwksUrl || discovery) && audience === undefined) {
    warnings.push("without JWT_AUDIENCE, tokens meant for the issuer's other services pass too (in code, audience)");
  }
  return warnings;
}

function sourcesOf(options: JwtOptions, spellings: (issuer: string) => string[]): KeySource[] {
  const { secret, publicKey, jwksUrl, jwks, discovery, issuer } = options;
  const sources: KeySource[] = [];
  if (secret !== undefined) sources.push(secretSource(checkSecrets("the JWT secret", secret)));
  if (publicKey !== undefined) sources.push(publicKeySource(publicKey));
  if (jwksUrl !== undefined) sources.push(jwksSource(jwksUrl, jwks));
  const issuers = [issuer ?? []].flat();
  if (discovery && issuers.length === 0) throw new TypeError("discovery needs an issuer");
  for (const url of discovery ? issuers : []) {
    // Google's tokens name it with or without the scheme. Both spellings share the URL's keys.
    if (issuers.some((other) => other !== url && withoutScheme(other) === url)) continue;
    sources.push({ ...discoverySource(url, jwks), issuers: [...spellings(url), withoutScheme(url)] });
  }
  if (sources.length === 0) throw new TypeError("jwt() needs a secret, a publicKey, a jwksUrl or discovery");
  return sources;
}

const withoutScheme = (url: string): string => url.replace(/^https?:\/\//, "");

async function verify(token: string, sources: readonly KeySource[], checks: JWTVerifyOptions): Promise<JWTPayload> {
  const header = decoded(decodeProtectedHeader, token);
  const fitting = sources.filter(({ algorithms }) => algorithms.includes(header.alg ?? ""));
  if (fitting.length === 0) throw invalid("uses an algorithm that is not accepted");
  const own = fitting.filter(({ issuers }) => !issuers || issuers.includes(decoded(decodeJwt, token).iss as string));
  if (own.length === 0) throw invalid('has the wrong "iss" claim');
  for (const source of own) {
    for (const key of await source.keysFor(header)) {
      try {
        return (await jwtVerify(token, key, { ...checks, algorithms: [...source.algorithms] })).payload;
      } catch (error) {
        if (!(error instanceof JOSEError)) throw error;
        if (!(error instanceof JWSSignatureVerificationFailed)) throw invalid(faultOf(error));
      }
    }
  }
  throw invalid("is not signed by a known key");
}

function decoded<T>(decode: (token: string) => T, token: string): T {
  try {
    return decode(token);
  } catch {
    throw invalid("is malformed");
  }
}

function faultOf(error: JOSEError): string {
  if (error instanceof JWTExpired) return "has expired";
  if (!(error instanceof JWTClaimValidationFailed)) return "is malformed";
  if (error.reason === "missing") return `has no "${error.claim}" claim`;
  return error.claim === "nbf" ? "is not valid yet" : `has the wrong "${error.claim}" claim`;
}

function invalid(fault: string): Error {
  return refusal(Code.Unauthenticated, `the token ${fault}`);
}
