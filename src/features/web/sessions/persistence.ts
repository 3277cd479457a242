import { type Call, Code, StatusError } from "cortado/plugin";
import type { WebRequest } from "../web-request.js";
import type { Cookie } from "./cookie.js";
import { type Keys, seal, unseal } from "./keys.js";
import { Session, type SessionContent } from "./session.js";
import type { SessionStore } from "./store.js";

export interface PersistenceOptions {
  readonly keys: Keys;
  readonly cookie: Cookie;
  readonly store: SessionStore | undefined;
  readonly maxAgeMs: number;
  readonly rolling: boolean;
}

/** The stored format. */
interface SessionRecord extends SessionContent {
  v: 1;
  id: string;
  expiresAtMs: number;
}

/** A session, and its stored state at the start of the request. */
export interface LoadedSession {
  readonly session: Session;
  readonly before?: { id: string; expiresAtMs: number; json: string; byOlderKey: boolean };
}

const maxRecordBytes = 64 * 1024;

/** Reads sessions from cookies or a store, and writes back those that have changed. */
export class SessionPersistence {
  readonly #options: PersistenceOptions;

  constructor(options: PersistenceOptions) {
    this.#options = options;
  }

  /** A cookie that is missing, changed, expired or unknown gives an empty session. */
  async load(call: Call): Promise<LoadedSession> {
    const { keys, cookie, store } = this.#options;
    const unsealed = unseal(keys, cookie.name, cookie.read(call) ?? "");
    const record = parseRecord(unsealed && store ? await withStore(() => store.get(unsealed.text)) : unsealed?.text);
    if (!unsealed || !record) return { session: new Session(call) };
    const { id, expiresAtMs } = record;
    const session = new Session(call, id, record);
    return {
      session,
      before: { id, expiresAtMs, json: JSON.stringify(session.content), byOlderKey: unsealed.byOlderKey },
    };
  }

  async save(web: WebRequest, { session, before }: LoadedSession): Promise<void> {
    const { keys, cookie, store, maxAgeMs, rolling } = this.#options;
    const { id, content } = session;
    const same = before?.id === id ? before : undefined;
    if (before && store && !(same && content)) await withStore(() => store.delete(before.id));
    if (!content) return before && cookie.write(web, "", 0);

    const nowMs = Date.now();
    // Renewing on every request would write on every request.
    const renews = !same || (rolling && same.expiresAtMs - nowMs < maxAgeMs * 0.9);
    if (same && !renews && !same.byOlderKey && same.json === JSON.stringify(content)) return;
    const expiresAtMs = renews ? nowMs + maxAgeMs : same.expiresAtMs;
    const ttlMs = Math.max(1, expiresAtMs - nowMs);
    const record = JSON.stringify({ v: 1, id, expiresAtMs, ...content } satisfies SessionRecord);
    if (store) {
      const bytes = Buffer.byteLength(record);
      if (bytes > maxRecordBytes)
        throw new RangeError(`the session needs ${bytes} bytes and may have ${maxRecordBytes}`);
      await withStore(() => (same ? store.update(id, record, ttlMs) : store.create(id, record, ttlMs)));
      if (!renews && !same.byOlderKey) return;
    }
    cookie.write(web, seal(keys, cookie.name, store ? id : record), Math.ceil(ttlMs / 1000));
  }
}

function parseRecord(text: string | undefined): SessionRecord | undefined {
  try {
    const record: SessionRecord | undefined = text === undefined ? undefined : JSON.parse(text);
    const isWhole = record?.v === 1 && record.data && Array.isArray(record.flashes);
    return isWhole && record.expiresAtMs > Date.now() ? record : undefined;
  } catch {
    return undefined;
  }
}

/** Treating an outage as an empty session would log everyone out. */
async function withStore<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    throw new StatusError(Code.Unavailable, "the session store is unavailable", { cause });
  }
}
