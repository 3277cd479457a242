import type { DescMessage, Message, MessageShape } from "@bufbuild/protobuf";
import {
  checkFunction,
  checking,
  checkKeys,
  checkNumber,
  currentCall,
  type NumberRange,
  type WorkerCall,
  type WorkerDefinition,
} from "cortado/plugin";
import type { AppTopic, TopicSpec } from "./app-topic.js";
import { appTopicsKey } from "./app-topics-key.js";
import { type Subscribed, subscribed } from "./subscribed.js";
import type {
  DeadLetter,
  DeadLetterOptions,
  PublishOptions,
  SubscriptionOptions,
  Topic,
  TopicOptions,
  WatchedEvent,
  WatchOptions,
} from "./types.js";

const maxTimerMs = 2 ** 31 - 1;

/** What `topic()` returns. It holds no connection: each running app that has it adds an `AppTopic`. */
export class DeclaredTopic implements Topic {
  readonly name: string;
  readonly schema: DescMessage;
  readonly spec: TopicSpec;
  readonly running = new Set<AppTopic>();

  constructor(spec: TopicSpec) {
    this.name = spec.name;
    this.schema = spec.schema;
    this.spec = spec;
  }

  async publish(data: object, options?: PublishOptions): Promise<string> {
    return (await this.#current().publish([data], options))[0] as string;
  }

  async publishMany(data: Iterable<object>, options?: PublishOptions): Promise<string[]> {
    return this.#current().publish([...data], options);
  }

  subscribe(name: string, given: SubscriptionOptions<Message>): WorkerDefinition {
    if (typeof name !== "string" || !/^[\w-]{1,64}$/.test(name)) {
      throw new TypeError(`a subscription's name is 1 to 64 letters, digits, "_" and "-", not ${JSON.stringify(name)}`);
    }
    const { run, transactional = false, retryIf, ...rest } = given ?? {};
    const { concurrency, maxAttempts, initialBackoffMs, maxBackoffMs, leaseMs, ...worker } = rest;
    checking(`the subscription "${name}"`, () => {
      const own = [
        "transactional",
        "retryIf",
        "concurrency",
        "maxAttempts",
        "initialBackoffMs",
        "maxBackoffMs",
        "leaseMs",
      ];
      // The supervisor checks the other names.
      checkKeys(given, own, { warn() {} });
      checkFunction("run", run);
      if (retryIf !== undefined) checkFunction("retryIf", retryIf);
      if (typeof transactional !== "boolean") throw new TypeError("transactional must be true or false");
      checkOptional({ concurrency, maxAttempts }, { min: 1 });
      checkOptional({ initialBackoffMs, maxBackoffMs }, { min: 0, max: maxTimerMs >> 1 });
      checkOptional({ leaseMs }, { min: 1000, max: maxTimerMs });
    });
    const consume = async (call: WorkerCall): Promise<void> => this.#current().subscription(name).consume(given, call);
    const mark: Subscribed = { topic: this, name, transactional };
    return {
      name: `${name}:${this.name}`,
      ...worker,
      consumes: "events",
      run: consume,
      [subscribed]: mark,
    } as WorkerDefinition;
  }

  watch(options: WatchOptions = {}): AsyncGenerator<WatchedEvent<Message>, void, undefined> {
    return this.#current().watch(options);
  }

  async position(): Promise<string> {
    return this.#current().position();
  }

  async lag(subscription: string): Promise<number> {
    return this.#current().subscription(subscription).lag();
  }

  async deadLetters(subscription: string, options?: DeadLetterOptions): Promise<DeadLetter<Message>[]> {
    return this.#current()
      .subscription(subscription)
      .deadLetters.list(limitOf(options) ?? 100);
  }

  async replayDeadLetters(subscription: string, options?: DeadLetterOptions): Promise<number> {
    return this.#current().subscription(subscription).deadLetters.replay(limitOf(options));
  }

  async discardDeadLetters(subscription: string, options?: DeadLetterOptions): Promise<number> {
    return this.#current().subscription(subscription).deadLetters.discard(limitOf(options));
  }

  #current(): AppTopic {
    const app = currentCall()?.app;
    const found = app ? app.get(appTopicsKey)?.get(this) : this.running.size === 1 && [...this.running][0];
    if (found) return found;
    throw new Error(
      app || this.running.size === 0
        ? `${app ? "this app does not have" : "no running app has"} the topic "${this.name}": list it in createApp({ topics })`
        : `several running apps have the topic "${this.name}": use it in a handler or a worker of one of them`,
    );
  }
}

function checkOptional(values: Record<string, number | undefined>, range: NumberRange): void {
  for (const [name, value] of Object.entries(values)) {
    if (value !== undefined) checkNumber(name, value, { ...range, whole: true });
  }
}

function limitOf(options: DeadLetterOptions = {}): number | undefined {
  // A misspelt limit would replay or discard everything.
  checkKeys(options, ["limit"], { throws: "always" });
  checkOptional({ limit: options.limit }, { min: 1 });
  return options.limit;
}

/**
 * Declares a topic whose events are protobuf messages. List it in the app's `topics`, or subscribe to it.
 *
 * @example
 * const placed = topic(OrderPlacedSchema, { key: (event) => event.orderId });
 */
export function topic<Schema extends DescMessage>(
  schema: Schema,
  options: TopicOptions<MessageShape<Schema>> = {},
): Topic<Schema> {
  if (schema?.kind !== "message") throw new TypeError("topic() takes a message's schema, such as OrderPlacedSchema");
  const { name = schema.typeName, key, partitions, retentionMs, maxBytes = 256 * 1024 } = options;
  if (typeof name !== "string" || name.length > 160 || !/^[\w-]+(\.[\w-]+)*$/.test(name)) {
    throw new TypeError(
      `a topic's name is up to 160 letters, digits, "_", "-" and inner dots, not ${JSON.stringify(name)}`,
    );
  }
  checking(`the topic "${name}"`, () => {
    checkKeys(options, ["name", "key", "partitions", "retentionMs", "maxBytes"]);
    if (key !== undefined) checkFunction("key", key);
    checkOptional({ partitions }, { min: 1, max: 256 });
    // NATS counts it in nanoseconds, in 64 bits.
    checkOptional({ retentionMs }, { min: 1000, max: 100 * 365 * 86_400_000 });
    checkOptional({ maxBytes }, { min: 1, max: 1_000_000 });
  });
  const spec = { name, schema, key: key as TopicSpec["key"], partitions, retentionMs, maxBytes };
  return new DeclaredTopic(spec) as Topic as Topic<Schema>;
}
