/** Node fires a longer timer at once. */
export const maxDelayMs = 2 ** 31 - 1;

/** A timeout of any length. An infinite one never fires, and holds no handle. */
export class Timer {
  #handle: NodeJS.Timeout | undefined;

  constructor(delayMs: number, fire: () => void) {
    this.#arm(delayMs, fire);
  }

  cancel(): void {
    clearTimeout(this.#handle);
  }

  #arm(delayMs: number, fire: () => void): void {
    if (delayMs === Number.POSITIVE_INFINITY) return;
    this.#handle =
      delayMs > maxDelayMs
        ? setTimeout(() => this.#arm(delayMs - maxDelayMs, fire), maxDelayMs)
        : setTimeout(fire, Math.max(0, Math.ceil(delayMs)));
  }
}
