import type { Logger } from "cortado/log";
import { sleep } from "cortado/plugin";

/** Runs a chore at once and after each pause, until the signal aborts. A run of failures gets one warning. */
export async function repeat(
  chore: string,
  pauseMs: number,
  run: () => Promise<void>,
  signal: AbortSignal,
  log: Logger,
): Promise<void> {
  for (let isFailing = false; !signal.aborted; await sleep(pauseMs, signal)) {
    try {
      await run();
      isFailing = false;
    } catch (err) {
      if (!isFailing) log.warn({ err }, `could not ${chore}`);
      isFailing = true;
    }
  }
}
