/** Exponential back-off with jitter. */
export interface Backoff {
  /** The wait after the first failure. */
  readonly initialBackoffMs: number;
  /** The longest wait, before jitter. */
  readonly maxBackoffMs: number;
  /** What each further failure multiplies the wait by. 2 by default. */
  readonly backoffMultiplier?: number | undefined;
  /** Varies each wait by up to this fraction, either way, so that peers do not retry together. 0.2 by default. */
  readonly jitter?: number | undefined;
}

/** How long to wait after `failures` failures in a row. */
export function backoffMs(failures: number, backoff: Backoff): number {
  const { initialBackoffMs, maxBackoffMs, backoffMultiplier = 2, jitter = 0.2 } = backoff;
  // Zero times an infinite power would be NaN.
  const plainMs = initialBackoffMs && Math.min(initialBackoffMs * backoffMultiplier ** (failures - 1), maxBackoffMs);
  return plainMs * (1 + jitter * (2 * Math.random() - 1));
}
