import { createKey } from "cortado/plugin";
import type { NewJob } from "./stores/store.js";

/** What the test kit provides to see an app's jobs. This file loads nothing else of the feature. */
export interface JobHooks {
  /** A job was accepted by `enqueue`. Its transaction may still roll back. */
  accepted(queue: string, job: NewJob): void;
  /** The queue's store has the job with this ID. */
  stored(queue: string, id: string): void;
}

export const jobHooksKey = createKey<JobHooks>("job test hooks");
