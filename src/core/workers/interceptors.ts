import { performance } from "node:perf_hooks";
import type { Call } from "../call/call.js";
import type { Interceptor } from "../call/interceptor.js";
import { watch } from "../call/watch.js";
import { isError } from "../errors/inspect.js";
import { adopt } from "../errors/wrap.js";
import { recovery as onUnexpected } from "../interceptors/recovery.js";
import { checkKeys } from "../settings/check-keys.js";
import { checkFunction } from "../settings/check-option.js";
import { tracing } from "../telemetry/tracing/tracing.js";
import { Cycle, isWorkerCall } from "./worker-call.js";

/** Adds `worker` and `attempt` to every line that a cycle writes. */
export function logContext(): Interceptor {
  return (call, next) => {
    if (isWorkerCall(call)) call.addLogFields({ worker: call.name, attempt: call.attempt });
    return next();
  };
}

/** How long "cycle start" is held back, in case the cycle is skipped. */
const holdStartMs = 250;

/** Writes "cycle start", and then "cycle end" or "cycle error". A cycle that is soon skipped writes only a debug line. */
export function cycleLogs(
  options: {
    /** The level of "cycle start" and "cycle end", for a worker with no `logLevel`. */
    level?: "debug" | "info";
  } = {},
): Interceptor {
  checkKeys(options, ["level"]);
  return (call, next) => {
    if (!(call instanceof Cycle)) return next();
    const level = call.runner.logLevel ?? options.level ?? "info";
    const { log, beforeLog } = call;
    const startedMs = performance.now();
    const fields = () => ({ worker: call.name, durationMs: Math.round((performance.now() - startedMs) * 1000) / 1000 });
    let started = false;
    const logStart = (): void => {
      if (!started) log.log(level, { worker: call.name }, "cycle start");
      started = true;
    };
    const timer = log.isEnabled(level) ? setTimeout(logStart, holdStartMs) : undefined;
    call.beforeLog = logStart;
    return watch(call, next(), (failed, err) => {
      if (failed) {
        call.errorLogged = true;
        call.log.error({ ...fields(), err }, "cycle error");
      } else if (call.skipped) {
        log.log(started || level === "trace" ? level : "debug", { ...fields(), skipped: true }, "cycle end");
      } else if (log.isEnabled(level)) {
        call.log.log(level, fields(), "cycle end");
      }
      clearTimeout(timer);
      call.beforeLog = beforeLog;
    });
  };
}

/** Tells `callback` how long each cycle took, whether or not it failed. The callback cannot change the outcome. */
export function onDuration(callback: (durationMs: number, call: Call) => unknown): Interceptor {
  checkFunction("the callback of onDuration()", callback);
  return (call, next) => {
    const startedMs = performance.now();
    const notify = async (): Promise<unknown> => callback(performance.now() - startedMs, call);
    return next().finally(() => {
      notify().catch((err) => call.log.error({ err }, "a duration callback failed"));
    });
  };
}

/** Tells `callback` of each throw that has no status, and makes an error of a thrown value that is none. */
export function recovery(callback?: (thrown: unknown, call: Call) => unknown): Interceptor {
  if (callback !== undefined) checkFunction("the callback of recovery()", callback);
  const notify = onUnexpected(async (thrown, call) => {
    try {
      await callback?.(thrown, call);
    } catch (err) {
      call.log.error({ err }, "a recovery callback failed");
    }
    return undefined;
  });
  const asError = (thrown: unknown): Promise<never> => Promise.reject(isError(thrown) ? thrown : adopt(thrown));
  // A cycle that succeeds pays for one promise.
  return (call, next) => next().catch((thrown) => notify(call, () => Promise.reject(thrown)).catch(asError));
}

/** The span, the log context, the cycle's lines and recovery, in that order. */
export function defaultInterceptors(): Interceptor[] {
  return [tracing(), logContext(), cycleLogs(), recovery()];
}
