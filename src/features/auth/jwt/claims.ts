import type { Principal } from "cortado/plugin";

export type Claims = Readonly<Record<string, unknown>>;

/** The principal's fields, from the standard claims. */
export function standardFields(claims: Claims): Partial<Principal> {
  return {
    subject: textOf(claims.sub) ?? textOf(claims.user_id) ?? textOf(claims.client_id),
    // Anyone can sign up with another's address. Cognito writes this flag as text.
    email: String(claims.email_verified).toLowerCase() === "false" ? undefined : textOf(claims.email),
    status: textOf(claims.status),
    accountType: textOf(claims.account_type ?? claims.accountType),
    roles: listOf(claims.roles ?? claims.role),
    permissions: listOf(claims.permissions),
    scopes: listOf(claims.scope ?? claims.scp ?? claims.scopes).flatMap(words),
  };
}

export const words = (text: string): string[] => text.match(/\S+/g) ?? [];

/** The names at a path: one value, an array, or the keys of an object such as `{"acme": {…}}` or `{"admin": true}`. */
export function namesAt(claims: Claims, path: string): string[] {
  const claim = claimAt(claims, path);
  if (!isObject(claim) || Array.isArray(claim)) return listOf(claim);
  return Object.keys(claim).filter((name) => claim[name] === true || isObject(claim[name]));
}

/** The claim at a path with dots. A name may have dots of its own, as `https://example.com/roles` has. */
function claimAt(holder: unknown, path: string): unknown {
  if (!isObject(holder)) return undefined;
  if (Object.hasOwn(holder, path)) return holder[path];
  for (let dot = path.lastIndexOf("."); dot > 0; dot = path.lastIndexOf(".", dot - 1)) {
    const name = path.slice(0, dot);
    const found = Object.hasOwn(holder, name) ? claimAt(holder[name], path.slice(dot + 1)) : undefined;
    if (found !== undefined) return found;
  }
  return undefined;
}

const isObject = (value: unknown): value is Claims => typeof value === "object" && value !== null;

/** A claim that is one value or an array of them, as strings. */
export function listOf(claim: unknown): string[] {
  return [claim].flat().flatMap((item) => textOf(item) ?? []);
}

/** Issuers write IDs as numbers too. One past 2^53 has been rounded, and might name somebody else. */
function textOf(claim: unknown): string | undefined {
  if (typeof claim === "string") return claim || undefined;
  return Number.isSafeInteger(claim) ? String(claim) : undefined;
}
