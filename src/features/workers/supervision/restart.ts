import { checkKeys } from "../../../core/settings/check-keys.js";
import { checkNumber } from "../../../core/settings/check-option.js";

/** How soon a worker that fails is started again, and when it is given up on. */
export interface RestartOptions {
  /** The wait after a first failure. It doubles with each recent failure. 100 by default. */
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

const defaults: Required<RestartOptions> = {
  backoffMs: 100,
  maxBackoffMs: 15_000,
  jitter: 0.2,
  failureThreshold: 5,
  failureHalfLifeMs: 30_000,
  giveUp: false,
};

export interface Verdict {
  readonly overThreshold: boolean;
  /** Absent if there is to be no restart. */
  readonly backoffMs: number | undefined;
}

/** Gives a function to call at each failure, with the time on a steady clock. */
export function restartPolicy(given: RestartOptions | false = {}): (nowMs: number) => Verdict {
  if (given === false) return () => ({ overThreshold: false, backoffMs: undefined });
  checkKeys(given, Object.keys(defaults));
  const {
    backoffMs = defaults.backoffMs,
    maxBackoffMs = Math.max(defaults.maxBackoffMs, backoffMs),
    jitter = defaults.jitter,
    failureThreshold = defaults.failureThreshold,
    failureHalfLifeMs = defaults.failureHalfLifeMs,
  } = given;
  checkNumber("restart.backoffMs", backoffMs, { min: 1 });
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
    const waitMs = overThreshold ? maxBackoffMs : Math.min(backoffMs * 2 ** (failures - 1), maxBackoffMs);
    return { overThreshold, backoffMs: Math.round(waitMs * (1 + jitter * (2 * Math.random() - 1))) };
  };
}
