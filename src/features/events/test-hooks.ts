import { createKey } from "cortado/plugin";
import type { Broker } from "./brokers/broker.js";
import type { TopicEvent } from "./types.js";

/** What the test kit provides to see an app's events. This file loads nothing else of the feature. */
export interface EventHooks {
  /** Holds the in-process broker of all the apps that share their topics. */
  readonly shared: { broker?: Broker };
  /** An event was accepted by `publish`. Its transaction may still roll back. */
  accepted(topic: string, event: TopicEvent<unknown>): void;
  /** The broker has the event with this ID. */
  stored(topic: string, id: string): void;
}

export const eventHooksKey = createKey<EventHooks>("event test hooks");
