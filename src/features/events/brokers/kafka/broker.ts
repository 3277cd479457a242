import {
  ConfigResourceTypes,
  FetchIsolationLevels,
  ListOffsetTimestamps,
  type MessageToProduce,
  ProduceAcks,
  Producer,
} from "@platformatic/kafka";
import { messageOf } from "cortado/errors";
import { sizeOf } from "../../cloud-event.js";
import type { BrokerAddress } from "../address.js";
import type {
  Broker,
  BrokerTopic,
  Claim,
  GroupProgress,
  JoinOptions,
  PartitionedEvent,
  TopicBounds,
  TopicConfig,
  TopicReader,
} from "../broker.js";
import { Cluster, explained, protocolError } from "./cluster.js";
import { committedOffsets, KafkaMember } from "./group.js";
import { KafkaReader } from "./reader.js";
import { recordOf } from "./records.js";

/** Kafka refuses a batch above `message.max.bytes`, which is about 1 MiB by default. */
const maxRequestBytes = 512 * 1024;

/** Kafka. A subscription is the consumer group `<topic>.<subscription>`. */
export function kafkaBroker(address: BrokerAddress, clientId: string): Broker {
  const cluster = new Cluster(address, clientId);
  const producer = new Producer({ ...cluster.options, acks: ProduceAcks.ALL });
  return {
    async open(config) {
      try {
        await create(cluster, config);
        const { partitionsCount } = await cluster.describe(config.name);
        return new KafkaTopic(cluster, producer, config.name, partitionsCount, await retentionOf(cluster, config.name));
      } catch (error) {
        throw explained(error);
      }
    },
    close: async () => void (await Promise.allSettled([producer.close(), cluster.admin.close()])),
  };
}

/** It looks first, since a user may be allowed to use a topic and not to create one. */
async function create(cluster: Cluster, { name, partitions, retentionMs }: TopicConfig): Promise<void> {
  try {
    await cluster.describe(name);
  } catch (error) {
    if (!messageOf(error).startsWith("Unknown topic")) throw error;
    const configs = [{ name: "retention.ms", value: String(retentionMs) }];
    await cluster.admin.createTopics({ topics: [name], partitions, configs }).catch((failure) => {
      if (!protocolError(failure, "TOPIC_ALREADY_EXISTS")) throw failure;
    });
  }
}

async function retentionOf({ admin }: Cluster, resourceName: string): Promise<number | undefined> {
  const resources = [{ resourceType: ConfigResourceTypes.TOPIC, resourceName, configurationKeys: ["retention.ms"] }];
  // It takes a permission of its own, and serves only for a warning.
  const [described] = await admin.describeConfigs({ resources }).catch(() => []);
  const value = described?.configs.find(({ name }) => name === "retention.ms")?.value;
  return value === "-1" ? Number.POSITIVE_INFINITY : value ? Number(value) : undefined;
}

class KafkaTopic implements BrokerTopic {
  readonly retentionMs: number | undefined;
  readonly #cluster: Cluster;
  readonly #producer: Producer;
  readonly #name: string;
  #partitions: number;
  /** One request at a time keeps the order, and the events that come meanwhile share the next. */
  #requests: { messages: MessageToProduce[]; bytes: number; sent: PromiseWithSettlers }[] = [];
  #sending = false;

  constructor(cluster: Cluster, producer: Producer, name: string, partitions: number, retentionMs: number | undefined) {
    this.retentionMs = retentionMs;
    this.#cluster = cluster;
    this.#producer = producer;
    this.#name = name;
    this.#partitions = partitions;
  }

  /** An operator may add partitions. */
  get partitions(): number {
    this.#partitions = this.#cluster.admin.currentMetadata?.topics.get(this.#name)?.partitionsCount ?? this.#partitions;
    return this.#partitions;
  }

  async append(events: readonly PartitionedEvent[]): Promise<void> {
    const waits = new Set<Promise<void>>();
    for (const event of events) {
      const bytes = sizeOf(event);
      let request = this.#requests.at(-1);
      if (!request || request.bytes + bytes > maxRequestBytes) {
        request = { messages: [], bytes: 0, sent: withSettlers() };
        this.#requests.push(request);
      }
      request.messages.push(recordOf(this.#name, event));
      request.bytes += bytes;
      waits.add(request.sent.promise);
    }
    if (!this.#sending) void this.#send();
    await Promise.all(waits);
  }

  async bounds(): Promise<TopicBounds> {
    const { id, partitions } = await this.#cluster.describe(this.#name);
    const list = async (timestamp: bigint): Promise<bigint[]> => {
      const wanted = [...partitions.keys()].map((partitionIndex) => ({ partitionIndex, timestamp }));
      const topics = [{ name: this.#name, partitions: wanted }];
      const listed = await this.#cluster.admin.listOffsets({
        topics,
        isolationLevel: FetchIsolationLevels.READ_COMMITTED,
      });
      const found = listed.flatMap((topic) => topic.partitions);
      return found.sort((a, b) => a.partitionIndex - b.partitionIndex).map(({ offset }) => offset);
    };
    const [starts, ends] = await Promise.all([list(ListOffsetTimestamps.EARLIEST), list(ListOffsetTimestamps.LATEST)]);
    return { epoch: id, starts, ends };
  }

  reader(): TopicReader {
    return new KafkaReader(this.#cluster, this.#name, this);
  }

  join(group: string, options: JoinOptions, work: (claim: Claim) => Promise<void>): Promise<void> {
    return new KafkaMember(this.#cluster, this.#name, `${this.#name}.${group}`, options, work).run();
  }

  async progress(group: string): Promise<GroupProgress[]> {
    const offsets = await committedOffsets(this.#cluster, this.#name, `${this.#name}.${group}`);
    const { starts, ends } = await this.bounds();
    return offsets.map((offset, partition) => {
      const from = Math.max(Number(offset ?? 0), Number(starts[partition]));
      return { offset, lag: Math.max(0, Number(ends[partition]) - from) };
    });
  }

  async #send(): Promise<void> {
    this.#sending = true;
    for (let request = this.#requests.shift(); request; request = this.#requests.shift()) {
      try {
        await this.#producer.send({ messages: request.messages });
        request.sent.resolve();
      } catch (error) {
        this.#producer.clearMetadata();
        // The later ones must not overtake it.
        for (const { sent } of [request, ...this.#requests.splice(0)]) sent.reject(error);
      }
    }
    this.#sending = false;
  }
}

interface PromiseWithSettlers {
  promise: Promise<void>;
  resolve(): void;
  reject(error: unknown): void;
}

/** `Promise.withResolvers`, which Node 20 lacks. */
function withSettlers(): PromiseWithSettlers {
  const made = {} as PromiseWithSettlers;
  made.promise = new Promise((resolve, reject) => Object.assign(made, { resolve, reject }));
  return made;
}
