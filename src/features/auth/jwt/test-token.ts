import type { KeyObject } from "node:crypto";
import { createSecretKey } from "node:crypto";
import { checkKeys } from "cortado/plugin";
import { SignJWT } from "jose/jwt/sign";
import { publicKeySource } from "./keys.js";

/** How `signTestToken` signs a token. */
export interface TestTokenOptions {
  /** An hour by default. A negative number makes a token that has expired. */
  expiresInSeconds?: number;
  /** By default HS256 for a secret, and the usual algorithm of a private key. */
  algorithm?: string;
  /** The `kid` header. */
  keyId?: string;
}

/** Signs a token for a test, with a secret or a private key. Its `sub` is `test-user` unless the claims say otherwise. */
export function signTestToken(
  key: string | KeyObject,
  claims: Readonly<Record<string, unknown>> = {},
  options: TestTokenOptions = {},
): Promise<string> {
  checkKeys(options, ["expiresInSeconds", "algorithm", "keyId"]);
  const { expiresInSeconds = 3600, algorithm, keyId } = options;
  const signer = typeof key === "string" ? createSecretKey(key, "utf8") : key;
  const alg = algorithm ?? (signer.type === "secret" ? "HS256" : (publicKeySource(signer).defaults[0] as string));
  const iat = Math.floor(Date.now() / 1000);
  return new SignJWT({ sub: "test-user", iat, exp: iat + expiresInSeconds, ...claims })
    .setProtectedHeader({ alg, typ: "JWT", kid: keyId })
    .sign(signer);
}
