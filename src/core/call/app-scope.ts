import type { Registry } from "prom-client";

/** What an interceptor that was made without an app may learn of the one it runs in. */
export interface AppScope {
  readonly production: boolean;
  /** Absent when metrics are off. */
  readonly metrics: Registry | undefined;
  /** The bounds of time histograms; absent when they are off. */
  readonly buckets: readonly number[] | undefined;
  readonly traceHeaderName: string;
  readonly apiKeyHeader: string;
  /** What plugins have provided, by `Key`. */
  readonly values: ReadonlyMap<object, unknown>;
}
