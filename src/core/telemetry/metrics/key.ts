import type { Registry } from "prom-client";
import { createKey, type Key } from "../../call/key.js";

/** Where features keep their metrics. Absent when metrics are off. */
export const metricsKey: Key<{
  /** What `/metrics` serves. */
  registry: Registry;
  /** The bounds of time histograms, in seconds, if those are on. */
  buckets: readonly number[] | undefined;
}> = createKey("metrics");
