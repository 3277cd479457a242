/**
 * Typed events: topics, subscriptions and watchers, on Redis Streams, NATS JetStream or Kafka.
 * @module cortado/events
 */

export type {
  Broker,
  BrokerTopic,
  Claim,
  CloudEvent,
  EventBatch,
  GroupProgress,
  JoinOptions,
  PartitionedEvent,
  StoredEvent,
  TopicBounds,
  TopicConfig,
  TopicReader,
} from "./brokers/broker.js";
export { memoryBroker } from "./brokers/memory.js";
export type { EventsOptions } from "./plugin.js";
export { topic } from "./topic.js";
export type {
  DeadLetter,
  DeadLetterOptions,
  PublishOptions,
  SubscriptionOptions,
  Topic,
  TopicEvent,
  TopicOptions,
  WatchedEvent,
  WatchOptions,
} from "./types.js";
