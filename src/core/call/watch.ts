import type { Call, Watched } from "./call.js";

/** Gets a result, or an error if `failed`. It must not throw. */
export type Watcher = (failed: boolean, outcome: unknown) => void;

/**
 * For an interceptor that only observes: calls `watcher` when `result` settles, and returns `result`. Watchers of one
 * promise share one `then`, innermost first, which saves each a promise and a rethrow.
 */
export function watch(call: Call, result: Promise<unknown>, watcher: Watcher): Promise<unknown> {
  const inner = call.watched;
  const watched = { result, watcher, next: undefined };
  call.watched = watched;
  if (inner?.result === result) inner.next = watched;
  else react(call, watched);
  return result;
}

function react(call: Call, innermost: Watched): void {
  innermost.result.then(
    (value) => notify(call, innermost, false, value),
    (error) => notify(call, innermost, true, error),
  );
}

function notify(call: Call, innermost: Watched, failed: boolean, outcome: unknown): void {
  if (call.watched?.result === innermost.result) call.watched = undefined;
  for (let each: Watched | undefined = innermost; each; each = each.next) each.watcher(failed, outcome);
}
