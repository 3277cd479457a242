import {
  type Authenticator,
  andThen,
  type Call,
  Code,
  checkHeaderName,
  checkKeys,
  claimedHeader,
  type PrincipalInit,
  principalOf,
  refusal,
} from "cortado/plugin";
import type { KeyManager } from "./api-keys/manager.js";
import { checkSecrets, deepFreeze, secretFinder, sha256 } from "./secrets.js";

/** Where an authenticator looks for its secret. */
export interface HeaderOptions {
  /** The header that carries the secret. */
  header?: string;
}

type Lookup = (secret: string) => ReturnType<Authenticator>;

/** Admits a caller whose `x-api-key` is one of `keys`, or is a live key of a key manager. */
export function apiKeys(keys: readonly string[] | KeyManager, options: HeaderOptions = {}): Authenticator {
  checkKeys(options, ["header"], { throws: "always" });
  const lookup: Lookup =
    typeof keys === "object" && "verify" in keys
      ? async (key) => {
          const record = await keys.verify(key);
          if (!record) return undefined;
          const { id, subject, roles, permissions, scopes, claims } = record;
          return { scheme: "api-key", subject, roles, permissions, scopes, claims: { ...claims, key_id: id } };
        }
      : fixed(checkSecrets("an API key", keys), (key) => ({
          scheme: "api-key",
          subject: `api-key:${sha256(key).toString("hex", 0, 6)}`,
        }));
  return fromHeader(options.header ?? "x-api-key", "API key", "ApiKey", lookup);
}

/** Admits another service whose `x-internal-secret` is the secret, or one of several while it is being rotated. */
export function internalSecret(secret: string | readonly string[], options: HeaderOptions = {}): Authenticator {
  checkKeys(options, ["header"], { throws: "always" });
  const lookup = fixed(checkSecrets("the internal secret", secret), () => ({
    scheme: "internal",
    subject: "internal",
  }));
  return fromHeader(options.header ?? "x-internal-secret", "internal secret", "Internal", lookup);
}

function fixed(secrets: readonly string[], owner: (secret: string) => PrincipalInit): Lookup {
  const find = secretFinder(secrets);
  const principals = secrets.map((secret) => deepFreeze(principalOf(owner(secret))));
  return (offered) => principals[find(offered)];
}

function fromHeader(name: string, what: string, challenge: string, lookup: Lookup): Authenticator {
  const header = checkHeaderName("header", name);
  const found = (principal: PrincipalInit | undefined): PrincipalInit => {
    if (!principal) throw refusal(Code.Unauthenticated, `the ${what} is not valid`);
    return principal;
  };
  const authenticator = (call: Call): ReturnType<Authenticator> => {
    const offered = claimedHeader(call, header);
    return offered === undefined ? undefined : andThen(lookup(offered), found);
  };
  return Object.assign(authenticator, { headers: [header], challenge });
}
