import { createHash, timingSafeEqual } from "node:crypto";

export function sha256(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}

/** One secret or several, none of them empty: an empty one would admit anyone. */
export function checkSecrets(what: string, given: string | readonly string[]): readonly string[] {
  const secrets = [given].flat();
  if (secrets.length === 0 || secrets.some((secret) => typeof secret !== "string" || secret.trim() === "")) {
    throw new TypeError(`${what} is missing or empty`);
  }
  return secrets;
}

/** Finds a secret's position, or -1. The time it takes tells nothing of the secrets' content or length. */
export function secretFinder(secrets: readonly string[]): (offered: string) => number {
  const digests = secrets.map(sha256);
  return (offered) => {
    const digest = sha256(offered);
    return digests.reduce((found, known, index) => (timingSafeEqual(known, digest) ? index : found), -1);
  };
}

/** For what many calls share, so that no handler can change another call's principal. */
export function deepFreeze<T>(value: T): T {
  if (typeof value === "object" && value !== null && !Object.isFrozen(value)) {
    for (const inner of Object.values(Object.freeze(value))) deepFreeze(inner);
  }
  return value;
}
