import { Code, StatusError } from "cortado/errors";
import type { Logger } from "cortado/log";
import { lazy, outsideCalls, withTimeout } from "cortado/plugin";
import type { Broker, BrokerTopic, CloudEvent, EventBatch, TopicConfig } from "./brokers/broker.js";
import { partitionOf } from "./partition.js";

/** Inside the 10 seconds that the outbox gives a relay. */
const requestMs = 9000;
const warnEveryMs = 30_000;

/** One topic of an app's broker. It is opened when first needed, so an app starts while its broker is down. */
export class TopicLog {
  readonly name: string;
  readonly open: () => Promise<BrokerTopic>;
  readonly #log: Logger;
  #nextPartition = Math.floor(Math.random() * 256);
  /** How many events this process has given to the broker. */
  appended = 0;
  #warnedMs = Number.NEGATIVE_INFINITY;

  constructor(broker: Broker, config: TopicConfig, log: Logger) {
    this.name = config.name;
    this.#log = log;
    this.open = lazy(() => outsideCalls(() => broker.open(config)));
  }

  /** Any failure is `UNAVAILABLE`, and shows the caller nothing of the broker. */
  async request<T>(ask: (topic: BrokerTopic) => Promise<T>): Promise<T> {
    try {
      return await withTimeout(requestMs, this.open().then(ask), () => {
        throw new Error(`the broker did not answer within ${requestMs} ms`);
      });
    } catch (cause) {
      throw this.unavailable(cause);
    }
  }

  unavailable(cause: unknown): StatusError {
    return new StatusError(Code.Unavailable, "the event broker is unavailable", {
      cause,
      fields: { topic: this.name },
    });
  }

  async append(events: readonly CloudEvent[]): Promise<void> {
    await this.request((topic) => {
      const { partitions } = topic;
      return topic.append(
        events.map(({ attributes, data }) => {
          const key = attributes.partitionkey;
          return {
            attributes,
            data,
            partition: key ? partitionOf(key, partitions) : this.#nextPartition++ % partitions,
          };
        }),
      );
    });
    this.appended += events.length;
  }

  async lag(group: string): Promise<number> {
    return (await this.request((topic) => topic.progress(group))).reduce((sum, { lag }) => sum + lag, 0);
  }

  /** For a failure that is retried. An outage brings one with each try. */
  readonly warn = (err: unknown): void => {
    if (performance.now() - this.#warnedMs < warnEveryMs) return;
    this.#warnedMs = performance.now();
    this.#log.warn({ topic: this.name, err }, "the event broker has trouble; trying again");
  };
}

/** How long a read waits for a new event. */
export const pollMs = 500;
/** The wait before a failed read is tried again. */
export const retryMs = 250;

/** A reader whose batches hold about 1 MiB at most, since some brokers can limit them only by count. */
export class SizedReader {
  readonly #reader: ReturnType<BrokerTopic["reader"]>;
  #maxEvents = 32;

  constructor(topic: BrokerTopic) {
    this.#reader = topic.reader();
  }

  async read(offsets: ReadonlyMap<number, bigint>, waitMs: number): Promise<EventBatch[]> {
    const batches = await this.#reader.read(offsets, waitMs, this.#maxEvents);
    let [count, bytes] = [0, 1];
    for (const { events } of batches) {
      count += events.length;
      for (const { data } of events) bytes += data.length;
    }
    if (count > 0) this.#maxEvents = Math.min(250, Math.ceil((2 ** 20 * count) / bytes));
    return batches;
  }

  close(): void {
    this.#reader.close();
  }
}
