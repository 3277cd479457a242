import { createPublicKey, createSecretKey, KeyObject, type webcrypto } from "node:crypto";
import { readPublicKey, SettingsError } from "cortado/plugin";
import type { JWSHeaderParameters } from "jose";

export type VerifyKey = KeyObject | webcrypto.CryptoKey;

/** A source of keys, with the algorithms that its kind of key can serve. */
export interface KeySource {
  readonly name: string;
  readonly algorithms: readonly string[];
  /** Those that are accepted unless others are pinned. */
  readonly defaults: readonly string[];
  /** The spellings of the one issuer whose tokens these keys may sign, if they are tied to one. */
  readonly issuers?: readonly string[];
  keysFor(header: JWSHeaderParameters): readonly VerifyKey[] | Promise<readonly VerifyKey[]>;
}

const rsa = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"];
const edwards = ["EdDSA", "Ed25519"];
const byKeyType: Record<string, readonly string[]> = {
  rsa,
  prime256v1: ["ES256"],
  secp384r1: ["ES384"],
  secp521r1: ["ES512"],
  ed25519: edwards,
};

export const publicKeyAlgorithms: readonly string[] = Object.values(byKeyType).flat();

export function secretSource(secrets: readonly string[]): KeySource {
  // Whoever has the public key could otherwise sign tokens with it.
  if (secrets.some((secret) => secret.includes("-----BEGIN"))) {
    throw new TypeError("the JWT secret is a PEM key: give that as the public key instead");
  }
  const keys = secrets.map((secret) => createSecretKey(secret, "utf8"));
  return { name: "secret", algorithms: ["HS256", "HS384", "HS512"], defaults: ["HS256"], keysFor: () => keys };
}

export function publicKeySource(given: string | KeyObject): KeySource {
  const key = parsePublicKey(given);
  const { namedCurve, modulusLength = 2048 } = key.asymmetricKeyDetails ?? {};
  const algorithms = byKeyType[namedCurve ?? key.asymmetricKeyType ?? ""];
  if (!algorithms || modulusLength < 2048) {
    throw new TypeError("the JWT public key must be RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519");
  }
  return {
    name: "public key",
    algorithms,
    defaults: algorithms === rsa ? ["RS256"] : algorithms,
    keysFor: () => [key],
  };
}

function parsePublicKey(given: string | KeyObject): KeyObject {
  try {
    if (given instanceof KeyObject) return given.type === "public" ? given : createPublicKey(given);
    const text = given.trim();
    if (text.startsWith("{")) return createPublicKey({ key: JSON.parse(text), format: "jwk" });
    return readPublicKey({ name: "it", value: text });
  } catch (cause) {
    throw new TypeError(
      `the JWT public key must be a PEM key or certificate, or a JWK${cause instanceof SettingsError ? `: ${cause.message}` : ""}`,
      { cause },
    );
  }
}

/** Narrows each source to the pinned algorithms, and refuses a pin or a source that could never be used. */
export function pin(sources: readonly KeySource[], pinned: readonly string[] | undefined): KeySource[] {
  const unusable = pinned?.find((name) => !sources.some(({ algorithms }) => algorithms.includes(name)));
  if (unusable !== undefined) {
    const usable = [...new Set(sources.flatMap(({ algorithms }) => algorithms))];
    throw new TypeError(`the JWT algorithm "${unusable}" fits none of the keys, which allow ${usable.join(", ")}`);
  }
  return sources.map((source) => {
    const algorithms = pinned?.filter((name) => source.algorithms.includes(name)) ?? source.defaults;
    if (algorithms.length === 0) throw new TypeError(`none of the JWT algorithms fits the ${source.name}`);
    return { ...source, algorithms };
  });
}
