// Waits for Redis are counted in ticks of a timer, not by the clock. However long our own event loop is blocked, that
// is one tick, and what Redis sent meanwhile is read before the next.

export function tickMsFor(limitMs: number): number {
  return Math.min(Math.max(Math.ceil(limitMs / 10), 5), 100);
}

/** A timeout in ticks. Returns the function that cancels it. */
export function afterTicks(limitMs: number, fire: () => void): () => void {
  const tickMs = tickMsFor(limitMs);
  let leftMs = limitMs;
  const timer = setInterval(() => {
    leftMs -= tickMs;
    if (leftMs > 0) return;
    clearInterval(timer);
    fire();
  }, tickMs);
  return () => clearInterval(timer);
}
