/** Where sessions live when their cookie holds only the ID. A record is opaque text. */
export interface SessionStore {
  /** The record, or `undefined` if there is none or it has expired. */
  get(id: string): Promise<string | undefined>;
  /** Saves a new session, which expires after `ttlMs`. */
  create(id: string, record: string, ttlMs: number): Promise<void>;
  /** Does nothing if the session is gone, so that a slow request cannot undo a logout. */
  update(id: string, record: string, ttlMs: number): Promise<void>;
  /** Ends a session. Must accept an ID that is not there. */
  delete(id: string): Promise<void>;
}
