/** Told of a result, or of an error if `failed`. It must not throw. */
export type Watcher = (failed: boolean, outcome: unknown) => void;

/** One watcher of a result, and the next further out. */
export interface Watched {
  readonly result: Promise<unknown>;
  readonly watcher: Watcher;
  next: Watched | undefined;
}

/** What a call keeps for its watchers. */
interface Watchable {
  watched: Watched | undefined;
}

/**
 * For an interceptor that only looks on: tells `watcher` how `result` ends, and gives `result` back. Those that watch the
 * same promise share one reaction, innermost first, which saves each of them a promise, and a throw for a failure.
 */
export function watch(call: Watchable, result: Promise<unknown>, watcher: Watcher): Promise<unknown> {
  const inner = call.watched;
  const watched = { result, watcher, next: undefined };
  call.watched = watched;
  if (inner?.result === result) inner.next = watched;
  else react(call, watched);
  return result;
}

function react(call: Watchable, innermost: Watched): void {
  innermost.result.then(
    (value) => tell(call, innermost, false, value),
    (error) => tell(call, innermost, true, error),
  );
}

function tell(call: Watchable, innermost: Watched, failed: boolean, outcome: unknown): void {
  if (call.watched?.result === innermost.result) call.watched = undefined;
  for (let each: Watched | undefined = innermost; each; each = each.next) each.watcher(failed, outcome);
}
