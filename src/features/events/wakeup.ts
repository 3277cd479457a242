/** Lets loops sleep until something changes. */
export class Wakeup {
  readonly #waiting = new Set<() => void>();

  /** Resolves at the next `notify`, or after `limitMs`. */
  wait(limitMs?: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#waiting.delete(wake);
        resolve();
      };
      const timer = limitMs === undefined ? undefined : setTimeout(wake, limitMs);
      this.#waiting.add(wake);
    });
  }

  notify(): void {
    if (this.#waiting.size > 0) for (const wake of this.#waiting) wake();
  }
}

/** Resolves as `work` does, or to `undefined` as soon as `signal` aborts. */
export function untilAborted<T>(signal: AbortSignal, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const leave = (): void => resolve(undefined);
    if (signal.aborted) leave();
    else signal.addEventListener("abort", leave);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", leave));
  });
}
