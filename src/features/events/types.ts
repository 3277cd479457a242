import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import type { SqlTransaction, WorkerCall, WorkerDefinition, WorkerOptions } from "cortado/plugin";

/** A stream of events of one message type. It acts for the current call's app, or else for the only one that has it. */
export interface Topic<Schema extends DescMessage = DescMessage> {
  /** The name that all services know it by. */
  readonly name: string;
  /** The type of its events' data. */
  readonly schema: Schema;
  /**
   * Checks an event against its rules, and resolves to its ID. In a transaction it is written to the outbox, and sent if
   * that commits. Otherwise it resolves when the broker has the event, and rejects with `UNAVAILABLE` if that is unknown.
   */
  publish(data: MessageInitShape<Schema>, options?: PublishOptions): Promise<string>;
  /** Publishes events in order, with few round trips. If one is refused, none is sent. */
  publishMany(data: Iterable<MessageInitShape<Schema>>, options?: PublishOptions): Promise<string[]>;
  /** The worker of a named subscription, for `app.worker`. It gets every event at least once, shared among its replicas. */
  subscribe(name: string, options: SubscriptionOptions<MessageShape<Schema>>): WorkerDefinition;
  /** The events from now on, or after a position, on any replica. It ends with the current call. */
  watch(options?: WatchOptions): AsyncGenerator<WatchedEvent<MessageShape<Schema>>, void, undefined>;
  /** The position after the last event. Take it before you list the current state, and `watch` from it. */
  position(): Promise<string>;
  /** How many events one of this app's subscriptions has yet to finish, on all replicas. */
  lag(subscription: string): Promise<number>;
  /** The events that one of this app's subscriptions has given up on, oldest first. The first 100 by default. */
  deadLetters(subscription: string, options?: DeadLetterOptions): Promise<DeadLetter<MessageShape<Schema>>[]>;
  /** Gives its dead letters to that subscription again, and resolves to their number. All by default. */
  replayDeadLetters(subscription: string, options?: DeadLetterOptions): Promise<number>;
  /** Drops its dead letters, and resolves to their number. All by default. */
  discardDeadLetters(subscription: string, options?: DeadLetterOptions): Promise<number>;
}

/** How a topic is named, ordered and kept. */
export interface TopicOptions<T> {
  /** The message's full name by default, such as `shop.v1.OrderPlaced`. */
  name?: string;
  /** Events with one key are handled in order, one at a time. Those with none, or an empty one, are in no order. */
  key?(data: T): string | number | bigint | undefined;
  /** How many replicas can share a subscription. 8 by default. It is fixed by whoever creates the topic. */
  partitions?: number;
  /** How long the broker keeps an event. 7 days by default. It is fixed by whoever creates the topic. */
  retentionMs?: number;
  /** The largest event that `publish` takes, with its attributes. 256 KiB by default, and at most 1,000,000 bytes. */
  maxBytes?: number;
}

/** Where an event is written. */
export interface PublishOptions {
  /** A transaction that you opened yourself. One of `db.transaction()` is found without this. */
  tx?: SqlTransaction;
}

/** One event. */
export interface TopicEvent<T> {
  /** The same each time that the event is delivered. */
  readonly id: string;
  /** The message. */
  readonly data: T;
  /** What it is ordered by. */
  readonly key: string | undefined;
  /** Who published it: the `APP_NAME` of a Cortado service. Empty for a plain message. */
  readonly source: string;
  /** When it was published, in milliseconds since the epoch. */
  readonly timeMs: number;
  /** The tenant of the call that published it. */
  readonly tenant: string | undefined;
}

/** How a subscription handles events. */
export interface SubscriptionOptions<T> extends Omit<WorkerOptions, "name"> {
  /** The worker's name. `<subscription>:<topic>` by default. */
  name?: string;
  /** Handles one event. If it throws, the event is tried again. */
  run(event: TopicEvent<T>, call: WorkerCall): unknown;
  /** Runs each event in a transaction of `cortado/postgres` that also records it, so that it takes effect once. */
  transactional?: boolean;
  /** How many events this process handles at once. 8 by default. */
  concurrency?: number;
  /** How often an event is tried before it becomes a dead letter. 10 by default. */
  maxAttempts?: number;
  /** The wait after the first failure, which doubles with each. 1 second by default. */
  initialBackoffMs?: number;
  /** The longest wait between attempts. 1 minute by default. */
  maxBackoffMs?: number;
  /** Return `false` to make a dead letter of the event at once. */
  retryIf?(error: unknown): boolean;
  /** How long the others wait for a replica that has died. 15 seconds by default. A handler may take longer. */
  leaseMs?: number;
}

/** Which events a watcher gets. */
export interface WatchOptions {
  /** Only those with this key. */
  key?: string | number | bigint | undefined;
  /** An event's `position`, or the topic's. Absent or empty means now. SSE's `Last-Event-ID` wins over it. */
  after?: string | undefined;
  /** Ends the iteration, as the end of the current call does. */
  signal?: AbortSignal | undefined;
  /** `false` neither reads `Last-Event-ID` nor sets SSE's `id`, for a call that has several watchers. */
  sse?: boolean;
  /** Gives a call that has a tenant the events of other tenants too. */
  allTenants?: boolean;
}

/** An event that a watcher gets. */
export interface WatchedEvent<T> extends TopicEvent<T> {
  /** Give it as `after`, on any replica, to go on from here. */
  readonly position: string;
}

/** An event that a subscription has given up on. Its `data` is absent if it cannot be decoded. */
export interface DeadLetter<T> extends TopicEvent<T | undefined> {
  /** The message of its last failure. */
  readonly error: string;
  /** How often it was tried. */
  readonly attempts: number;
  /** When it was given up on, in milliseconds since the epoch. */
  readonly failedMs: number;
}

/** Which dead letters. */
export interface DeadLetterOptions {
  /** Only this many of the oldest. */
  limit?: number;
}
