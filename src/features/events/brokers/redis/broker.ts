import type { Logger } from "cortado/log";
import { lazy, randomId, SettingsError } from "cortado/plugin";
import { openRedis, type RedisClient, type RedisTarget, replicated } from "cortado/redis";
import type {
  Broker,
  BrokerTopic,
  Claim,
  EventBatch,
  GroupProgress,
  JoinOptions,
  PartitionedEvent,
  TopicBounds,
  TopicConfig,
  TopicReader,
} from "../broker.js";
import { committedOffsets, type GroupStore, LeasedMember } from "../leased-group.js";
import { repeatedText } from "../repeated-text.js";
import { type Entry, eventOf, fieldsOf, idOf, offsetOf } from "./entries.js";
import { scripts } from "./scripts.js";

type Scripted = RedisClient & Record<keyof typeof scripts, (...args: (string | number)[]) => Promise<unknown>>;

/** A publisher adds marks after this many events. */
const eventsPerMark = 1000;

/** Redis Streams. The keys have no prefix, since a topic is shared between services. */
export async function redisBroker(target: RedisTarget, log: Logger, logged: boolean): Promise<Broker> {
  const redis = (await openRedis(target, { purpose: "bulk", prefixed: false, logged })) as Scripted;
  for (const [name, lua] of Object.entries(scripts)) redis.defineCommand(name, { lua });
  const timers: NodeJS.Timeout[] = [];
  return {
    async open(config) {
      const declared = await declare(redis, config);
      if ((target.version ?? 7) < 7) throw new SettingsError("events need Redis 7 or later, or Valkey");
      const topic = new RedisTopic(redis, target, declared, log);
      timers.push(setInterval(() => topic.upkeep(), Math.min(declared.retentionMs / 4, 60_000)).unref());
      return topic;
    },
    async close() {
      for (const timer of timers) clearInterval(timer);
      redis.disconnect();
    },
  };
}

/** The braces keep a topic's keys in one slot of a Cluster. */
const keyOf = (topic: string): string => `events:v1:{${topic}}`;

async function declare(redis: Scripted, { name, partitions, retentionMs }: TopicConfig): Promise<TopicConfig> {
  const stored = (await redis.cortadoDeclare(1, keyOf(name), randomId(), partitions, retentionMs)) as string[];
  return { name, partitions: Number(stored[1]), retentionMs: Number(stored[2]) };
}

class RedisTopic implements BrokerTopic {
  readonly name: string;
  readonly partitions: number;
  readonly retentionMs: number;
  readonly #redis: Scripted;
  readonly #target: RedisTarget;
  readonly #log: Logger;
  readonly #key: string;
  readonly #streams: string[];
  /** What the scripts take first. */
  readonly #keys: [number, ...string[]];
  #unmarked = 0;

  constructor(redis: Scripted, target: RedisTarget, { name, partitions, retentionMs }: TopicConfig, log: Logger) {
    this.name = name;
    this.partitions = partitions;
    this.retentionMs = retentionMs;
    this.#redis = redis;
    this.#target = target;
    this.#log = log;
    this.#key = keyOf(name);
    this.#streams = Array.from({ length: partitions }, (_, partition) => `${this.#key}:${partition}`);
    this.#keys = [1 + 2 * partitions, this.#key, ...this.#streams.flatMap((stream) => [stream, `${stream}:marks`])];
  }

  async append(events: readonly PartitionedEvent[]): Promise<void> {
    const add = (event: PartitionedEvent): Promise<unknown> =>
      this.#redis.xadd(this.#streams[event.partition] as string, "*", ...fieldsOf(event));
    await replicated(this.#redis, this.#key, () => Promise.all(events.map(add)));
    this.#unmarked += events.length;
    if (this.#unmarked >= eventsPerMark) this.upkeep();
  }

  upkeep(): void {
    this.#unmarked = 0;
    this.#redis.cortadoUpkeep(...this.#keys).catch((err) => {
      // An outage is logged by the connection.
      if (err?.name === "ReplyError") this.#log.warn({ topic: this.name, err }, "could not trim a topic in Redis");
    });
  }

  async bounds(): Promise<TopicBounds> {
    type Reply = [string | null, ...[removed: string | null, first?: string, last?: string][]];
    const [epoch, ...partitions] = (await this.#redis.cortadoBounds(...this.#keys)) as Reply;
    // Redis has lost its data.
    if (epoch === null) return declare(this.#redis, this).then(() => this.bounds());
    const starts = partitions.map(([removed, first]) => (removed ? offsetOf(removed) + 1n : offsetOf(first as string)));
    const ends = partitions.map(([, , last], index) => (last ? offsetOf(last) + 1n : (starts[index] as bigint)));
    return { epoch, starts, ends };
  }

  reader(): TopicReader {
    const textOf = repeatedText();
    // A read that blocks needs a connection of its own.
    const connect = lazy(async () => {
      const client = await openRedis(this.#target, { purpose: "consumer", prefixed: false });
      return client.on("error", () => {}) as RedisClient;
    });
    let own: Promise<RedisClient> | undefined;
    return {
      read: async (offsets, waitMs, maxEvents) => {
        if (waitMs > 0) own = connect();
        const streams = [...offsets.keys()].map((partition) => this.#streams[partition] as string);
        const after = [...offsets.values()].map((offset) => idOf(offset > 0n ? offset - 1n : 0n));
        const block = waitMs > 0 ? ["BLOCK", waitMs] : [];
        const args = ["COUNT", maxEvents, ...block, "STREAMS", ...streams, ...after];
        const entries = byStream(await ((await own) ?? this.#redis).callBuffer("xread", args));
        // Asked second, so that a trim between the two cannot hide a gap.
        const { starts } = await this.bounds();
        return [...offsets].flatMap(([partition, offset]): EventBatch[] => {
          const events = (entries.get(this.#streams[partition] as string) ?? []).map((entry) => eventOf(entry, textOf));
          const start = starts[partition] as bigint;
          const missed = start > offset && (events[0]?.offset ?? start) >= start;
          const last = events.at(-1);
          return last || missed ? [{ partition, events, next: last ? last.offset + 1n : start, missed }] : [];
        });
      },
      close: () => void own?.then((client) => client.disconnect()).catch(() => {}),
    };
  }

  join(group: string, options: JoinOptions, work: (claim: Claim) => Promise<void>): Promise<void> {
    return new LeasedMember(this.#store(group), this.partitions, options, work).run();
  }

  async progress(group: string): Promise<GroupProgress[]> {
    const offsets = await committedOffsets(this.#store(group), this.partitions);
    const lags = (await this.#redis.cortadoLag(...this.#keys, ...offsets.map((at) => idOf(at ?? 0n)))) as number[];
    return offsets.map((offset, partition) => ({ offset, lag: lags[partition] as number }));
  }

  #store(group: string): GroupStore {
    const key = `${this.#key}:group:${group}`;
    return {
      read: async () => {
        const text = (await this.#redis.get(key)) ?? undefined;
        const swap = (changed: string) => () => this.#redis.cortadoSwap(1, key, text ?? "", changed);
        return { text, replace: async (changed) => (await replicated(this.#redis, key, swap(changed))) === 1 };
      },
    };
  }
}

/** RESP2 gives pairs of a stream and its entries, and RESP3 a map, which ioredis flattens. */
function byStream(reply: unknown): Map<string, Entry[]> {
  const items = (reply ?? []) as unknown[];
  const flat = Array.isArray(items[0]) ? items.flat() : items;
  const streams = new Map<string, Entry[]>();
  for (let index = 0; index < flat.length; index += 2) streams.set(String(flat[index]), flat[index + 1] as Entry[]);
  return streams;
}
