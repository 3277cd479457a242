import { type ConnectionPool, FetchIsolationLevels, fetchV13, type Broker as Server } from "@platformatic/kafka";
import { Wakeup } from "../../wakeup.js";
import type { BrokerTopic, EventBatch, TopicReader } from "../broker.js";
import { repeatedText } from "../repeated-text.js";
import { type Cluster, protocolError } from "./cluster.js";
import { batchOf } from "./records.js";

const partitionMaxBytes = 256 * 1024;
const maxBytes = 8 * 2 ** 20;

/** Keeps one fetch in progress for each leader, so that a quiet one does not hold up the others. */
export class KafkaReader implements TopicReader {
  readonly #cluster: Cluster;
  readonly #name: string;
  readonly #topic: BrokerTopic;
  readonly #pool: ConnectionPool;
  readonly #textOf = repeatedText();
  readonly #fetching = new Set<number>();
  readonly #fetched = new Map<number, { from: bigint; batch: EventBatch }>();
  readonly #changed = new Wakeup();
  #failure: { error: unknown } | undefined;
  #closed = false;

  constructor(cluster: Cluster, name: string, topic: BrokerTopic) {
    this.#cluster = cluster;
    this.#name = name;
    this.#topic = topic;
    this.#pool = cluster.pool(10_000);
  }

  async read(offsets: ReadonlyMap<number, bigint>, waitMs: number): Promise<EventBatch[]> {
    const { id, partitions, servers } = await this.#cluster.describe(this.#name);
    const ready = this.#take(offsets);
    if (ready.length > 0 || this.#closed) return ready;
    const byLeader = new Map<number, Map<number, bigint>>();
    for (const [partition, offset] of offsets) {
      const leader = partitions[partition]?.leader ?? -1;
      byLeader.set(leader, (byLeader.get(leader) ?? new Map()).set(partition, offset));
    }
    for (const [leader, wanted] of byLeader) {
      if (this.#fetching.has(leader)) continue;
      this.#fetching.add(leader);
      this.#fetch(servers.get(leader), id, wanted, waitMs)
        .catch((error) => {
          this.#cluster.admin.clearMetadata();
          this.#failure = { error };
        })
        .then(() => {
          this.#fetching.delete(leader);
          this.#changed.notify();
        });
    }
    await this.#changed.wait();
    return this.#take(offsets);
  }

  close(): void {
    this.#closed = true;
    this.#pool.close().catch(() => {});
  }

  /** One leader's failure is reported only when the others have nothing to give. */
  #take(offsets: ReadonlyMap<number, bigint>): EventBatch[] {
    const batches = [...this.#fetched.values()].flatMap(({ from, batch }) =>
      offsets.get(batch.partition) === from ? batch : [],
    );
    this.#fetched.clear();
    const failure = this.#failure;
    if (!failure || batches.length > 0) return batches;
    this.#failure = undefined;
    throw failure.error;
  }

  async #fetch(
    leader: Server | undefined,
    topicId: string,
    offsets: Map<number, bigint>,
    waitMs: number,
  ): Promise<void> {
    if (!leader) throw new Error(`a partition of ${this.#name} has no leader`);
    const partitions = [...offsets].map(([partition, fetchOffset]) => {
      return { partition, fetchOffset, partitionMaxBytes, currentLeaderEpoch: -1, lastFetchedEpoch: -1 };
    });
    // Kafka exceeds `partitionMaxBytes` only for the first partition that has records, so each must get to be first.
    partitions.push(...partitions.splice(0, Math.floor(Math.random() * partitions.length)));
    const committed = FetchIsolationLevels.READ_COMMITTED;
    const topics = [{ topicId, partitions }];
    const connection = await this.#pool.get(leader);
    try {
      const { responses } = await fetchV13.api.async(connection, waitMs, 1, maxBytes, committed, 0, -1, topics, [], "");
      for (const fetched of responses.flatMap((response) => response.partitions)) {
        const from = offsets.get(fetched.partitionIndex) as bigint;
        const batch = batchOf(fetched, from, this.#textOf);
        if (batch.next > from) this.#fetched.set(batch.partition, { from, batch });
      }
    } catch (error) {
      if (!protocolError(error, "OFFSET_OUT_OF_RANGE")) throw error;
      const { starts, ends } = await this.#topic.bounds();
      for (const [partition, from] of offsets) {
        const next = starts[partition] as bigint;
        if (from >= next && from <= (ends[partition] as bigint)) continue;
        this.#fetched.set(partition, { from, batch: { partition, events: [], next, missed: true } });
      }
    }
  }
}
