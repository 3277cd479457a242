import type { Logger } from "cortado/log";
import { outsideCalls, sleep } from "cortado/plugin";
import type { EventBatch, StoredEvent, TopicBounds } from "../brokers/broker.js";
import type { EventCodec } from "../cloud-event.js";
import { replayAttribute } from "../subscription/dead-letters.js";
import { pollMs, retryMs, SizedReader, type TopicLog } from "../topic-log.js";
import { untilAborted } from "../wakeup.js";
import { tagOf } from "./position.js";

/** How long the read goes on after the last watcher, since the next often comes soon. */
const lingerMs = 5000;
/** How many watchers may read the past at once. After a deploy, all resume together. */
const maxCatchingUp = 8;

/** An event, and the offsets that follow it. */
export interface Sighting {
  readonly event: StoredEvent;
  readonly partition: number;
  readonly offsets: readonly bigint[];
}

export interface Listener {
  readonly key: string | undefined;
  offer(sighting: Sighting): void;
  /** The hub has missed events, or is stopping. */
  interrupt(): void;
}

/** One process's read of a topic's new events, which all its watchers share. */
export class Hub {
  readonly stored: TopicLog;
  readonly codec: EventCodec;
  readonly log: Logger;
  /** How many watchers there are, in any state. */
  watchers = 0;
  readonly #stopping = new AbortController();
  readonly #byKey = new Map<string | undefined, Set<Listener>>();
  readonly #waiting: (() => void)[] = [];
  #catchingUp = 0;
  /** Where the read has come to, while there is one. */
  #offsets: bigint[] | undefined;

  constructor(stored: TopicLog, codec: EventCodec, log: Logger) {
    this.stored = stored;
    this.codec = codec;
    this.log = log;
  }

  get stopped(): boolean {
    return this.#stopping.signal.aborted;
  }

  /** The topic's bounds, with the tag of positions as their epoch. */
  async bounds(): Promise<TopicBounds> {
    const bounds = await this.stored.request((topic) => topic.bounds());
    return { ...bounds, epoch: tagOf(this.stored.name, bounds.epoch) };
  }

  /** Gives the offsets from which the listener is offered events. If no read is running, one starts at `ends`. */
  attach(listener: Listener, ends: readonly bigint[]): bigint[] {
    this.#byKey.set(listener.key, (this.#byKey.get(listener.key) ?? new Set()).add(listener));
    if (!this.#offsets) {
      const offsets = [...ends];
      this.#offsets = offsets;
      outsideCalls(() => this.#run(offsets));
    }
    return [...this.#offsets];
  }

  detach(listener: Listener): void {
    const listeners = this.#byKey.get(listener.key);
    if (listeners?.delete(listener) && listeners.size === 0) this.#byKey.delete(listener.key);
  }

  stop(): void {
    this.#stopping.abort();
    this.#interruptAll();
  }

  /** Lends a reader for the past. */
  async withReader<T>(use: (reader: SizedReader) => Promise<T>): Promise<T> {
    const topic = await this.stored.open();
    if (this.#catchingUp < maxCatchingUp) this.#catchingUp++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    const reader = new SizedReader(topic);
    try {
      return await use(reader);
    } finally {
      reader.close();
      const next = this.#waiting.shift();
      if (next) next();
      else this.#catchingUp--;
    }
  }

  /** A watcher has seen a replayed event before. */
  visible({ partition, events }: EventBatch): StoredEvent[] {
    return events.flatMap((event) => (event.attributes[replayAttribute] ? [] : this.codec.normalize(event, partition)));
  }

  async #run(offsets: bigint[]): Promise<void> {
    const { signal } = this.#stopping;
    const topic = await this.stored.open();
    const reader = new SizedReader(topic);
    for (let usedMs = performance.now(); !signal.aborted; ) {
      if (this.#byKey.size > 0) usedMs = performance.now();
      else if (performance.now() - usedMs > lingerMs) break;
      while (offsets.length < topic.partitions) offsets.push(0n);
      try {
        const batches = await untilAborted(signal, reader.read(new Map(offsets.entries()), pollMs));
        for (const batch of batches ?? []) this.#share(batch, offsets);
      } catch (error) {
        this.stored.warn(error);
        await sleep(retryMs, signal);
      }
    }
    this.#offsets = undefined;
    reader.close();
  }

  #share(batch: EventBatch, offsets: bigint[]): void {
    const { partition } = batch;
    if (batch.missed) this.#interruptAll();
    for (const event of this.visible(batch)) {
      const key = event.attributes.partitionkey;
      const [ofAll, ofKey] = [this.#byKey.get(undefined), key ? this.#byKey.get(key) : undefined];
      if (!ofAll && !ofKey) continue;
      const sighting = { event, partition, offsets: offsets.with(partition, event.offset + 1n) };
      for (const listener of ofAll ?? []) listener.offer(sighting);
      for (const listener of ofKey ?? []) listener.offer(sighting);
    }
    offsets[partition] = batch.next;
  }

  #interruptAll(): void {
    for (const listeners of this.#byKey.values()) for (const listener of listeners) listener.interrupt();
  }
}
