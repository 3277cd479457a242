import { AckPolicy, type ConsumerMessages, DeliverPolicy, type StreamState } from "@nats-io/jetstream";
import { nanos } from "@nats-io/transport-node";
import { Wakeup } from "../../wakeup.js";
import type { EventBatch, StoredEvent, TopicReader } from "../broker.js";
import type { Nats } from "./connection.js";
import { eventReader } from "./headers.js";

export interface NatsStream {
  readonly nats: Nats;
  readonly stream: string;
  subjectOf(partition: number): string;
  state(): Promise<StreamState>;
}

const fetchMs = 5000;
/** The server deletes a consumer that has not been read for this long, and so does its reader. */
const inactiveMs = 30_000;

/** An offset is a sequence number of the stream, and each partition is read by a consumer of its own. */
export class NatsReader implements TopicReader {
  readonly #source: NatsStream;
  readonly #pumps = new Map<number, Pump>();
  readonly #changed = new Wakeup();
  #closed = false;

  constructor(source: NatsStream) {
    this.#source = source;
  }

  async read(offsets: ReadonlyMap<number, bigint>, waitMs: number, maxEvents: number): Promise<EventBatch[]> {
    this.#source.nats.checkConnected();
    const pumps = [...offsets].map(([partition, offset]) => this.#pumpAt(partition, offset, maxEvents));
    const endMs = performance.now() + waitMs;
    while (!this.#closed) {
      const batches = pumps.flatMap((pump) => pump.take(maxEvents));
      if (batches.length > 0) return batches;
      for (const pump of pumps) pump.rethrow();
      const leftMs = endMs - performance.now();
      if (pumps.some((pump) => !pump.usable) || (leftMs <= 0 && pumps.every((pump) => pump.drained))) break;
      await this.#changed.wait(leftMs > 0 ? leftMs : 500);
    }
    return [];
  }

  close(): void {
    this.#closed = true;
    for (const pump of this.#pumps.values()) pump.close();
    this.#changed.notify();
  }

  #pumpAt(partition: number, offset: bigint, maxEvents: number): Pump {
    const current = this.#pumps.get(partition);
    if (current?.usable && current.taken === offset) return current;
    current?.close();
    const pump = new Pump(this.#source, partition, offset, maxEvents, this.#changed);
    this.#pumps.set(partition, pump);
    return pump;
  }
}

/** Fetches one partition into a buffer, and starts no fetch while that is full. */
class Pump {
  /** The offset after what has been taken. */
  taken: bigint;
  /** Whether the server had nothing more, when it last said. */
  drained = false;
  readonly #source: NatsStream;
  readonly #partition: number;
  readonly #generation: number;
  readonly #changed: Wakeup;
  readonly #emptied = new Wakeup();
  #events: StoredEvent[] = [];
  #next: bigint;
  #missed = false;
  #maxEvents: number;
  #delivered = 0;
  #askedMs = performance.now();
  #messages: ConsumerMessages | undefined;
  #closed = false;
  #failure: { error: unknown } | undefined;

  constructor(source: NatsStream, partition: number, offset: bigint, maxEvents: number, changed: Wakeup) {
    this.#source = source;
    this.#partition = partition;
    this.#generation = source.nats.generation;
    this.#changed = changed;
    this.#maxEvents = maxEvents;
    this.taken = offset;
    this.#next = offset;
    this.#run()
      .catch((error) => {
        this.#failure = { error };
      })
      .then(() => {
        this.close();
        changed.notify();
      });
  }

  get usable(): boolean {
    return !this.#closed && this.#generation === this.#source.nats.generation;
  }

  take(maxEvents: number): EventBatch[] {
    this.#maxEvents = maxEvents;
    this.#askedMs = performance.now();
    if (this.#next === this.taken && !this.#missed) return [];
    const batch = { partition: this.#partition, events: this.#events, next: this.#next, missed: this.#missed };
    this.taken = this.#next;
    this.#events = [];
    this.#missed = false;
    this.#emptied.notify();
    return [batch];
  }

  rethrow(): void {
    if (this.#failure) throw this.#failure.error;
  }

  close(): void {
    this.#closed = true;
    this.#messages?.stop();
    this.#emptied.notify();
  }

  async #run(): Promise<void> {
    const { nats, stream } = this.#source;
    let state = await this.#source.state();
    if (!this.#isWithin(state)) return;
    const created = await nats.manager.consumers.add(stream, {
      filter_subject: this.#source.subjectOf(this.#partition),
      deliver_policy: DeliverPolicy.StartSequence,
      opt_start_seq: Number(this.#next),
      ack_policy: AckPolicy.None,
      inactive_threshold: nanos(inactiveMs),
      mem_storage: true,
      num_replicas: 1,
    });
    const consumer = nats.js.consumers.getConsumerFromInfo(created);
    const eventOf = eventReader();
    const isWanted = (): boolean => this.usable && performance.now() - this.#askedMs < inactiveMs / 2;
    try {
      if (created.num_pending === 0) this.#reach(state);
      while (isWanted()) {
        const count = this.#maxEvents;
        const expected = this.#delivered + count;
        this.#messages = await consumer.fetch({ max_messages: count, expires: fetchMs, idle_heartbeat: fetchMs / 4 });
        if (this.#closed) this.#messages.stop();
        for await (const message of this.#messages) {
          if (message.info.deliverySequence !== ++this.#delivered) return;
          const event = eventOf(message);
          this.#events.push(event);
          this.#next = event.offset + 1n;
          this.drained = false;
          if (message.info.pending === 0) this.#reach(state);
          else if (this.#events.length === 1) this.#changed.notify();
        }
        while (this.#events.length >= count && isWanted()) await this.#emptied.wait(fetchMs);
        if (!isWanted()) return;
        state = await this.#source.state();
        if (this.#delivered < expected) {
          // A delivery that was lost at the end of a fetch has no later one to reveal it.
          const { delivered, num_pending } = await consumer.info();
          if (delivered.consumer_seq !== this.#delivered) return;
          if (num_pending === 0) this.#reach(state);
        }
        if (!this.#isWithin(state)) return;
      }
    } finally {
      consumer.delete().catch(() => {});
    }
  }

  /** If the next offset is outside the stream, it records a gap. */
  #isWithin({ first_seq, last_seq }: StreamState): boolean {
    const start = BigInt(first_seq || 1);
    if (this.#next >= start && this.#next <= last_seq + 1) return true;
    this.#missed = true;
    this.#next = start;
    return false;
  }

  /** A quiet partition moves on with the stream, or the removal of other partitions' events would look like a gap. */
  #reach({ last_seq }: StreamState): void {
    if (this.#next <= last_seq) this.#next = BigInt(last_seq + 1);
    this.drained = true;
    this.#changed.notify();
  }
}
