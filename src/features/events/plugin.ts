import { definePlugin, type Plugin } from "cortado/plugin";
import type { Broker } from "./brokers/broker.js";
import { eventsSettings } from "./settings.js";
import { type Subscribed, subscribed } from "./subscribed.js";
import type { Topic } from "./types.js";

/** The options of `createApp` for events. */
export interface EventsOptions {
  /** Topics that this app publishes to or watches. One that it subscribes to need not be listed. */
  topics?: readonly Pick<Topic, "name" | "position">[];
  /** A broker of your own, in place of `EVENTS_URL`. The app closes it as it stops. */
  eventBroker?: Broker;
}

/** Connects every topic that the app lists or subscribes to. */
export const eventsPlugin = ({ topics = [], eventBroker }: EventsOptions): Plugin =>
  definePlugin({
    name: "cortado:events",
    settings: eventsSettings,
    setup(host, settings) {
      if (!Array.isArray(topics)) throw new TypeError("topics must be a list of what topic() returns");
      host.afterSetup(async () => {
        const subscriptions = host.workers.flatMap((worker): Subscribed[] => Object(worker)[subscribed] ?? []);
        if (topics.length === 0 && subscriptions.length === 0) return;
        const { attachTopics } = await import("./attach.js");
        await attachTopics(host, settings, { topics, subscriptions, eventBroker });
      });
    },
  });
