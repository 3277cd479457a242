// A member of a classic consumer group. The client's own consumer rejoins as soon as a rebalance begins, so two replicas
// could handle one key at once. This one first finishes its work and commits.
import {
  type Connection,
  type ConnectionPool,
  FindCoordinatorKeyTypes,
  heartbeatV4,
  joinGroupV7,
  leaveGroupV4,
  offsetCommitV8,
  Reader,
  type Broker as Server,
  syncGroupV5,
  Writer,
} from "@platformatic/kafka";
import { sleep, withTimeout } from "cortado/plugin";
import { untilAborted, Wakeup } from "../../wakeup.js";
import type { Claim, JoinOptions } from "../broker.js";
import { groupTickMs, HeldClaim, safeShareOfLease } from "../held-claim.js";
import { type Cluster, protocolError } from "./cluster.js";

/** How long a rebalance waits for a member's handlers, as Java's `max.poll.interval.ms` does by default. */
const rebalanceMs = 300_000;
const assignor = "roundrobin";

export async function committedOffsets(
  cluster: Cluster,
  topic: string,
  groupId: string,
): Promise<(bigint | undefined)[]> {
  const partitionIndexes = [...(await cluster.describe(topic)).partitions.keys()];
  const topics = [{ name: topic, partitionIndexes }];
  const [group] = await cluster.admin.listConsumerGroupOffsets({ groups: [{ groupId, topics }] }).catch((error) => {
    if (protocolError(error, "GROUP_ID_NOT_FOUND")) return [];
    throw error;
  });
  const stored = new Map(group?.topics[0]?.partitions.map((each) => [each.partitionIndex, each.committedOffset]));
  return partitionIndexes.map((partition) => stored.get(partition) ?? -1n).map((at) => (at < 0n ? undefined : at));
}

export class KafkaMember {
  readonly #cluster: Cluster;
  readonly #topic: string;
  readonly #group: string;
  readonly #options: JoinOptions;
  readonly #work: (claim: Claim) => Promise<void>;
  #pool: ConnectionPool;
  #coordinator: Server | undefined;
  #id = "";
  #generation = -1;
  /** How many partitions the topic had when this member joined. */
  #partitions = 0;

  constructor(
    cluster: Cluster,
    topic: string,
    group: string,
    options: JoinOptions,
    work: (claim: Claim) => Promise<void>,
  ) {
    this.#cluster = cluster;
    this.#topic = topic;
    this.#group = group;
    this.#options = options;
    this.#work = work;
    this.#pool = cluster.pool(rebalanceMs + 5000);
  }

  async run(): Promise<void> {
    const { signal, onError } = this.#options;
    while (!signal.aborted) {
      try {
        const assigned = await untilAborted(signal, this.#join());
        if (assigned) await this.#hold(assigned);
        else this.#disconnect();
      } catch (error) {
        const required = protocolError(error, "MEMBER_ID_REQUIRED");
        if (required) this.#id = required.memberId;
        else if (protocolError(error, "UNKNOWN_MEMBER_ID")) this.#id = "";
        else if (!protocolError(error, "REBALANCE_IN_PROGRESS", "ILLEGAL_GENERATION")) {
          this.#fail(error);
          await sleep(500, signal);
        }
      }
    }
    const leave = (connection: Connection) => leaveGroupV4.api.async(connection, this.#group, [{ memberId: this.#id }]);
    if (this.#id) await this.#ask(leave).catch((error) => protocolError(error, "UNKNOWN_MEMBER_ID") ?? onError(error));
    await this.#pool.close().catch(() => {});
  }

  /** Gives this member's partitions, with their committed offsets. */
  async #join(): Promise<Map<number, bigint | undefined>> {
    const [topic, group] = [this.#topic, this.#group];
    this.#partitions = (await this.#cluster.describe(topic)).partitionsCount;
    const connection = await this.#connect();
    const protocols = [{ name: assignor, metadata: subscriptionOf(topic) }];
    const { leaseMs } = this.#options;
    const joined = await joinGroupV7.api.async(
      connection,
      group,
      leaseMs,
      rebalanceMs,
      this.#id,
      null,
      "consumer",
      protocols,
    );
    this.#id = joined.memberId as string;
    this.#generation = joined.generationId;
    // Only the leader is told of the members.
    const members = joined.members.map(({ memberId }) => memberId).sort();
    const all = Array.from({ length: this.#partitions }, (_, partition) => partition);
    const assignments = members.map((memberId, rank) => {
      const own = all.filter((partition) => partition % members.length === rank);
      return { memberId, assignment: assignmentOf(topic, own) };
    });
    const synced = await syncGroupV5.api.async(
      connection,
      group,
      this.#generation,
      this.#id,
      null,
      "consumer",
      assignor,
      assignments,
    );
    const offsets = await committedOffsets(this.#cluster, topic, group);
    return new Map(partitionsIn(synced.assignment).map((partition) => [partition, offsets[partition]]));
  }

  /** Works on the partitions until a rebalance, a stop or the end of the lease. */
  async #hold(assigned: Map<number, bigint | undefined>): Promise<void> {
    const { signal, leaseMs, onError } = this.#options;
    const claims = [...assigned].map(([partition, offset]) => new HeldClaim(partition, offset, this.#work, onError));
    const stored = new Map(assigned);
    const wakeup = new Wakeup();
    let ending = false;
    const end = (lost = false): void => {
      if (!ending) Promise.all(claims.map(({ finished }) => finished)).then(() => wakeup.notify());
      ending = true;
      for (const claim of claims) lost ? claim.lose() : claim.revoke();
    };
    const stop = (): void => end();
    signal.addEventListener("abort", stop);
    if (signal.aborted) end();
    let lapse = setTimeout(end, leaseMs * safeShareOfLease, true);
    for (;;) {
      const isLast = ending && claims.every(({ done }) => done);
      const startedMs = performance.now();
      try {
        await this.#commit(claims, stored);
        if (!(await this.#heartbeat()) || claims.some(({ done }) => done)) end();
        clearTimeout(lapse);
        lapse = setTimeout(end, startedMs + leaseMs * safeShareOfLease - performance.now(), true);
      } catch (error) {
        if (protocolError(error, "UNKNOWN_MEMBER_ID", "ILLEGAL_GENERATION")) end(true);
        else if (protocolError(error, "REBALANCE_IN_PROGRESS")) end();
        else this.#fail(error);
      }
      if (isLast) break;
      if (!ending || claims.some(({ done }) => !done)) await wakeup.wait(groupTickMs);
    }
    clearTimeout(lapse);
    signal.removeEventListener("abort", stop);
  }

  async #commit(claims: HeldClaim[], stored: Map<number, bigint | undefined>): Promise<void> {
    const partitions = claims
      .filter(({ partition, committed }) => committed !== stored.get(partition))
      .map(({ partition, committed }) => {
        return { partitionIndex: partition, committedOffset: committed as bigint, committedLeaderEpoch: -1 };
      });
    if (partitions.length === 0) return;
    const topics = [{ name: this.#topic, partitions }];
    await this.#ask((to) => offsetCommitV8.api.async(to, this.#group, this.#generation, this.#id, null, topics));
    for (const { partitionIndex, committedOffset } of partitions) stored.set(partitionIndex, committedOffset);
  }

  /** Resolves to `false` if the partitions are to be shared out again. */
  async #heartbeat(): Promise<boolean> {
    try {
      return await this.#ask(async (connection) => {
        await heartbeatV4.api.async(connection, this.#group, this.#generation, this.#id, null);
        return (await this.#cluster.describe(this.#topic)).partitionsCount === this.#partitions;
      });
    } catch (error) {
      if (protocolError(error, "REBALANCE_IN_PROGRESS")) return false;
      throw error;
    }
  }

  #ask<T>(request: (connection: Connection) => Promise<T>): Promise<T> {
    return withTimeout(this.#options.leaseMs / 3, this.#connect().then(request), () => {
      throw new Error("the group's coordinator did not answer in time");
    });
  }

  async #connect(): Promise<Connection> {
    const pool = this.#pool;
    const query = { keyType: FindCoordinatorKeyTypes.GROUP, keys: [this.#group] };
    this.#coordinator ??= (await this.#cluster.admin.findCoordinator(query))[0];
    return pool.get(this.#coordinator as Server);
  }

  #fail(error: unknown): void {
    this.#disconnect();
    this.#options.onError(error);
  }

  #disconnect(): void {
    this.#pool.close().catch(() => {});
    this.#pool = this.#cluster.pool(rebalanceMs + 5000);
    this.#coordinator = undefined;
  }
}

// Version 0 of ConsumerProtocolSubscription and ConsumerProtocolAssignment, which Kafka's tools read.

function subscriptionOf(topic: string): Buffer {
  return Writer.create().appendInt16(0).appendInt32(1).appendString(topic, false).appendInt32(0).buffer;
}

function assignmentOf(topic: string, partitions: number[]): Buffer {
  const writer = Writer.create()
    .appendInt16(0)
    .appendInt32(1)
    .appendString(topic, false)
    .appendInt32(partitions.length);
  for (const partition of partitions) writer.appendInt32(partition);
  return writer.appendInt32(0).buffer;
}

function partitionsIn(assignment: Buffer): number[] {
  if (assignment.length === 0) return [];
  const reader = Reader.from(assignment).skip(2);
  if (reader.readInt32() === 0) return [];
  reader.readString(false);
  return Array.from({ length: reader.readInt32() }, () => reader.readInt32());
}
