import { warnIfSeveralProcesses } from "cortado/plugin";
/** What is known of an API key. The key itself is not kept. */
export interface ApiKey {
  /** The public part of the key, by which it is revoked. */
  readonly id: string;
  /** Whose key it is. */
  readonly subject: string;
  /** A label for people, such as `CI`. Empty by default. */
  readonly name: string;
  /** What `requireScope` checks. */
  readonly scopes: readonly string[];
  /** What `requireRole` checks. */
  readonly roles: readonly string[];
  /** What `requirePermission` checks. */
  readonly permissions: readonly string[];
  /** JSON of your own, for `call.principal.claims`. */
  readonly claims: Readonly<Record<string, unknown>>;
  /** In milliseconds since the epoch. */
  readonly createdAtMs: number;
  /** In milliseconds since the epoch. Without it the key works until it is revoked. */
  readonly expiresAtMs?: number | undefined;
}

export interface StoredKey extends ApiKey {
  /** The version of the stored format. */
  readonly version: 1;
  /** The whole key's SHA-256, in hex. */
  readonly hash: string;
}

/** Where a key manager keeps its records, which are plain JSON. */
export interface KeyStore {
  /** The record of this ID, or `undefined` if there is none. */
  get(id: string): Promise<StoredKey | undefined>;
  /** Saves a record under its `id`. */
  set(record: StoredKey): Promise<void>;
  /** Resolves to whether there was such a record. */
  delete(id: string): Promise<boolean>;
  /** Every record, in any order. */
  list(): Promise<StoredKey[]>;
}

const maxKeys = 100_000;

export function memoryKeyStore(): KeyStore {
  warnIfSeveralProcesses("each keeps its own API keys in memory, so a key works in only one: use redisKeyStore");
  const records = new Map<string, StoredKey>();
  return {
    get: async (id) => records.get(id),
    async set(record) {
      if (records.size >= maxKeys) throw new RangeError(`memory holds at most ${maxKeys} API keys: revoke some`);
      records.set(record.id, record);
    },
    delete: async (id) => records.delete(id),
    list: async () => [...records.values()],
  };
}
