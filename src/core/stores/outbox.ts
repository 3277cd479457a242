import { createKey, type Key } from "../call/key.js";

/** A message that waits in the outbox until its transaction has committed. */
export interface OutboxMessage {
  /** Names the relay that sends it, such as `topic:shop.v1.OrderPlaced`. */
  readonly destination: string;
  /** Messages with one destination and one key are sent in order. Those with no key are sent in any order. */
  readonly key: string | undefined;
  /** Opaque to the outbox. It should hold an ID, since a message may be sent more than once. */
  readonly payload: Uint8Array;
}

/** A PostgreSQL transaction that the program opened itself, such as a `pg` client after `begin`. */
export interface SqlTransaction {
  /** Runs a statement whose parameters are `$1`, `$2` and so on. */
  query(text: string, values: unknown[]): PromiseLike<unknown>;
}

/** Stores messages in a database transaction, and sends each at least once after it commits. */
export interface Outbox {
  /** Whether this code runs inside a transaction. It stays true once that has ended, and `add` then rejects. */
  inTransaction(): boolean;
  /** Adds messages to `tx`, or else to the current transaction. With neither, they commit at once. */
  add(
    messages: readonly OutboxMessage[],
    options?: {
      /** A transaction that you opened yourself. */
      readonly tx?: SqlTransaction | undefined;
    },
  ): Promise<void>;
  /**
   * Has this replica send a destination's messages while the app runs. Call it once per destination, at any time.
   *
   * `send` resolves when the broker has the whole batch, within 10 seconds. No two messages in a batch share a key, so
   * it may send them in any order. If it rejects, each is retried alone, with back-off and without end, and only the
   * later messages with the same key wait. It may be called again before an earlier call has settled.
   */
  relay(destination: string, send: (messages: readonly OutboxMessage[]) => Promise<void>): void;
  /** How many committed messages are not yet sent, for the destinations that this replica relays. */
  pending(): Promise<number>;
  /**
   * Runs `work` in one transaction with a record that `consumer` has handled `id`. If there is such a record, it
   * resolves to `undefined` and runs nothing. Call it inside the delivery's call: a transaction belongs to one call.
   */
  once<T>(consumer: string, id: string, work: () => Promise<T>): Promise<T | undefined>;
}

/** The app's outbox. `cortado/postgres` provides it as it is registered, so it is there in every `setup`. */
export const outboxKey: Key<Outbox> = createKey("outbox");
