import type { Message } from "@bufbuild/protobuf";
import { lastEventId, setSseFields } from "cortado";
import { type Call, Code, checkKeys, currentCall, refusal, sleep } from "cortado/plugin";
import type { StoredEvent, TopicBounds } from "../brokers/broker.js";
import { keyText } from "../cloud-event.js";
import type { SizedReader } from "../topic-log.js";
import type { WatchedEvent, WatchOptions } from "../types.js";
import { untilAborted, Wakeup } from "../wakeup.js";
import type { Hub, Listener, Sighting } from "./hub.js";
import { checkPosition, formatPosition, type Position, parsePosition, positionGone } from "./position.js";

/** A watcher that has this much waiting is dropped from the shared read, and catches up from the broker. */
const maxQueuedEvents = 2048;
const maxQueuedBytes = 2 ** 20;

export function watch(hub: Hub, options: WatchOptions): AsyncGenerator<WatchedEvent<Message>, void, undefined> {
  // With a misspelt `key`, a caller would be shown every key's events.
  checkKeys(options, ["key", "after", "signal", "sse", "allTenants"], { throws: "always" });
  if (options.key === "") throw refusal(Code.InvalidArgument, "the key to watch is empty");
  const call = currentCall();
  const sseCall = options.sse !== false && call?.http ? call : undefined;
  const after = (sseCall && lastEventId(sseCall)) || options.after;
  const position = after ? parsePosition(after) : undefined;
  // "Now" is this moment, though the iteration may begin later.
  const bounds = hub.bounds();
  bounds.catch(() => {});
  return new Watcher(hub, options, call).events(position, bounds, sseCall);
}

class Watcher implements Listener {
  readonly key: string | undefined;
  readonly #hub: Hub;
  readonly #tenant: string | undefined;
  readonly #signals: AbortSignal[];
  readonly #ending = new AbortController();
  readonly #changed = new Wakeup();
  #queue: Sighting[] = [];
  #queuedBytes = 0;
  #attached = false;

  constructor(hub: Hub, { key, signal, allTenants }: WatchOptions, call: Call | undefined) {
    this.key = keyText(key);
    this.#hub = hub;
    this.#tenant = allTenants ? undefined : call?.tenant;
    this.#signals = [signal, call?.signal].filter((each) => each !== undefined);
  }

  offer(sighting: Sighting): void {
    if (!this.#wants(sighting.event)) return;
    if (this.#queue.length >= maxQueuedEvents || this.#queuedBytes >= maxQueuedBytes) {
      this.interrupt();
      return;
    }
    this.#queue.push(sighting);
    this.#queuedBytes += sighting.event.data.length;
    this.#changed.notify();
  }

  interrupt(): void {
    this.#hub.detach(this);
    this.#attached = false;
    this.#queue = [];
    this.#queuedBytes = 0;
    this.#changed.notify();
  }

  async *events(
    after: Position | undefined,
    first: Promise<TopicBounds>,
    sseCall: Call | undefined,
  ): AsyncGenerator<WatchedEvent<Message>, void, undefined> {
    const hub = this.#hub;
    const { signal } = this.#ending;
    const end = (): void => {
      this.#ending.abort();
      this.interrupt();
    };
    for (const each of this.#signals) each.aborted ? end() : each.addEventListener("abort", end);
    hub.watchers++;
    try {
      let position = after;
      for (let asked = first; ; asked = hub.bounds()) {
        const bounds = await untilAborted(signal, asked);
        if (!bounds || signal.aborted) return;
        position ??= { epoch: bounds.epoch, offsets: [...bounds.ends] };
        checkPosition(position, bounds);
        for await (const { event, offsets } of this.#follow(position.offsets, bounds)) {
          const watched = this.#read(event, formatPosition(position.epoch, offsets));
          if (!watched) continue;
          if (sseCall) setSseFields(sseCall, { id: watched.position });
          yield watched;
          if (signal.aborted) return;
        }
        if (signal.aborted) return;
        if (hub.stopped)
          throw refusal(Code.Unavailable, "the server is shutting down: watch again from the last position");
      }
    } finally {
      hub.watchers--;
      for (const each of this.#signals) each.removeEventListener("abort", end);
      end();
    }
  }

  /** Reads the past up to where the shared read is, and then follows that until it is interrupted. Moves `offsets`. */
  async *#follow(offsets: bigint[], bounds: TopicBounds): AsyncGenerator<Sighting> {
    const hub = this.#hub;
    if (hub.stopped) return;
    const target = hub.attach(this, bounds.ends);
    this.#attached = true;
    while (this.#isBehind(offsets, target)) {
      const reading = hub.withReader((reader) => this.#readPast(reader, offsets, target));
      yield* (await untilAborted(this.#ending.signal, reading)) ?? [];
    }
    while (this.#attached) {
      const sighting = this.#queue.shift();
      if (!sighting) {
        await this.#changed.wait();
        continue;
      }
      const { event, partition } = sighting;
      this.#queuedBytes -= event.data.length;
      // The position may come from a replica whose read is ahead of this one.
      if (event.offset < (offsets[partition] ?? 0n)) continue;
      for (const [index, offset] of sighting.offsets.entries())
        if (offset >= (offsets[index] ?? 0n)) offsets[index] = offset;
      yield { event, partition, offsets };
    }
  }

  #isBehind(offsets: readonly bigint[], target: readonly bigint[]): boolean {
    if (this.#ending.signal.aborted || this.#hub.stopped) return false;
    return target.some((end, partition) => (offsets[partition] ?? 0n) < end);
  }

  /** Reads until it has some events to give, so that a slow client holds no reader. */
  async #readPast(reader: SizedReader, offsets: bigint[], target: bigint[]): Promise<Sighting[]> {
    const hub = this.#hub;
    const found: Sighting[] = [];
    let bytes = 0;
    while (this.#isBehind(offsets, target) && found.length < maxQueuedEvents / 2 && bytes < maxQueuedBytes) {
      const behind = [...offsets.entries()].filter(([partition, offset]) => offset < (target[partition] ?? 0n));
      const batches = await hub.stored.request(() => reader.read(new Map(behind), 0));
      for (const batch of batches) {
        const { partition } = batch;
        const end = target[partition] as bigint;
        if (batch.missed) throw positionGone();
        for (const event of hub.visible(batch).filter((each) => each.offset < end && this.#wants(each))) {
          found.push({ event, partition, offsets: offsets.with(partition, event.offset + 1n) });
          bytes += event.data.length;
        }
        offsets[partition] = end;
        if (batch.next < end) offsets[partition] = batch.next;
      }
      if (batches.length > 0) continue;
      // A failover may have lost the last events that the shared read saw.
      const { ends } = await hub.bounds();
      for (const [partition, end] of ends.entries()) if (end < (target[partition] ?? 0n)) target[partition] = end;
      await sleep(1);
    }
    return found;
  }

  #wants({ attributes: { partitionkey, tenant } }: StoredEvent): boolean {
    if (this.key !== undefined && partitionkey !== this.key) return false;
    return this.#tenant === undefined || tenant === undefined || tenant === this.#tenant;
  }

  /** Each watcher gets a message of its own, which it may change. */
  #read(event: StoredEvent, position: string): WatchedEvent<Message> | undefined {
    const { codec, log, stored } = this.#hub;
    try {
      return { ...codec.read(event), position };
    } catch (err) {
      log.warn({ topic: stored.name, eventId: event.attributes.id, err }, "a watcher skipped an event");
      return undefined;
    }
  }
}
