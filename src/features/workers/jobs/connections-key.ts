import { createKey } from "cortado/plugin";
import type { QueueConnection } from "./connection.js";

/** An app's connection to each of its queues, by what `jobQueue()` returned. */
export const connectionsKey = createKey<ReadonlyMap<object, QueueConnection>>("queue connections");
