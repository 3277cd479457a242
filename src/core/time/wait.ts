import { Timer } from "./timer.js";

/** Waits for any length of time, and at least a turn of the event loop. An abort ends the wait early and is no error. */
export function sleep(delayMs: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const wake = (): void => {
      timer.cancel();
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = new Timer(delayMs, wake);
    signal?.addEventListener("abort", wake);
  });
}

/** Settles as `work` does, or with what `onTimeout` returns or throws once `limitMs` have passed. `work` goes on. */
export function withTimeout<T, U>(limitMs: number, work: PromiseLike<T>, onTimeout: () => U): Promise<T | U> {
  return new Promise((resolve, reject) => {
    const timer = new Timer(limitMs, () => resolve(Promise.resolve().then(onTimeout)));
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => timer.cancel());
  });
}

/** Resolves to whether `work` finished within `limitMs`. Its rejection passes through. */
export function finishesWithin(limitMs: number, work: Promise<unknown>): Promise<boolean> {
  return withTimeout(
    limitMs,
    work.then(() => true),
    () => false,
  );
}

/**
 * Waits until `isDone`, or until `deadlineMs` since the epoch, and resolves to whether it is done. Shutdown polls so
 * that calls and connections need no end events.
 */
export async function pollUntil(isDone: () => boolean, deadlineMs: number, everyMs = 5): Promise<boolean> {
  while (!isDone()) {
    if (Date.now() >= deadlineMs) return false;
    await sleep(everyMs);
  }
  return true;
}
