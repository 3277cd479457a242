/**
 * Stores topics as partitioned logs, and shares their partitions among the members of a group. Order by key, retries, dead
 * letters and `watch` are built on that, so an adapter has none of them.
 */
export interface Broker {
  /** Creates the topic unless it exists. An app opens each topic once, and again if that fails. */
  open(topic: TopicConfig): Promise<BrokerTopic>;
  /** Runs as the app stops, after its readers and groups have ended. */
  close(): Promise<void>;
}

/** What a topic is created with. */
export interface TopicConfig {
  /** Letters, digits, `_` and `-`, in parts that dots separate. */
  readonly name: string;
  /** How many partitions it has. */
  readonly partitions: number;
  /** How long it keeps an event. */
  readonly retentionMs: number;
}

/** One topic of a broker. Offsets rise within a partition, and may skip values. */
export interface BrokerTopic {
  /** How many partitions it has, whoever created it. */
  readonly partitions: number;
  /** How long it keeps an event, if the broker says. */
  readonly retentionMs: number | undefined;
  /** Resolves when the broker has all the events. Those of one partition are stored in the order given. */
  append(events: readonly PartitionedEvent[]): Promise<void>;
  /** Where each partition starts and ends. */
  bounds(): Promise<TopicBounds>;
  /** Makes a reader, which belongs to no group. */
  reader(): TopicReader;
  /**
   * Joins a group, and runs `work` for each partition that this member is given. No other member has that partition until
   * `work` resolves or the claim is lost. It rides out outages, and resolves once `signal` has aborted and it has left.
   */
  join(group: string, options: JoinOptions, work: (claim: Claim) => Promise<void>): Promise<void>;
  /** How far a group has come in each partition. */
  progress(group: string): Promise<GroupProgress[]>;
}

/** An event in the binary mode of CloudEvents. */
export interface CloudEvent {
  /** By their names in the specification, with no prefix. A plain message from another producer has none. */
  readonly attributes: Readonly<Record<string, string>>;
  /** The body. */
  readonly data: Uint8Array;
}

/** An event, and the partition that it goes to. */
export interface PartitionedEvent extends CloudEvent {
  /** From 0. */
  readonly partition: number;
}

/** An event that a broker holds. */
export interface StoredEvent extends CloudEvent {
  /** Its place in its partition. */
  readonly offset: bigint;
  /** When it was stored, in milliseconds since the epoch. */
  readonly timeMs: number;
  /** Why it cannot be read, such as a malformed header. */
  readonly fault?: string | undefined;
}

/** What a topic holds at one moment. */
export interface TopicBounds {
  /** Differs after the topic has been deleted and made again. */
  readonly epoch: string;
  /** For each partition: the events below this offset have been removed. */
  readonly starts: readonly bigint[];
  /** For each partition: the offset after its last event. */
  readonly ends: readonly bigint[];
}

/** Reads a topic's partitions, one `read` at a time. */
export interface TopicReader {
  /**
   * Reads each partition from its offset on, and gives a batch for those that have moved. If none has, it waits up to
   * `waitMs` for a new event. `maxEvents` is a hint for the size of one batch.
   */
  read(offsets: ReadonlyMap<number, bigint>, waitMs: number, maxEvents: number): Promise<EventBatch[]>;
  /** Frees its connection. Nobody waits for a `read` that is in progress. */
  close(): void;
}

/** The next events of one partition. */
export interface EventBatch {
  /** From 0. */
  readonly partition: number;
  /** In order. There may be none. */
  readonly events: readonly StoredEvent[];
  /** The offset to read from next. */
  readonly next: bigint;
  /** Whether events at or after the offset that was asked for have been removed. */
  readonly missed: boolean;
}

/** How a member belongs to its group. */
export interface JoinOptions {
  /** How long a member that has gone silent keeps its partitions. */
  readonly leaseMs: number;
  /** Revokes all claims, and leaves the group. */
  readonly signal: AbortSignal;
  /** Told of each failure that is retried. */
  onError(error: unknown): void;
}

/** One partition, while one member of a group has it. */
export interface Claim {
  /** From 0. */
  readonly partition: number;
  /** What the group last committed, if anything. */
  readonly offset: bigint | undefined;
  /** Aborts when the work should finish what it has begun, and resolve. */
  readonly revoked: AbortSignal;
  /** Aborts, with `revoked`, when the lease has lapsed and another member may have the partition. */
  readonly lost: AbortSignal;
  /** Says that all below `offset` is done. It is stored within a second, and before the partition is handed over. */
  commit(offset: bigint): void;
}

/** How far a group has come in one partition. */
export interface GroupProgress {
  /** What it last committed, if anything. */
  readonly offset: bigint | undefined;
  /** How many stored events are at or after that. */
  readonly lag: number;
}
