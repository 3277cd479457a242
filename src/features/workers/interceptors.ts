import type { Call } from "../../core/call/call.js";
import type { Interceptor } from "../../core/call/interceptor.js";
import { isError } from "../../core/errors/inspect.js";
import { adopt } from "../../core/errors/wrap.js";
import { checkKeys } from "../../core/settings/check-keys.js";
import { recovery as onUnexpected } from "../interceptors/recovery.js";
import { tracing } from "../telemetry/tracing/tracing.js";
import { checkFunction } from "./check.js";
import { Cycle, isWorkerCall } from "./worker-call.js";

/** Adds `worker` and `attempt` to every line that a cycle writes. */
export function logContext(): Interceptor {
  return (call, next) => {
    if (isWorkerCall(call)) call.addLogFields({ worker: call.name, attempt: call.attempt });
    return next();
  };
}

/** Writes "cycle start", and then "cycle end" or "cycle error". `level` is that of the first two. */
export function cycleLogs(
  options: {
    /** The level of "cycle start" and "cycle end". */
    level?: "debug" | "info";
  } = {},
): Interceptor {
  checkKeys(options, ["level"]);
  const { level = "info" } = options;
  return async (call, next) => {
    if (!(call instanceof Cycle)) return next();
    const startedMs = performance.now();
    const fields = () => ({ worker: call.name, durationMs: Math.round((performance.now() - startedMs) * 1000) / 1000 });
    call.log.log(level, { worker: call.name }, "cycle start");
    try {
      const result = await next();
      call.log.log(level, call.skipped ? { ...fields(), skipped: true } : fields(), "cycle end");
      return result;
    } catch (err) {
      call.errorLogged = true;
      call.log.error({ ...fields(), err }, "cycle error");
      throw err;
    }
  };
}

/** Tells `callback` how long each cycle took, whether or not it failed. The callback cannot change the outcome. */
export function onDuration(callback: (durationMs: number, call: Call) => unknown): Interceptor {
  checkFunction("the callback of onDuration()", callback);
  return (call, next) => {
    const startedMs = performance.now();
    const tell = async (): Promise<unknown> => callback(performance.now() - startedMs, call);
    return next().finally(() => {
      tell().catch((err) => call.log.error({ err }, "a duration callback failed"));
    });
  };
}

/** Tells `callback` of each throw that has no status, and makes an error of a thrown value that is none. */
export function recovery(callback?: (thrown: unknown, call: Call) => unknown): Interceptor {
  if (callback !== undefined) checkFunction("the callback of recovery()", callback);
  const tell = onUnexpected(async (thrown, call) => {
    try {
      await callback?.(thrown, call);
    } catch (err) {
      call.log.error({ err }, "a recovery callback failed");
    }
    return undefined;
  });
  return (call, next) => tell(call, next).catch((thrown) => Promise.reject(isError(thrown) ? thrown : adopt(thrown)));
}

/** The span, the log context, the cycle's lines and recovery, in that order. */
export function defaultInterceptors(): Interceptor[] {
  return [tracing(), logContext(), cycleLogs(), recovery()];
}
