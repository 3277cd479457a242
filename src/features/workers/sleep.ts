import { Timer } from "../../core/time/timer.js";

/** Waits for any length of time, and at least a turn of the event loop. An abort ends the wait and is no error. */
export function sleep(delayMs: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve();
    const wake = (): void => {
      timer.cancel();
      signal.removeEventListener("abort", wake);
      resolve();
    };
    const timer = new Timer(delayMs, wake);
    signal.addEventListener("abort", wake);
  });
}

/** Waits for a time of day. Timers do not follow a clock that is set, so this looks at it once a minute. */
export async function sleepUntil(timeMs: number, signal: AbortSignal): Promise<void> {
  do await sleep(Math.min(timeMs - Date.now(), 60_000), signal);
  while (Date.now() < timeMs && !signal.aborted);
}
