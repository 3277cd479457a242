import { createHmac, timingSafeEqual } from "node:crypto";
import { randomId } from "cortado/plugin";
import type { Keys } from "./keys.js";

const shape = /^(v1\.(\d{1,12})\.[0-9a-f]{32})\.([\w-]{43})$/;

/** `v1.<expiry in epoch seconds>.<32 random hex digits>.<HMAC-SHA-256 of those and of the binding>`. */
export function makeToken(keys: Keys, binding: string, maxAgeSeconds: number, id = randomId()): string {
  const signed = `v1.${Math.ceil(Date.now() / 1000) + maxAgeSeconds}.${id}`;
  return `${signed}.${signatureOf(keys[0], signed, binding)}`;
}

/** Verifies a token, and gives its random ID and remaining life. */
export function readToken(keys: Keys, binding: string, token: string | undefined): VerifiedToken | undefined {
  const [, signed, expiry, signature] = shape.exec(token ?? "") ?? [];
  if (signed === undefined || signature === undefined) return undefined;
  const secondsLeft = Number(expiry) - Date.now() / 1000;
  const key = keys.find((key) =>
    timingSafeEqual(Buffer.from(signatureOf(key, signed, binding)), Buffer.from(signature)),
  );
  return key && secondsLeft > 0 ? { id: signed.slice(-32), secondsLeft, byOlderKey: key !== keys[0] } : undefined;
}

export interface VerifiedToken {
  readonly id: string;
  readonly secondsLeft: number;
  readonly byOlderKey: boolean;
}

function signatureOf(key: Buffer, signed: string, binding: string): string {
  return createHmac("sha256", key).update(`${signed}.${binding}`).digest("base64url");
}
