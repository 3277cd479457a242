import { createKey } from "cortado/plugin";
import type { AppTopic } from "./app-topic.js";

/** The topics that an app has connected, by what `topic()` returned. */
export const appTopicsKey = createKey<ReadonlyMap<object, AppTopic>>("topics");
