import { AsyncResource } from "node:async_hooks";
import { createHash } from "node:crypto";
import { setMaxListeners } from "node:events";
import type { Logger } from "cortado/log";
import type { Outbox, OutboxMessage, SqlTransaction } from "cortado/plugin";
import type { Database } from "../database.js";
import { repeat } from "../repeat.js";
import { bytes, fromNow, text } from "../sql.js";
import { Relay, type Send } from "./relay.js";
import { OutboxTable } from "./table.js";

/** A commit on this replica wakes its relay at once. The poll finds what other replicas left. */
const pollMs = 1000;
const checkEveryMs = 30_000;
const stuckSeconds = 60;

export class PostgresOutbox implements Outbox {
  readonly table: OutboxTable;
  readonly relays = new Map<string, Relay>();
  /** How long the record of a handled event is kept. */
  retentionMs = 0;
  readonly #database: Database;
  readonly #log: Logger;
  readonly #running: Promise<void>[] = [];
  #launch: ((relay: Relay) => void) | undefined;

  constructor(database: Database, log: Logger) {
    this.table = new OutboxTable(database);
    this.#database = database;
    this.#log = log;
  }

  inTransaction(): boolean {
    return this.#database.scope !== undefined;
  }

  async add(
    messages: readonly OutboxMessage[],
    { tx }: { readonly tx?: SqlTransaction | undefined } = {},
  ): Promise<void> {
    if (messages.length === 0) return;
    const relays = messages.flatMap(({ destination }) => this.relays.get(destination) ?? []);
    const { scope } = this.#database;
    if (tx) {
      if (typeof tx.query !== "function") throw new TypeError("tx needs a method query(text, values)");
      const { text, values } = this.table.insert(messages);
      await tx.query(text, values);
      for (const relay of relays) relay.expect();
    } else if (scope) {
      // At the commit the transaction has all its row locks, so those locks put the IDs in commit order.
      await scope.defer(this.table.insertText(messages));
      for (const { wake } of relays) scope.transaction.afterCommit.add(wake);
    } else {
      await this.#database.query(this.table.insert(messages));
      for (const { wake } of relays) wake();
    }
  }

  relay(destination: string, send: Send): void {
    if (this.relays.has(destination)) throw new Error(`the outbox already relays "${destination}"`);
    const relay = new Relay(destination, send, this.table, this.#log);
    this.relays.set(destination, relay);
    this.#launch?.(relay);
  }

  async pending(): Promise<number> {
    const backlogs = await this.table.backlogs();
    return backlogs.reduce((sum, { destination, messages }) => sum + (this.relays.has(destination) ? messages : 0), 0);
  }

  async once<T>(consumer: string, id: string, work: () => Promise<T>): Promise<T | undefined> {
    // Another producer's ID may be too long for an index. A concurrent delivery waits here for the first one's outcome.
    const hash = createHash("sha256").update(id).digest();
    const first = `insert into ${this.#database.schema}.handled_events (consumer, id_sha256, expires_at)
      values (${text(consumer)}, ${bytes(hash)}, ${fromNow(this.retentionMs)}) on conflict do nothing`;
    return await this.#database.transaction(([inserted]) => (inserted?.rowCount ? work() : undefined), { first });
  }

  /** Relays until the signal aborts. */
  async run(signal: AbortSignal): Promise<void> {
    setMaxListeners(0, signal);
    // Bound, so that a relay which is added during a call does not run as that call.
    this.#launch = AsyncResource.bind((relay: Relay) => void this.#running.push(relay.run(signal)));
    for (const relay of this.relays.values()) this.#launch(relay);
    await Promise.all([
      repeat("poll the outbox", pollMs, () => this.#poll(), signal, this.#log),
      repeat("check the outbox's age", checkEveryMs, () => this.#warnIfStuck(), signal, this.#log),
    ]);
    this.#launch = undefined;
    await Promise.all(this.#running);
  }

  async #poll(): Promise<void> {
    if (this.relays.size === 0) return;
    for (const destination of await this.table.due([...this.relays.keys()])) this.relays.get(destination)?.wake();
  }

  async #warnIfStuck(): Promise<void> {
    for (const { destination, messages, ageSeconds, lastError } of await this.table.backlogs()) {
      if (ageSeconds < stuckSeconds) continue;
      const reason = lastError ?? (this.relays.has(destination) ? "the relay is behind" : "no relay on this replica");
      this.#log.warn(
        { destination, messages, ageSeconds, reason },
        "messages have waited in the outbox for over a minute",
      );
    }
  }
}
