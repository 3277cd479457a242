import { randomBytes, timingSafeEqual } from "node:crypto";
import { Code, checkKeys, checkNumber, StatusError } from "cortado/plugin";
import { deepFreeze, sha256 } from "../secrets.js";
import { type ApiKey, type KeyStore, memoryKeyStore, type StoredKey } from "./store.js";

/** Where `createKeyManager` keeps keys, and what they look like. */
export interface KeyManagerOptions {
  /** This process's memory by default. */
  store?: KeyStore;
  /** What each new key starts with, for people and secret scanners: 1 to 16 letters or digits. `key` by default. */
  prefix?: string;
}

/** Whose key to create, and what it may do. */
export interface NewKey extends Partial<Pick<ApiKey, "name" | "scopes" | "roles" | "permissions" | "claims">> {
  /** Whose key it is. It becomes `call.principal.subject`. */
  subject: string;
  /** Without it the key works until it is revoked. */
  expiresInMs?: number;
}

/** Creates, verifies, revokes and lists API keys. `createKeyManager` makes one. */
export interface KeyManager {
  /** This is the only time that `key` can be seen. */
  create(options: NewKey): Promise<
    ApiKey & {
      /** The secret, for its owner to send with each call. */
      readonly key: string;
    }
  >;
  /** The record of a key that is genuine and has not expired. Rejects with `Unavailable` if the store fails. */
  verify(key: string): Promise<ApiKey | undefined>;
  /** Resolves to whether there was such a key. */
  revoke(id: string): Promise<boolean>;
  /** Everyone's keys or one subject's, oldest first, expired ones included. */
  list(subject?: string): Promise<ApiKey[]>;
}

const keyShape = /^[A-Za-z0-9]{1,16}_([0-9a-f]{16})_[0-9a-f]{64}$/;

/** Issues, checks and revokes API keys. A key holds 256 random bits, so a fast hash is enough to store it. */
export function createKeyManager(options: KeyManagerOptions = {}): KeyManager {
  checkKeys(options, ["store", "prefix"]);
  const { store = memoryKeyStore(), prefix = "key" } = options;
  if (!/^[A-Za-z0-9]{1,16}$/.test(prefix))
    throw new TypeError(`prefix must be 1 to 16 letters or digits, not "${prefix}"`);
  return {
    async create(options) {
      const id = randomBytes(8).toString("hex");
      const key = `${prefix}_${id}_${randomBytes(32).toString("hex")}`;
      const record = recordOf(id, options);
      await store.set({ version: 1, ...record, hash: sha256(key).toString("hex") });
      return { ...record, key };
    },
    async verify(key) {
      const id = keyShape.exec(key)?.[1];
      if (!id) return undefined;
      const stored = await store.get(id).catch((cause: unknown) => {
        // Like a JWKS endpoint's outage, it gets one warning and not a report for each call.
        throw new StatusError(Code.Unavailable, "API keys cannot be checked right now", { cause, severity: "info" });
      });
      if (!stored) return undefined;
      const record = opened(stored);
      const genuine = timingSafeEqual(Buffer.from(stored.hash, "hex"), sha256(key));
      return genuine && Date.now() < (record.expiresAtMs ?? Number.POSITIVE_INFINITY) ? record : undefined;
    },
    revoke: (id) => store.delete(id),
    async list(subject) {
      const records = (await store.list()).filter((stored) => subject === undefined || stored.subject === subject);
      return records.map(opened).sort((a, b) => a.createdAtMs - b.createdAtMs);
    },
  };
}

function recordOf(id: string, options: NewKey): ApiKey {
  checkKeys(options, ["subject", "name", "scopes", "roles", "permissions", "claims", "expiresInMs"], {
    throws: "always",
  });
  const { subject, name = "", scopes = [], roles = [], permissions = [], claims = {}, expiresInMs } = options;
  if (typeof subject !== "string" || subject === "") throw new TypeError("an API key needs a subject");
  for (const [field, list] of Object.entries({ scopes, roles, permissions })) {
    if (!Array.isArray(list) || list.some((item) => typeof item !== "string")) {
      throw new TypeError(`${field} must be an array of strings`);
    }
  }
  const createdAtMs = Date.now();
  const expiresAtMs =
    expiresInMs === undefined ? undefined : createdAtMs + checkNumber("expiresInMs", expiresInMs, { min: 1 });
  // Through JSON, so that every store gives back the same thing.
  const json = JSON.stringify({ id, subject, name, scopes, roles, permissions, claims, createdAtMs, expiresAtMs });
  return deepFreeze(JSON.parse(json) as ApiKey);
}

function opened({ version, hash: _, ...record }: StoredKey): ApiKey {
  if (version !== 1) throw new Error(`the API key ${record.id} is stored in version ${version}, which is unknown`);
  return record;
}
