import { Cron } from "croner";
import { checkNumber } from "../settings/check-option.js";
import type { Interval } from "../stores/locker.js";
import { sleep } from "../time/wait.js";
import { checkOptional } from "./check.js";

/** When a worker runs: at an interval, or on a cron schedule. */
export interface ScheduleOptions {
  /** Runs at once, and then this often. */
  everyMs?: number;
  /** Five fields, or six with seconds first. */
  cron?: string;
  /** The IANA time zone of `cron`. UTC by default. */
  timeZone?: string;
  /** Delays each cycle by a random time up to this. */
  jitterMs?: number;
}

/** How the last cycle ended. `blocked` means that the lock's store could not be asked. */
export type Outcome = "none" | "succeeded" | "skipped" | "failed" | "blocked";

/** Waits until the next cycle is due. Gives nothing if there is none. */
export type Schedule = (previous: Outcome, signal: AbortSignal) => Promise<{ interval?: Interval } | undefined>;

/** `retryMs` is how soon a lock is asked for again. `aligned` gives all replicas the same intervals. */
export function createSchedule(options: ScheduleOptions, aligned: boolean, retryMs: number): Schedule {
  const { everyMs, cron, timeZone, jitterMs = 0 } = options;
  checkOptional("everyMs", everyMs, { min: 1 });
  checkNumber("jitterMs", jitterMs, { min: 0, max: everyMs });
  if (everyMs !== undefined && cron !== undefined) throw new TypeError("everyMs and cron exclude each other");
  if (timeZone !== undefined && cron === undefined) throw new TypeError("timeZone needs cron");
  if (cron !== undefined) return timetable(cronIntervals(cron, timeZone ?? "UTC"), jitterMs, retryMs);
  if (everyMs !== undefined) {
    return aligned ? timetable(fixedIntervals(everyMs), jitterMs, retryMs) : periodic(everyMs, jitterMs);
  }
  if (jitterMs > 0) throw new TypeError("jitterMs needs everyMs or cron");
  return continuous(retryMs);
}

function continuous(retryMs: number): Schedule {
  return async (previous, signal) => {
    if (previous === "succeeded") return undefined;
    if (previous === "skipped" || previous === "blocked") await sleep(retryMs, signal);
    return {};
  };
}

/** A fixed rate from the worker's start or restart. Ticks that pass during a cycle are dropped. */
function periodic(everyMs: number, jitterMs: number): Schedule {
  let dueMs = 0;
  return async (previous, signal) => {
    const nowMs = performance.now();
    if (previous === "none" || previous === "failed") dueMs = nowMs;
    else dueMs += everyMs * Math.max(1, Math.ceil((nowMs - jitterMs - dueMs) / everyMs));
    await sleep(dueMs + Math.random() * jitterMs - nowMs, signal);
    return {};
  };
}

/** Gives the interval to run next, from the time and the end of the last one that was taken. */
export type Intervals = (nowMs: number, takenUntilMs: number) => Interval | undefined;

/** Intervals by the clock. Each is taken at most once, and never after its end. */
function timetable(intervals: Intervals, jitterMs: number, retryMs: number): Schedule {
  let taken: Interval | undefined;
  return async (previous, signal) => {
    if (taken && previous === "blocked") {
      await sleepUntil(Math.min(Date.now() + retryMs, taken.endMs), signal);
      if (Date.now() < taken.endMs) return { interval: taken };
    }
    while (!signal.aborted) {
      const interval = intervals(Date.now(), taken?.endMs ?? 0);
      if (!interval) break;
      // Jitter must not push a cycle out of its interval, even if the timer is a little late.
      const spreadMs = Math.min(jitterMs, (interval.endMs - interval.startMs) * 0.9);
      await sleepUntil(interval.startMs + Math.random() * spreadMs, signal);
      taken = interval;
      if (Date.now() < interval.endMs) return { interval };
    }
    return undefined;
  };
}

export function fixedIntervals(everyMs: number): Intervals {
  const lengthMs = Math.round(everyMs);
  return (nowMs, takenUntilMs) => {
    const startMs = Math.max(nowMs - (nowMs % lengthMs), takenUntilMs);
    return { startMs, endMs: startMs + lengthMs };
  };
}

const dayMs = 86_400_000;

export function cronIntervals(pattern: string, timezone: string): Intervals {
  // Croner would take a date for a pattern, and it looks at the time zone only when asked for a run.
  if (typeof pattern !== "string" || pattern.includes(":")) throw new TypeError(`"${pattern}" is not a cron pattern`);
  new Intl.DateTimeFormat("en", { timeZone: timezone });
  const cron = new Cron(pattern, { timezone });
  const after = (timeMs: number): number | undefined => cron.nextRun(new Date(timeMs))?.getTime();
  if (after(Date.now()) === undefined) throw new RangeError(`the cron pattern "${pattern}" matches no time to come`);
  return (nowMs, takenUntilMs) => {
    const startMs = after(Math.max(nowMs, takenUntilMs) - 1);
    return startMs === undefined ? undefined : { startMs, endMs: after(startMs) ?? startMs + dayMs };
  };
}

/** Waits for a time of day. Timers do not follow a clock that is set, so this looks at it once a minute. */
async function sleepUntil(timeMs: number, signal: AbortSignal): Promise<void> {
  do await sleep(Math.min(timeMs - Date.now(), 60_000), signal);
  while (Date.now() < timeMs && !signal.aborted);
}
