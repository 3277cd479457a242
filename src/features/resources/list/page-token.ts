// Version 1 of a page token: "v1." and, in base64url, a salt of 16 bytes, the cursor's JSON under AES-256-GCM, and its tag.
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from "node:crypto";
import { badRequest } from "cortado/errors/details";
import { createKey, currentCall } from "cortado/plugin";

/** The sort values of a page's last row. */
export type Cursor = readonly (string | null)[];

export const pageTokenSecretsKey = createKey<readonly string[]>("page token secrets");
export const minSecretChars = 32;

const maxTokenChars = 8192;
/** Each token has a key of its own, so the nonce can be fixed. */
const nonce = Buffer.alloc(12);
const keyOf = (secret: string, salt: Buffer): Buffer =>
  createHmac("sha256", secret).update("page token").update(salt).digest();

export function appSecrets(): readonly string[] {
  const app = currentCall()?.app;
  const secrets = app?.get(pageTokenSecretsKey) ?? (app?.mode === "development" ? ["for development"] : undefined);
  if (secrets) return secrets;
  throw new Error(
    "page tokens need a secret: register resources() and set PAGE_TOKEN_SECRET, or give createPager() one",
  );
}

/** The token opens only with the same `scope`. */
export function sealToken([secret]: readonly string[], scope: string, cursor: Cursor): string {
  const salt = randomBytes(16);
  const cipher = createCipheriv("aes-256-gcm", keyOf(secret as string, salt), nonce).setAAD(Buffer.from(scope));
  const sealed = [salt, cipher.update(JSON.stringify(cursor)), cipher.final(), cipher.getAuthTag()];
  const token = `v1.${Buffer.concat(sealed).toString("base64url")}`;
  if (token.length <= maxTokenChars) return token;
  throw badRequest({ field: "order_by", description: "a value at the end of this page is too long to sort by" });
}

export function openToken(secrets: readonly string[], scope: string, token: string): Cursor {
  const bytes = Buffer.from(token.length <= maxTokenChars ? token.slice(3) : "", "base64url");
  for (const secret of bytes.length > 32 && token === `v1.${bytes.toString("base64url")}` ? secrets : []) {
    const decipher = createDecipheriv("aes-256-gcm", keyOf(secret, bytes.subarray(0, 16)), nonce);
    decipher.setAAD(Buffer.from(scope)).setAuthTag(bytes.subarray(-16));
    try {
      return JSON.parse(Buffer.concat([decipher.update(bytes.subarray(16, -16)), decipher.final()]).toString());
    } catch {
      // An earlier secret may open it.
    }
  }
  const description = "it is not one that this list gave. Only page_size may change from page to page.";
  throw badRequest({ field: "page_token", description });
}
