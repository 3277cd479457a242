import type { Logger } from "cortado/log";
import { backoffMs, type OutboxMessage, sleep, withTimeout } from "cortado/plugin";
import { maxBatchRows, type OutboxTable, type Outcome, type Row } from "./table.js";

export type Send = (messages: readonly OutboxMessage[]) => Promise<void>;

const sendTimeoutMs = 10_000;
/** No send starts later than this into a lease, so the last one ends within it. */
const turnMs = 2000;
const leaseMs = 15_000;
/** A busy service then relays in batches, and not once per commit. */
const lingerMs = 20;
/** How long the relay looks out for the commit of a transaction that is not ours. */
const watchMs = 1000;
/** After a full batch of which nothing was sent, so that an outage does not rewrite the whole backlog. */
const outageMs = 1000;
const retryBackoff = { initialBackoffMs: 100, maxBackoffMs: 30_000 };

/** Sends one destination's messages. Any number of replicas may each run one. */
export class Relay {
  readonly destination: string;
  sent = 0;
  failures = 0;
  readonly #send: Send;
  readonly #table: OutboxTable;
  readonly #log: Logger;
  #resume: (() => void) | undefined;
  #isWoken = true;
  #expectedAtMs = 0;
  #warnedAtMs = 0;

  constructor(destination: string, send: Send, table: OutboxTable, log: Logger) {
    this.destination = destination;
    this.#send = send;
    this.#table = table;
    this.#log = log;
  }

  /** Says that there may be rows to send. */
  readonly wake = (): void => {
    this.#isWoken = true;
    this.#resume?.();
  };

  /** Says that rows may commit soon. */
  expect(): void {
    this.#expectedAtMs = Date.now();
    this.wake();
  }

  /** Never rejects. After the abort it takes one more turn if it was woken, for what the last calls committed. */
  async run(signal: AbortSignal): Promise<void> {
    signal.addEventListener("abort", () => this.#resume?.());
    for (let isLast = false; !isLast; ) {
      if (!this.#isWoken && !signal.aborted) await new Promise<void>((resolve) => (this.#resume = resolve));
      isLast = signal.aborted;
      if (!this.#isWoken) continue;
      this.#isWoken = false;
      const pauseMs = await this.#turn().catch((err) => {
        this.#warn({ err }, "the outbox could not be read or updated");
        return outageMs;
      });
      if (pauseMs > 0) await sleep(pauseMs, signal);
    }
  }

  /** Gives the time to pause for. */
  async #turn(): Promise<number> {
    const endMs = Date.now() + turnMs;
    const rows = await this.#table.lease(this.destination, leaseMs);
    if (rows.length === 0) {
      const waitedMs = Date.now() - this.#expectedAtMs;
      if (waitedMs > watchMs) return 0;
      this.#isWoken = true;
      return Math.max(lingerMs / 2, waitedMs / 2);
    }
    const outcome = await this.#sendInOrder(rows, endMs);
    const { sent, failed } = outcome;
    this.sent += sent.length;
    this.failures += failed.length;
    await this.#table.settle(this.destination, outcome);
    // Other replicas left the keys of this batch alone, so their newer rows are ours to look for.
    this.#isWoken = true;
    if (failed.length > 0) setTimeout(this.wake, Math.max(...failed.map(({ retryMs }) => retryMs)) + 1).unref();
    if (rows.length < maxBatchRows) return lingerMs;
    return sent.length === 0 && failed.length > 1 ? outageMs : 0;
  }

  /** Sends the first row of each key, then the second, and so on. A key stops at its first failure. */
  async #sendInOrder(rows: readonly Row[], endMs: number): Promise<Outcome> {
    const outcome: Outcome = { sent: [], failed: [], untried: [] };
    const stopped = new Set<string | undefined>();
    const attempt = async (batch: Row[]): Promise<void> => {
      try {
        await withTimeout(sendTimeoutMs, this.#send(batch), () => {
          throw new Error(`no answer in ${sendTimeoutMs} ms`);
        });
        outcome.sent.push(...batch);
      } catch (err) {
        this.#warn({ err, messages: batch.length }, "messages in the outbox could not be sent, and will be retried");
        const reason = String(Object(err).message ?? err).slice(0, 500);
        for (const row of batch) {
          stopped.add(row.key);
          outcome.failed.push({ row, reason, retryMs: backoffMs(row.attempts + 1, retryBackoff) });
        }
      }
    };
    for (const [i, wave] of wavesOf(rows).entries()) {
      const isLate = i > 0 && Date.now() > endMs;
      const fresh: Row[] = [];
      // A row that has failed goes alone, so that it fails no other.
      const batches: Row[][] = [];
      for (const row of wave) {
        if (isLate || stopped.has(row.key)) outcome.untried.push(row);
        else if (row.attempts > 0) batches.push([row]);
        else fresh.push(row);
      }
      if (fresh.length > 0) batches.push(fresh);
      await Promise.all(batches.map(attempt));
    }
    return outcome;
  }

  #warn(fields: object, message: string): void {
    if (Date.now() - this.#warnedAtMs < 10_000) return;
    this.#warnedAtMs = Date.now();
    this.#log.warn({ destination: this.destination, ...fields }, message);
  }
}

/** Groups rows so that the nth group has the nth row of each key. Rows with no key are all in the first. */
function wavesOf(rows: readonly Row[]): Row[][] {
  const waves: Row[][] = [];
  const counts = new Map<string | undefined, number>();
  for (const row of rows) {
    const index = counts.get(row.key) ?? 0;
    if (row.key !== undefined) counts.set(row.key, index + 1);
    waves[index] ??= [];
    waves[index].push(row);
  }
  return waves;
}
