import { constants } from "node:os";
import { currentCall } from "../../core/call/call.js";
import { is } from "../../core/errors/chain.js";
import { isError } from "../../core/errors/inspect.js";
import { adopt } from "../../core/errors/wrap.js";
import type { Logger } from "../../core/log/logger.js";

/** A terminal signals npm and its child alike, and npm then passes its own on: that duplicate is not a second signal. */
const duplicateWithinMs = 40;

/** Calls `stop` at the first SIGTERM or SIGINT, and exits at the second. Returns the function that undoes this. */
export function onStopSignal(log: Logger, stop: () => void): () => void {
  let firstMs: number | undefined;
  const listener = (signal: NodeJS.Signals): void => {
    if (firstMs === undefined) {
      firstMs = Date.now();
      stop();
    } else if (Date.now() - firstMs > duplicateWithinMs) {
      log.warn({ signal }, "second signal: exiting at once");
      process.exit(128 + constants.signals[signal]);
    }
  };
  process.on("SIGTERM", listener).on("SIGINT", listener);
  return () => process.off("SIGTERM", listener).off("SIGINT", listener);
}

/**
 * A throw in a handler's timer, or a rejection that it never awaited, fails that call alone. Any other uncaught exception
 * goes to `fatal`. Returns the function that undoes this.
 */
export function onUncaught(report: (error: unknown) => void, fatal: (error: unknown) => void): () => void {
  const listener = (err: unknown): void => {
    const call = currentCall();
    if (call && !call.ended && !call.abortReason) {
      call.abort(isError(err) ? err : adopt(err));
      return;
    }
    // Unawaited work that rejects with its call's abort reason is expected.
    if (call?.abortReason && is(err, call.abortReason)) return;
    report(err);
    if (call) call.log.error({ err }, "uncaught exception after its call had ended");
    else fatal(err);
  };
  process.on("uncaughtException", listener);
  return () => process.off("uncaughtException", listener);
}
