import type { Call } from "./call.js";
import type { Interceptor } from "./interceptor.js";
import type { Receiver } from "./receiver.js";
import { watch } from "./watch.js";

/** Called once, with how a call ended. Neither method may throw. */
export interface Outcome {
  succeed(result: unknown): void;
  fail(error: unknown): void;
}

/** The innermost step of a chain. It gives its result or error to `done`, or throws. */
export type Work = (done: Receiver<unknown>) => void;

/**
 * Runs an incoming call through its chain to `work`, as the current call, and ends it. An abort fails `work` at once,
 * so interceptors and the caller see it even if the handler ignores its signal.
 */
export function runCall(call: Call, interceptor: Interceptor, work: Work, outcome: Outcome): void {
  let ended = false;
  const end = (failed: boolean, result: unknown): void => {
    if (ended) return;
    ended = true;
    call.end();
    if (failed) outcome.fail(result);
    else outcome.succeed(result);
  };
  let failWork: ((reason: Error) => void) | undefined;
  const untilAborted = (): Promise<unknown> =>
    new Promise((resolve, reject) => {
      // Only a retry needs a listener of its own.
      if (failWork || call.abortReason) call.onAbort(reject);
      else failWork = reject;
      if (!call.abortReason) work({ resolve, reject });
    });

  call.run(() => {
    call.onAbort((reason) => {
      failWork?.(reason);
      // The chain gets one turn of the event loop to unwind. Then the call ends even if an interceptor hangs.
      setImmediate(end, true, reason);
    });
    watch(call, interceptor(call, untilAborted), end);
  });
}
