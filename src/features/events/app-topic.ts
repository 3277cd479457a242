import type { DescMessage, Message } from "@bufbuild/protobuf";
import { dashboardKey } from "cortado/dashboard";
import { messageOf } from "cortado/errors";
import type { Logger } from "cortado/log";
import { checkKeys, currentCall, type Outbox } from "cortado/plugin";
import type { CloudEvent } from "./brokers/broker.js";
import { type EventCodec, sizeOf, toOutbox } from "./cloud-event.js";
import type { Subscription } from "./subscription/subscription.js";
import type { EventHooks } from "./test-hooks.js";
import type { TopicLog } from "./topic-log.js";
import type { PublishOptions, WatchedEvent, WatchOptions } from "./types.js";
import { Hub } from "./watch/hub.js";
import { formatPosition } from "./watch/position.js";
import { watch } from "./watch/watch.js";

/** A topic's options, checked. */
export interface TopicSpec {
  readonly name: string;
  readonly schema: DescMessage;
  readonly key: ((data: Message) => unknown) | undefined;
  readonly partitions: number | undefined;
  readonly retentionMs: number | undefined;
  readonly maxBytes: number;
}

export const destinationOf = (topic: string): string => `topic:${topic}`;

/** A topic, as one running app has it. */
export class AppTopic {
  readonly spec: TopicSpec;
  readonly stored: TopicLog;
  readonly hub: Hub;
  readonly subscriptions = new Map<string, Subscription>();
  readonly #codec: EventCodec;
  readonly #outbox: Outbox | undefined;
  readonly #hooks: EventHooks | undefined;

  constructor(
    spec: TopicSpec,
    stored: TopicLog,
    codec: EventCodec,
    outbox: Outbox | undefined,
    log: Logger,
    hooks: EventHooks | undefined,
  ) {
    this.spec = spec;
    this.stored = stored;
    this.hub = new Hub(stored, codec, log);
    this.#codec = codec;
    this.#outbox = outbox;
    this.#hooks = hooks;
  }

  async publish(data: readonly object[], options: PublishOptions = {}): Promise<string[]> {
    // With a misspelt `tx`, the event would be sent although its transaction rolls back.
    checkKeys(options, ["tx"], { throws: "always" });
    const { tx } = options;
    const events = data.map((init) => this.#create(init));
    if (events.length === 0) return [];
    for (const event of this.#hooks ? events : []) {
      this.#hooks?.accepted(this.spec.name, this.#codec.read({ ...event, offset: 0n, timeMs: Date.now() }));
    }
    const inTransaction = Boolean(tx || this.#outbox?.inTransaction());
    if (inTransaction) {
      if (!this.#outbox) throw new Error("publishing in a transaction needs the outbox: app.register(postgres())");
      const destination = destinationOf(this.spec.name);
      const messages = events.map((event) => ({
        destination,
        key: event.attributes.partitionkey,
        payload: toOutbox(event),
      }));
      await this.#outbox.add(messages, { tx });
    } else {
      await this.send(events);
    }
    const ids = events.map(({ attributes }) => attributes.id as string);
    const dashboard = currentCall()?.app?.get(dashboardKey);
    dashboard?.addSent(ids.map((id) => ({ kind: "event", destination: this.spec.name, id, inTransaction })));
    return ids;
  }

  async send(events: readonly CloudEvent[]): Promise<void> {
    await this.stored.append(events);
    if (this.#hooks) for (const { attributes } of events) this.#hooks.stored(this.spec.name, attributes.id as string);
  }

  subscription(name: string): Subscription {
    const found = this.subscriptions.get(name);
    if (found) return found;
    throw new Error(`this app has no subscription "${name}" to the topic "${this.spec.name}"`);
  }

  watch(options: WatchOptions): AsyncGenerator<WatchedEvent<Message>, void, undefined> {
    return watch(this.hub, options);
  }

  async position(): Promise<string> {
    const bounds = await this.hub.bounds();
    return formatPosition(bounds.epoch, bounds.ends);
  }

  #create(init: object): CloudEvent {
    const { name, maxBytes } = this.spec;
    let event: CloudEvent;
    try {
      event = this.#codec.create(init);
    } catch (error) {
      // A broken rule has the status of a bad request, and this is the service's own fault.
      throw new TypeError(`an event for "${name}" is refused: ${messageOf(error)}`);
    }
    const bytes = sizeOf(event);
    if (bytes > maxBytes)
      throw new RangeError(`an event for "${name}" has ${bytes} bytes, and maxBytes is ${maxBytes}`);
    return event;
  }
}
