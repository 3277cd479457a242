import { createHmac, timingSafeEqual } from "node:crypto";
import { randomId } from "../../../core/call/random-id.js";
import type { Keys } from "./keys.js";

const shape = /^(v1\.(\d{1,12})\.[0-9a-f]{32})\.([\w-]{43})$/;

/** `v1.<expiry in epoch seconds>.<32 random hex digits>.<HMAC-SHA-256 of those and of what it is tied to>`. */
export function makeToken(keys: Keys, tiedTo: string, maxAgeSeconds: number, id = randomId()): string {
  const signed = `v1.${Math.ceil(Date.now() / 1000) + maxAgeSeconds}.${id}`;
  return `${signed}.${signatureOf(keys[0], signed, tiedTo)}`;
}

/** A good token's random part, which a renewal keeps, and how long it has left. Nothing for any other text. */
export function readToken(keys: Keys, tiedTo: string, token: string | undefined): GoodToken | undefined {
  const [, signed, expiry, signature] = shape.exec(token ?? "") ?? [];
  if (signed === undefined || signature === undefined) return undefined;
  const secondsLeft = Number(expiry) - Date.now() / 1000;
  const key = keys.find((key) =>
    timingSafeEqual(Buffer.from(signatureOf(key, signed, tiedTo)), Buffer.from(signature)),
  );
  return key && secondsLeft > 0 ? { id: signed.slice(-32), secondsLeft, byOlderKey: key !== keys[0] } : undefined;
}

export interface GoodToken {
  readonly id: string;
  readonly secondsLeft: number;
  readonly byOlderKey: boolean;
}

function signatureOf(key: Buffer, signed: string, tiedTo: string): string {
  return createHmac("sha256", key).update(`${signed}.${tiedTo}`).digest("base64url");
}
