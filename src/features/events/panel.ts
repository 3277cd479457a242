import type { Panel, PanelSection } from "cortado/dashboard";
import { attempt, messageOf, rootCause } from "cortado/errors";
import { maskedJson } from "cortado/plugin";
import type { AppTopic } from "./app-topic.js";
import type { Subscription } from "./subscription/subscription.js";

const shownLetters = 20;

export function eventsPanel(broker: string, topics: readonly AppTopic[]): Panel {
  const section = (title: string, read: Promise<Omit<PanelSection, "title">>): Promise<PanelSection> =>
    read.then(
      (parts) => ({ title, ...parts }),
      (error) => ({ title, error: `${messageOf(error)}: ${messageOf(rootCause(error))}` }),
    );
  const sectionsOf = (topic: AppTopic): Promise<PanelSection>[] => [
    section(topic.spec.name, describeTopic(topic)),
    ...[...topic.subscriptions.values()].map((each) =>
      section(`${each.topic} → ${each.name}`, describeSubscription(topic, each)),
    ),
  ];
  return {
    title: "Events",
    description: `Topics and subscriptions. ${broker}.`,
    read: () => Promise.all(topics.flatMap(sectionsOf)),
  };
}

async function describeTopic({ stored, hub }: AppTopic): Promise<Omit<PanelSection, "title">> {
  const partitions = await stored.request(async (topic) => topic.partitions);
  return { stats: { Partitions: partitions, "Published here": stored.appended, "Watchers here": hub.watchers } };
}

async function describeSubscription(
  { spec }: AppTopic,
  subscription: Subscription,
): Promise<Omit<PanelSection, "title">> {
  const { deadLetters } = subscription;
  const [lag, count] = await Promise.all([subscription.lag(), deadLetters.count()]);
  const letters = count > 0 ? await deadLetters.list(shownLetters) : [];
  const disabled = count === 0;
  return {
    stats: { Lag: lag, "Dead letters": count },
    rows: letters.map(({ id, key = "", data, attempts, failedMs, error }) => ({
      ID: id,
      Key: key,
      Data: data ? (attempt(() => JSON.stringify(maskedJson(spec.schema, data)))?.slice(0, 1024) ?? "") : "",
      Attempts: attempts,
      Failed: new Date(failedMs).toISOString(),
      Error: error,
    })),
    note: count > letters.length ? `The oldest ${letters.length} are shown.` : undefined,
    actions: [
      { label: "Replay dead letters", disabled, run: () => deadLetters.replay() },
      {
        label: "Discard dead letters",
        disabled,
        confirm: "They cannot be replayed afterwards.",
        run: () => deadLetters.discard(),
      },
    ],
  };
}
