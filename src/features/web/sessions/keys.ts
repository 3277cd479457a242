import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";

/** One secret of 32 characters or more, or several: the first writes, and all of them read. */
export type Secret = string | readonly string[] | undefined;

export type Keys = readonly [current: Buffer, ...older: Buffer[]];

const minSecretLength = 32;
const version = "v1.";
const ivBytes = 12;
const tagBytes = 16;

/** Keys for one purpose, so that sessions and CSRF can share a secret. */
export function deriveKeys(secret: Secret, purpose: string): Keys {
  const secrets: readonly unknown[] = Array.isArray(secret) && secret.length > 0 ? secret : [secret];
  return secrets.map((text) => {
    if (typeof text !== "string" || text.length < minSecretLength) {
      const hint = "`openssl rand -hex 32` makes one";
      throw new TypeError(`a ${purpose} secret is text of ${minSecretLength} characters or more; ${hint}`);
    }
    return Buffer.from(hkdfSync("sha256", text, "", `cortado ${purpose} v1`, 32));
  }) as unknown as Keys;
}

/** Encrypts text for the cookie called `name`: `v1.` and then the IV, ciphertext and tag of AES-256-GCM in base64url. */
export function seal(keys: Keys, name: string, text: string): string {
  const iv = randomBytes(ivBytes);
  const cipher = createCipheriv("aes-256-gcm", keys[0], iv).setAAD(Buffer.from(name));
  return version + Buffer.concat([iv, cipher.update(text), cipher.final(), cipher.getAuthTag()]).toString("base64url");
}

/** Gives nothing for a value that was changed in any way, or that no key fits. */
export function unseal(keys: Keys, name: string, sealed: string): { text: string; byOlderKey: boolean } | undefined {
  const bytes = Buffer.from(sealed.slice(version.length), "base64url");
  if (bytes.length < ivBytes + tagBytes || sealed !== version + bytes.toString("base64url")) return undefined;
  for (const key of keys) {
    const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, ivBytes), { authTagLength: tagBytes });
    decipher.setAAD(Buffer.from(name)).setAuthTag(bytes.subarray(-tagBytes));
    try {
      const text = Buffer.concat([decipher.update(bytes.subarray(ivBytes, -tagBytes)), decipher.final()]).toString();
      return { text, byOlderKey: key !== keys[0] };
    } catch {
      // Not this key.
    }
  }
  return undefined;
}
