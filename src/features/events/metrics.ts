import { withTimeout } from "cortado/plugin";
import { Counter, Gauge, type Registry } from "prom-client";
import type { AppTopic } from "./app-topic.js";
import type { Subscription } from "./subscription/subscription.js";

/** How long a scrape waits for the broker. */
const askMs = 2000;

type Labels = Record<string, string>;

/** All are read at each scrape. What the broker cannot say has no series, and does not fail the scrape. */
export function eventMetrics(registry: Registry, topics: readonly AppTopic[]): void {
  function add<T>(
    kind: "counter" | "sum" | "max",
    name: string,
    help: string,
    [labelNames, sources]: [string[], [Labels, T][]],
    read: (source: T) => number | Promise<number>,
  ): void {
    const reading = (source: T): Promise<number | undefined> =>
      withTimeout(askMs, Promise.resolve(read(source)), () => undefined).catch(() => undefined);
    const collect = async (): Promise<void> => {
      const values = await Promise.all(sources.map(([, source]) => reading(source)));
      metric.reset();
      for (const [index, [labels]] of sources.entries())
        if (values[index] !== undefined) metric.inc(labels, values[index]);
    };
    const options = { name, help, labelNames, registers: [registry], collect };
    const metric = kind === "counter" ? new Counter(options) : new Gauge({ ...options, aggregator: kind });
  }

  const byTopic: [string[], [Labels, AppTopic][]] = [
    ["topic"],
    topics.map((topic) => [{ topic: topic.spec.name }, topic]),
  ];
  const subscriptions = topics.flatMap((topic) => [...topic.subscriptions.values()]);
  const bySubscription: [string[], [Labels, Subscription][]] = [
    ["topic", "subscription"],
    subscriptions.map((each) => [{ topic: each.topic, subscription: each.name }, each]),
  ];
  add(
    "counter",
    "events_published_total",
    "Events that the broker has taken.",
    byTopic,
    ({ stored }) => stored.appended,
  );
  add("sum", "events_watchers", "Open watchers.", byTopic, ({ hub }) => hub.watchers);
  add("max", "events_lag", "Events that a subscription has yet to finish.", bySubscription, (each) => each.lag());
  add(
    "max",
    "events_oldest_age_seconds",
    "The age of the oldest event in progress.",
    bySubscription,
    (each) => each.oldestAgeMs() / 1000,
  );
  add("max", "events_dead_letters", "Dead letters that wait.", bySubscription, (each) => each.deadLetters.count());
  add(
    "counter",
    "events_dead_letters_added_total",
    "Events given up on.",
    bySubscription,
    (each) => each.deadLetters.added,
  );
  add(
    "counter",
    "events_gaps_total",
    "Times that events were removed before they were read.",
    bySubscription,
    (each) => each.gaps,
  );
}
