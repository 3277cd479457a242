import { checkKeys } from "../../settings/check-keys.js";
import { checkNumber } from "../../settings/check-option.js";
import { backoffMs as backoffAfter } from "../../time/backoff.js";

/** How soon a worker that fails is started again, and when it is given up on. */
export interface RestartOptions {
  /** The wait after a first failure. It doubles with each recent failure. 100 by default. */
  initialBackoffMs?: number;
  /** @deprecated Use `initialBackoffMs`. */
  backoffMs?: number;
  /** The longest wait, and the wait once the threshold is passed. 15 seconds by default. */
  maxBackoffMs?: number;
  /** Varies each wait by up to this fraction, either way. 0.2 by default. */
  jitter?: number;
  /** How many recent failures are tolerated. 5 by default. */
  failureThreshold?: number;
  /** The count of recent failures halves in this time. 30 seconds by default. */
  failureHalfLifeMs?: number;
  /** Stops the worker for good when the threshold is passed. */
  giveUp?: boolean;
}

export interface RestartDecision {
  readonly overThreshold: boolean;
  /** Absent if there is to be no restart. */
  readonly backoffMs: number | undefined;
}

/** Gives a function to call at each failure, with the time on a monotonic clock. */
export function restartPolicy(given: RestartOptions | false = {}): (nowMs: number) => RestartDecision {
  if (given === false) return () => ({ overThreshold: false, backoffMs: undefined });
  checkKeys(given, [
    "initialBackoffMs",
    "backoffMs",
    "maxBackoffMs",
    "jitter",
    "failureThreshold",
    "failureHalfLifeMs",
    "giveUp",
  ]);
  const { backoffMs = 100, initialBackoffMs = backoffMs, maxBackoffMs = Math.max(15_000, initialBackoffMs) } = given;
  const { jitter = 0.2, failureThreshold = 5, failureHalfLifeMs = 30_000 } = given;
  checkNumber("restart.backoffMs", backoffMs, { min: 1 });
  checkNumber("restart.initialBackoffMs", initialBackoffMs, { min: 1 });
  checkNumber("restart.maxBackoffMs", maxBackoffMs, { min: 1 });
  checkNumber("restart.jitter", jitter, { min: 0, max: 1 });
  checkNumber("restart.failureThreshold", failureThreshold, { min: 0 });
  checkNumber("restart.failureHalfLifeMs", failureHalfLifeMs, { min: 1 });

  let failures = 0;
  let lastMs = Number.NEGATIVE_INFINITY;
  return (nowMs) => {
    failures = failures * 0.5 ** ((nowMs - lastMs) / failureHalfLifeMs) + 1;
    lastMs = nowMs;
    const overThreshold = failures > failureThreshold;
    if (overThreshold && given.giveUp) return { overThreshold, backoffMs: undefined };
    const waitMs = backoffAfter(overThreshold ? Number.POSITIVE_INFINITY : failures, {
      initialBackoffMs,
      maxBackoffMs,
      jitter,
    });
    return { overThreshold, backoffMs: Math.round(waitMs) };
  };
}
