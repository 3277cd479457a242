import type { Message } from "@bufbuild/protobuf";
import { messageOf } from "cortado/errors";
import { scrubText } from "cortado/plugin";
import type { BrokerTopic, Claim, CloudEvent, StoredEvent } from "../brokers/broker.js";
import { describe, type EventCodec } from "../cloud-event.js";
import { SizedReader, type TopicLog } from "../topic-log.js";
import type { DeadLetter } from "../types.js";

/** On a replayed event: the one subscription that it is for. */
export const replayAttribute = "replayfor";

/** Its committed offset divides the dead letters that were replayed or discarded from the rest. */
const group = "replay";
const leaseMs = 10_000;
/** Long enough for the lease of a replay that died to lapse. */
const claimMs = 30_000;
const maxErrorChars = 1000;

/** The events that one subscription has given up on. They are kept in a topic of their own, with one partition. */
export class DeadLetters {
  /** How many this process has added. */
  added = 0;
  readonly #subscription: string;
  readonly #origin: TopicLog;
  readonly #dead: TopicLog;
  readonly #codec: EventCodec;

  constructor(subscription: string, origin: TopicLog, dead: TopicLog, codec: EventCodec) {
    this.#subscription = subscription;
    this.#origin = origin;
    this.#dead = dead;
    this.#codec = codec;
  }

  async add(event: StoredEvent, error: unknown, attempts: number): Promise<void> {
    const deaderror = scrubText(messageOf(error).slice(0, maxErrorChars)).replace(/[\p{Cc}\p{Cs}]+/gu, " ");
    const time = event.attributes.time ?? new Date(event.timeMs).toISOString();
    // What the broker found wrong is not in the copy, which would otherwise pass as an empty message.
    const fault = event.fault && { unreadable: deaderror };
    await this.#dead.append([relabel(event, { time, deaderror, deadattempts: String(attempts), ...fault })]);
    this.added++;
  }

  count(): Promise<number> {
    return this.#dead.lag(group);
  }

  list(limit: number): Promise<DeadLetter<Message>[]> {
    return this.#dead.request(async (topic) => {
      const [progress] = await topic.progress(group);
      const letters: DeadLetter<Message>[] = [];
      for await (const events of this.#read(topic, progress?.offset, limit)) {
        for (const event of events) letters.push(this.#describe(event));
      }
      return letters;
    });
  }

  /** They go back into their topic, so that each still runs in turn with the other events of its key. */
  replay(limit?: number): Promise<number> {
    const label = { [replayAttribute]: this.#subscription };
    return this.#take(limit, (events) => this.#origin.append(events.map((event) => relabel(event, label))));
  }

  discard(limit?: number): Promise<number> {
    return this.#take(limit, async () => {});
  }

  /** Holds the group's one claim meanwhile, so that two replays never take the same event. */
  async #take(limit = Number.POSITIVE_INFINITY, use: (events: StoredEvent[]) => Promise<void>): Promise<number> {
    const topic = await this.#dead.request(async (opened) => opened);
    const leaving = new AbortController();
    const timer = setTimeout(() => leaving.abort(), claimMs);
    let taking: Promise<number> | undefined;
    const take = async (claim: Claim): Promise<number> => {
      let count = 0;
      for await (const events of this.#read(topic, claim.offset, limit)) {
        claim.lost.throwIfAborted();
        await use(events);
        claim.commit((events.at(-1) as StoredEvent).offset + 1n);
        count += events.length;
      }
      return count;
    };
    await topic.join(group, { leaseMs, signal: leaving.signal, onError: this.#dead.warn }, async (claim) => {
      taking ??= take(claim);
      await taking.catch(() => {});
      leaving.abort();
    });
    clearTimeout(timer);
    const failed = taking ?? Promise.reject(new Error("another replay holds the dead letters, or the broker is down"));
    return failed.catch((cause) => Promise.reject(this.#dead.unavailable(cause)));
  }

  /** Stops at the end that the topic had at first, since a replayed event may come back. */
  async *#read(topic: BrokerTopic, from: bigint | undefined, limit: number): AsyncGenerator<StoredEvent[]> {
    const { starts, ends } = await topic.bounds();
    const end = ends[0] as bigint;
    const reader = new SizedReader(topic);
    try {
      let left = limit;
      for (let offset = from ?? (starts[0] as bigint); offset < end && left > 0; ) {
        const [batch] = await reader.read(new Map([[0, offset]]), 0);
        if (!batch) throw new Error("the broker gave no dead letter, though it has some");
        const events = batch.events.filter((event) => event.offset < end).slice(0, left);
        if (events.length > 0) yield events;
        left -= events.length;
        offset = batch.next;
      }
    } finally {
      reader.close();
    }
  }

  #describe(event: StoredEvent): DeadLetter<Message> {
    const { deaderror: error = "", deadattempts } = event.attributes;
    let data: Message | undefined;
    try {
      data = this.#codec.read(event).data;
    } catch {
      // That is why it is here, as `error` says.
    }
    return { ...describe(event, data), error, attempts: Number(deadattempts), failedMs: event.timeMs };
  }
}

/** Replaces our own labels, and drops what another producer sent under a name that no attribute may have. */
function relabel({ attributes, data }: CloudEvent, labels: Record<string, string>): CloudEvent {
  const isKept = ([name]: [string, string]): boolean =>
    /^[a-z0-9]+$/.test(name) && !["data", "deaderror", "deadattempts", replayAttribute].includes(name);
  return { attributes: { ...Object.fromEntries(Object.entries(attributes).filter(isKept)), ...labels }, data };
}
