import type { Call } from "../call/call.js";
import type { Principal } from "../call/identity.js";
import type { Logger } from "../log/logger.js";

/** A principal of which only the subject is required. The scheme is `custom` and the lists are empty unless given. */
export type PrincipalInit = Pick<Principal, "subject"> & Partial<Principal>;

/**
 * One way to tell who is calling. It gives `undefined` when the call has no credentials of its kind, and throws a
 * `StatusError` when they are wrong.
 */
export interface Authenticator {
  (call: Call): PrincipalInit | undefined | Promise<PrincipalInit | undefined>;
  /** The headers it reads from `call.metadata`. An app has REST pass them on, and CORS allow them. */
  readonly headers?: readonly string[];
  /** What a refusal says in `WWW-Authenticate`, such as `Bearer`. */
  readonly challenge?: string;
  /** How long it may take, after which the credentials count as uncheckable. By default the app's, or 10 seconds. */
  readonly timeoutMs?: number;
  /** Whether it admits tokens without checking whom they are meant for. */
  readonly acceptsAnyAudience?: boolean;
  /** Whether it reads tenants from its credentials, so that the app sets `call.tenant`. */
  readonly hasTenants?: boolean;
  /** Logs what is unsafe about its options in production, once. */
  readonly warn?: (log: Logger) => void;
}

/** Twice the timeout of a JWKS fetch. */
export const defaultTimeoutSeconds = 10;
export const maxTimeoutSeconds = 3600;

const none: readonly string[] = Object.freeze([]);
const noClaims = Object.freeze({});

/** Checks what an authenticator gives, and fills in its defaults. */
export function principalOf(init: PrincipalInit): Principal {
  // Plain JavaScript may answer `true`, or a user that it did not find.
  if (typeof init.subject !== "string") throw new TypeError("an authenticator gives { subject: string } or undefined");
  const { scheme = "custom", roles = none, permissions = none, scopes = none, claims = noClaims } = init;
  // On a string, `includes` would find the role "admin" in "not-admin".
  if (!Array.isArray(roles) || !Array.isArray(permissions) || !Array.isArray(scopes)) {
    throw new TypeError("a principal's roles, permissions and scopes are arrays");
  }
  const whole = init.scheme && init.roles && init.permissions && init.scopes && init.claims;
  return whole ? (init as Principal) : { ...init, scheme, roles, permissions, scopes, claims };
}
