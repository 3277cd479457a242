import type { Call } from "cortado/plugin";
import type { Claim, StoredEvent } from "../brokers/broker.js";

/** A partition is not read while it holds this many unfinished events, or this many bytes of them. */
const maxEvents = 1000;
const maxBytes = 4 * 2 ** 20;
/** Nor while this many can start. Events that wait long in memory cost the garbage collector more. */
const maxReady = 100;

/** An event that has been read and is not finished. */
export class Delivery {
  readonly event: StoredEvent;
  readonly queue: PartitionQueue;
  attempt = 0;
  /** Its call, while it runs. */
  call: Call | undefined = undefined;
  /** Set when only its dead letter is left to write. */
  failure: { error: unknown } | undefined = undefined;
  /** The next event with its key. */
  follower: Delivery | undefined = undefined;
  older: Delivery | undefined = undefined;
  newer: Delivery | undefined = undefined;

  constructor(event: StoredEvent, queue: PartitionQueue) {
    this.event = event;
    this.queue = queue;
  }
}

/** The unfinished events of one claim. It lets one event of each key run, and commits up to the oldest. */
export class PartitionQueue {
  readonly claim: Claim;
  /** The offset to read from. */
  next: bigint;
  /** The events that may start. */
  ready: Delivery[] = [];
  readonly running = new Set<Delivery>();
  oldest: Delivery | undefined;
  #newest: Delivery | undefined;
  readonly #lastOfKey = new Map<string, Delivery>();
  readonly #backoffs = new Map<Delivery, NodeJS.Timeout>();
  #count = 0;
  #bytes = 0;
  #startedUpTo = -1n;
  #draining = false;

  constructor(claim: Claim, offset: bigint) {
    this.claim = claim;
    this.next = offset;
  }

  get hasRoom(): boolean {
    return this.ready.length < maxReady && this.#count < maxEvents && this.#bytes < maxBytes;
  }

  get isIdle(): boolean {
    return this.running.size === 0 && this.ready.length === 0;
  }

  add(events: readonly StoredEvent[], next: bigint): void {
    for (const event of events) {
      const delivery = new Delivery(event, this);
      delivery.older = this.#newest;
      if (this.#newest) this.#newest.newer = delivery;
      else this.oldest = delivery;
      this.#newest = delivery;
      this.#count++;
      this.#bytes += event.data.length;
      const key = event.attributes.partitionkey;
      const last = key ? this.#lastOfKey.get(key) : undefined;
      if (key) this.#lastOfKey.set(key, delivery);
      if (last) last.follower = delivery;
      else this.ready.push(delivery);
    }
    this.next = next;
    this.#commit();
  }

  start(): Delivery | undefined {
    const delivery = this.ready.shift();
    if (!delivery) return undefined;
    this.running.add(delivery);
    if (delivery.event.offset > this.#startedUpTo) this.#startedUpTo = delivery.event.offset;
    return delivery;
  }

  finish(delivery: Delivery): void {
    const { event, follower, older, newer } = delivery;
    this.running.delete(delivery);
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    // A finished event in the old generation would otherwise keep all that follow it from a young collection.
    delivery.older = delivery.newer = delivery.follower = undefined;
    this.#count--;
    this.#bytes -= event.data.length;
    if (!follower) this.#lastOfKey.delete(event.attributes.partitionkey as string);
    else if (this.#mayStart(follower)) this.ready.push(follower);
    if (!older) this.#commit();
  }

  /** Its key waits meanwhile. After `drain`, it is left to the partition's next owner. */
  retry(delivery: Delivery, delayMs: number, onReady: () => void): void {
    this.running.delete(delivery);
    if (this.#draining) return;
    const timer = setTimeout(() => {
      this.#backoffs.delete(delivery);
      this.ready.push(delivery);
      onReady();
    }, delayMs);
    this.#backoffs.set(delivery, timer);
  }

  /** Ends the wait of every event that is to be retried. */
  retryNow(): void {
    for (const [delivery, timer] of this.#draining ? [] : this.#backoffs) {
      clearTimeout(timer);
      this.ready.push(delivery);
    }
    this.#backoffs.clear();
  }

  /** From now on starts only events that are older than one which has started, so that the next owner repeats none. */
  drain(): void {
    this.#draining = true;
    for (const timer of this.#backoffs.values()) clearTimeout(timer);
    this.ready = this.ready.filter((delivery) => this.#mayStart(delivery));
  }

  /** Starts nothing more. */
  halt(): void {
    this.#startedUpTo = -1n;
    this.drain();
  }

  #mayStart({ event }: Delivery): boolean {
    return !this.#draining || event.offset <= this.#startedUpTo;
  }

  #commit(): void {
    this.claim.commit(this.oldest?.event.offset ?? this.next);
  }
}
