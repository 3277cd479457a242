import { setImmediate } from "node:timers/promises";
import { randomId } from "cortado/plugin";
import { Wakeup } from "../wakeup.js";
import type {
  Broker,
  BrokerTopic,
  Claim,
  EventBatch,
  GroupProgress,
  JoinOptions,
  PartitionedEvent,
  StoredEvent,
  TopicBounds,
  TopicConfig,
  TopicReader,
} from "./broker.js";
import { committedOffsets, type GroupStore, LeasedMember } from "./leased-group.js";

const maxEventsPerPartition = 100_000;
/** No member can die apart from the others, and a pause in a debugger should lose no claim. */
const leaseMs = 24 * 3_600_000;

/**
 * A broker in this process, which development and tests get by default. Its events are lost when the process ends.
 * Apps that are given the same one, as `eventBroker`, share their topics.
 */
export function memoryBroker(): Broker {
  const topics = new Map<string, MemoryTopic>();
  return {
    async open(config) {
      const topic = topics.get(config.name) ?? new MemoryTopic(config);
      topics.set(config.name, topic);
      return topic;
    },
    async close() {},
  };
}

class Log {
  start = 0;
  end = 0;
  readonly events = new Map<number, StoredEvent>();

  trim(beforeMs: number): this {
    const isOld = (): boolean => (this.events.get(this.start)?.timeMs ?? beforeMs) < beforeMs;
    while (this.events.size > maxEventsPerPartition || isOld()) this.events.delete(this.start++);
    return this;
  }
}

class MemoryTopic implements BrokerTopic {
  readonly partitions: number;
  readonly retentionMs: number;
  readonly #epoch = randomId();
  readonly #logs: Log[];
  readonly #groups = new Map<string, string>();
  readonly #appended = new Wakeup();

  constructor({ partitions, retentionMs }: TopicConfig) {
    this.partitions = partitions;
    this.retentionMs = retentionMs;
    this.#logs = Array.from({ length: partitions }, () => new Log());
  }

  async append(events: readonly PartitionedEvent[]): Promise<void> {
    for (const { partition, attributes, data } of events) {
      const log = this.#log(partition);
      log.events.set(log.end, { attributes, data, offset: BigInt(log.end++), timeMs: Date.now() });
    }
    this.#appended.notify();
  }

  async bounds(): Promise<TopicBounds> {
    const logs = this.#logs.map((_, partition) => this.#log(partition));
    return {
      epoch: this.#epoch,
      starts: logs.map(({ start }) => BigInt(start)),
      ends: logs.map(({ end }) => BigInt(end)),
    };
  }

  reader(): TopicReader {
    return {
      read: async (offsets, waitMs, maxEvents) => {
        const isIdle = [...offsets].every(([partition, offset]) => offset === BigInt(this.#log(partition).end));
        if (isIdle && waitMs > 0) await this.#appended.wait(waitMs);
        // As with a real broker, a backlog leaves the event loop to other work between batches.
        await setImmediate();
        return [...offsets].flatMap(([partition, offset]) => this.#batch(partition, Number(offset), maxEvents));
      },
      close: () => this.#appended.notify(),
    };
  }

  join(group: string, options: JoinOptions, work: (claim: Claim) => Promise<void>): Promise<void> {
    return new LeasedMember(this.#store(group), this.partitions, { ...options, leaseMs }, work).run();
  }

  async progress(group: string): Promise<GroupProgress[]> {
    return (await committedOffsets(this.#store(group), this.partitions)).map((offset, partition) => {
      const { start, end } = this.#log(partition);
      return { offset, lag: end - Math.max(start, Number(offset ?? 0)) };
    });
  }

  #log(partition: number): Log {
    return (this.#logs[partition] as Log).trim(Date.now() - this.retentionMs);
  }

  #batch(partition: number, offset: number, maxEvents: number): EventBatch[] {
    const log = this.#log(partition);
    if (offset === log.end) return [];
    const missed = offset < log.start || offset > log.end;
    const first = missed ? log.start : offset;
    const length = Math.min(maxEvents, log.end - first);
    const events = Array.from({ length }, (_, index) => log.events.get(first + index) as StoredEvent);
    return [{ partition, events, next: BigInt(first + length), missed }];
  }

  #store(group: string): GroupStore {
    return {
      read: async () => {
        const text = this.#groups.get(group);
        const replace = async (changed: string): Promise<boolean> =>
          this.#groups.get(group) === text && Boolean(this.#groups.set(group, changed));
        return { text, replace };
      },
    };
  }
}
