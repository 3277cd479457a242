import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import type { Principal } from "cortado/plugin";

/** What a stream ticket holds. */
export interface Ticket {
  readonly principal: Principal;
  readonly tenant?: string | undefined;
  /** In milliseconds since the epoch. */
  readonly expiresMs: number;
}

const prefix = "v1.";
const nonceBytes = 12;
const tagBytes = 16;

/** Encrypts tickets, since they hold claims and travel in URLs. One opens only for the app and the URL that it was made for. */
export class TicketSeal {
  readonly #keys: Buffer[];

  /** The first secret seals, and any of them opens. */
  constructor(secrets: readonly string[], appName: string) {
    this.#keys = secrets.map((secret) => Buffer.from(hkdfSync("sha256", secret, appName, "cortado stream ticket", 32)));
  }

  seal(ticket: Ticket, url: string): string {
    const nonce = randomBytes(nonceBytes);
    const cipher = createCipheriv("aes-256-gcm", this.#keys[0] as Buffer, nonce).setAAD(Buffer.from(url));
    const parts = [nonce, cipher.update(JSON.stringify(ticket)), cipher.final(), cipher.getAuthTag()];
    return prefix + Buffer.concat(parts).toString("base64url");
  }

  open(text: string, url: string): Ticket | undefined {
    const bytes = Buffer.from(text.slice(prefix.length), "base64url");
    if (bytes.length < nonceBytes + tagBytes || prefix + bytes.toString("base64url") !== text) return undefined;
    for (const key of this.#keys) {
      const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, nonceBytes));
      decipher.setAAD(Buffer.from(url)).setAuthTag(bytes.subarray(-tagBytes));
      try {
        const json = Buffer.concat([decipher.update(bytes.subarray(nonceBytes, -tagBytes)), decipher.final()]);
        return JSON.parse(json.toString());
      } catch {
        // Sealed with another secret, or altered.
      }
    }
    return undefined;
  }
}
