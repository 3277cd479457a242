import { dashboardKey } from "cortado/dashboard";
import { codecKey, finishesWithin, metricsKey, outboxKey, type PluginHost, SettingsError } from "cortado/plugin";
import { AppTopic, destinationOf, type TopicSpec } from "./app-topic.js";
import { appTopicsKey } from "./app-topics-key.js";
import type { Broker } from "./brokers/broker.js";
import { connectBroker } from "./brokers/connect.js";
import { EventCodec, fromOutbox } from "./cloud-event.js";
import { eventMetrics } from "./metrics.js";
import { eventsPanel } from "./panel.js";
import type { EventsSettings } from "./settings.js";
import type { Subscribed } from "./subscribed.js";
import { Subscription } from "./subscription/subscription.js";
import { eventHooksKey } from "./test-hooks.js";
import { DeclaredTopic } from "./topic.js";
import { TopicLog } from "./topic-log.js";

const dayMs = 86_400_000;
/** How long start-up waits for the broker. */
const openMs = 5000;

interface Declared {
  readonly topics: readonly object[];
  readonly subscriptions: readonly Subscribed[];
  readonly eventBroker: Broker | undefined;
}

/** Gives the app its own side of each topic. */
export async function attachTopics(host: PluginHost, settings: EventsSettings, given: Declared): Promise<void> {
  const { log } = host;
  const declared = checkDeclared(host, settings, given);
  const outbox = host.get(outboxKey);
  const { broker, label } = given.eventBroker
    ? { broker: given.eventBroker, label: "The app's own broker" }
    : await connectBroker(host, settings);
  const attached = new Map<DeclaredTopic, AppTopic>();
  const detach = async (): Promise<void> => {
    for (const [topic, own] of attached) {
      topic.running.delete(own);
      own.hub.stop();
    }
    await broker.close();
  };
  host.manage({ name: "events", stop: detach });

  for (const topic of declared) {
    const { name, schema, key, partitions = 8, retentionMs = 7 * dayMs } = topic.spec;
    const stored = new TopicLog(broker, { name, partitions, retentionMs }, log);
    const codec = new EventCodec(schema, await host.require(codecKey)(schema), host.app.name, key);
    const own = new AppTopic(topic.spec, stored, codec, outbox, log, host.get(eventHooksKey));
    for (const { name: group } of given.subscriptions.filter((each) => each.topic === topic)) {
      const config = { name: `${name}.${group}.dead`, partitions: 1, retentionMs: Math.max(retentionMs, 30 * dayMs) };
      own.subscriptions.set(group, new Subscription(group, stored, new TopicLog(broker, config, log), codec, outbox));
    }
    outbox?.relay(destinationOf(name), async (messages) =>
      own.send(messages.map(({ payload }) => fromOutbox(payload))),
    );
    attached.set(topic, own);
    topic.running.add(own);
  }
  const topics = [...attached.values()];
  host.provide(appTopicsKey, attached);
  // A watcher never ends by itself, and its client should resume on another replica.
  host.background({ stop: () => topics.map(({ hub }) => hub.stop()) });
  const registry = host.get(metricsKey)?.registry;
  if (registry) eventMetrics(registry, topics);
  host.get(dashboardKey)?.addPanel(eventsPanel(label, topics));
  await finishesWithin(openMs, Promise.all(topics.map(({ spec, stored }) => open(host, spec, stored))));
}

function checkDeclared(host: PluginHost, settings: EventsSettings, given: Declared): DeclaredTopic[] {
  if (given.eventBroker && settings.eventsUrl) throw new SettingsError("eventBroker and EVENTS_URL exclude each other");
  const byName = new Map<string, DeclaredTopic>();
  for (const topic of [...given.topics, ...given.subscriptions.map((each) => each.topic)]) {
    if (!(topic instanceof DeclaredTopic)) throw new TypeError("topics must be a list of what topic() returns");
    if ((byName.get(topic.name) ?? topic) !== topic) {
      throw new Error(`the topic "${topic.name}" is declared twice: call topic() once, and share what it returns`);
    }
    byName.set(topic.name, topic);
  }
  for (const { name, topic, transactional } of given.subscriptions) {
    if (given.subscriptions.filter((other) => other.topic === topic && other.name === name).length > 1) {
      throw new Error(`the subscription "${name}" is added twice: each would get only some of the events`);
    }
    if (transactional && !host.get(outboxKey)) {
      throw new Error(`the subscription "${name}" is transactional, which needs a database: app.register(postgres())`);
    }
  }
  return [...byName.values()];
}

/** A wrong setting stops start-up. An outage does not: the outbox keeps events meanwhile. */
async function open({ log }: PluginHost, spec: TopicSpec, stored: TopicLog): Promise<void> {
  try {
    const actual = await stored.open();
    for (const option of ["partitions", "retentionMs"] as const) {
      const [declared, found] = [spec[option], actual[option]];
      if (declared === undefined || found === undefined || declared === found) continue;
      log.warn({ topic: spec.name, declared, found }, `the topic exists with other ${option}, which it keeps`);
    }
  } catch (error) {
    if (error instanceof SettingsError) throw error;
    stored.warn(error);
  }
}
